"""The IMU and the speed: what they bridge, what is estimated of them, and what their faults cost."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mef_odometry import Imu, MefError, StereoOdometry
from mef_odometry.evaluation.benchmark.fusion import across_gap, gravity_error
from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip, odometry_for
from mef_odometry.simulation import ConsumerImu, Wheels, faults, rendered_drive
from mef_odometry.simulation.faults import readings
from test.odometry.real import clip

BOTH = {"use_imu": True, "use_speed": True}
IMU_CAUSES = {
    "degrees a second": "degrees",
    "accelerations in g": "multiples of g",
    "gravity removed": "no gravity",
    "optical axes for the body's": "axes are turned",
    "gyroscope's sign wrong": "wrong sign",
    "stuck": "stuck",
    "accelerometer saturates at 9 m/s²": "saturated",
    "gaps of 0.4 s every 1.5 s": "IMU",
    "stamped in bursts of 50 ms": "bursts",
    "0.4 s late": "lag",
    "silent": "has sent nothing",
}
SPEED_CAUSES = {
    "wheels spin for 1.5 s": "spin",
    "km/h": "km/h",
    "sign wrong": "wrong sign",
    "silent": "missing",
}


@cache
def drive():
    """On a slope."""
    recording = rendered_drive(160, size=(416, 160), imu=ConsumerImu(), wheels=Wheels(), slope=8)
    return Clip.of(recording).held(163)


@cache
def alone(count, max_points=200):
    return outcome(drive().held(count), max_points=max_points)


@pytest.mark.slow
def test_both_bridge_ten_seconds():
    gap = across_gap(drive(), 6, 10, **BOTH)
    assert not gap.lost
    assert gap.metres <= 2
    assert gap.degrees <= 1.5
    assert gap.sigmas < 3


def test_a_bend_that_they_bridged_is_no_sudden_change():
    dark = partial(faults.blackout, start=4, seconds=4)
    after = outcome(drive().held(100), dark, **BOTH).since(8).twists
    assert np.degrees(after.deviations[:, 3:].max()) < 1
    assert (np.abs(after.errors) < 3 * after.deviations).all()


def test_their_errors_and_gravity_are_estimated():
    result = outcome(drive().held(120), **BOTH)
    found = result.estimates[-1].health.sensors
    assert not result.problems
    assert result.estimates[0].gravity is None
    assert gravity_error(result.since(5)) < 1
    assert found["speed_scale"] == pytest.approx(Wheels().scale, abs=0.006)
    assert found["imu_clock_offset_s"] == pytest.approx(ConsumerImu().clock_offset, abs=0.005)
    biases = [found[f"gyroscope_bias_{axis}_rad_s"] for axis in "xyz"]
    assert biases == pytest.approx(ConsumerImu().gyroscope_bias, abs=1e-3)


def test_readings_that_are_not_asked_for_change_nothing():
    bare = outcome(drive().held(20), lambda frames: (replace(f, imu=None, speed=None) for f in frames))
    assert (bare.estimates[-1].pose == alone(20).estimates[-1].pose).all()
    assert alone(20).estimates[-1].gravity is None


def test_with_no_frames_at_all_it_coasts():
    recording, frames = drive().recording, list(drive().frames())
    odometry = odometry_for(recording, **BOTH)
    for frame in frames[:60]:
        odometry.track(frame)
    for frame in frames[60:90]:
        for row in frame.imu:
            odometry.add_imu(row[0], row[1:4], row[4:])
        for row in frame.speed:
            odometry.add_speed(*row)
        estimate = odometry.coast(frame.stamp)
    assert estimate.status == "coasting"
    assert np.linalg.norm((estimate.pose - recording.truth.poses[89])[:3, 3]) < 0.5


@pytest.mark.parametrize("name", IMU_CAUSES)
@pytest.mark.slow
def test_a_bad_imu_is_named_and_left_out(data, name):
    bad = outcome(clip(data / "euroc_mh_01", use_imu=True).held(80), faults.IMU_FAULTS[name], use_imu=True)
    assert bad.problems.keys() == {"imu"}
    assert any(IMU_CAUSES[name] in each.health.problems.get("imu", "") for each in bad.estimates)
    assert bad.figures["rpe_m_s"] <= 1.3 * first_seconds(data)["rpe_m_s"]
    assert bad.figures["rpe_deg_s"] <= 1.3 * first_seconds(data)["rpe_deg_s"]


@cache
def first_seconds(data):
    return outcome(clip(data / "euroc_mh_01", use_imu=True).held(80)).figures


@pytest.mark.parametrize("name", SPEED_CAUSES)
@pytest.mark.slow
def test_a_bad_speed_is_named_and_left_out(name):
    counts = 160, 240  # one short run's drift moves threefold with the choice of points
    bad = [
        outcome(drive().held(120), faults.SPEED_FAULTS[name], use_speed=True, max_points=n) for n in counts
    ]
    assert all(SPEED_CAUSES[name] in each.problems["speed"] for each in bad)
    drifts = [
        [each.figures["drift_percent"] for each in runs] for runs in (bad, [alone(120, n) for n in counts])
    ]
    assert np.mean(drifts[0]) <= 1.3 * np.mean(drifts[1])


def test_a_real_imu_bridges_a_second_in_the_hand(data):
    gap = across_gap(clip(data / "euroc_mh_01", use_imu=True), 5.5, 1, use_imu=True)
    assert gap.metres <= 0.08
    assert gap.degrees <= 0.4
    assert gap.sigmas < 3


@pytest.mark.parametrize("offset", [-0.1, 0.1])
def test_a_real_imu_s_clock_is_found(data, offset):
    shifted = partial(readings.clock_offset, sensor="imu", offset=offset)
    result = outcome(clip(data / "euroc_mh_01", use_imu=True).held(120), shifted, use_imu=True)
    assert result.estimates[-1].health.sensors["imu_clock_offset_s"] == pytest.approx(offset, abs=0.005)
    assert gravity_error(result.since(5)) < 1


@pytest.mark.parametrize(("start", "most"), [(5, 0.5), (9.5, 0.8)], ids=["straight", "bend"])
def test_a_car_s_imu_bridges_two_seconds(data, start, most):
    gap = across_gap(clip(data / "kitti_00", **BOTH), start, 2, use_imu=True)
    assert max(gap.metres, gap.degrees) <= most
    assert gap.sigmas < 3


@pytest.mark.slow
def test_with_good_images_the_sensors_cost_nothing(data):
    """One run's drift moves by a tenth with the choice of points, so these are means."""
    drive = clip(data / "kitti_06", **BOTH)
    fused, bare = (
        [outcome(drive, max_points=count, **settings).figures for count in range(160, 241, 10)]
        for settings in (BOTH, {})
    )
    for key in ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m"):
        assert np.mean([each[key] for each in fused]) <= 1.05 * np.mean([each[key] for each in bare])


def test_on_the_ground_a_blind_vehicle_does_not_slide():
    dark = partial(faults.blackout, start=2, seconds=0.8)
    free, ground = (
        outcome(drive().held(28), dark, motion_model=each).estimates[-1] for each in ("free", "ground")
    )
    assert ground.status == "coasting"
    T_base_camera = np.linalg.inv(drive().recording.T_camera_vehicle)
    held, loose = (each.in_frame(T_base_camera) for each in (ground, free))
    assert (held.twist_covariance.diagonal()[1:3] < loose.twist_covariance.diagonal()[1:3] / 2).all()
    assert np.abs(held.twist[1:3]).max() < 0.05


def test_a_planar_vehicle_has_no_height_roll_or_pitch():
    T_base_camera = np.linalg.inv(drive().recording.T_camera_vehicle)
    last = outcome(drive().held(20), motion_model="planar").estimates[-1].in_frame(T_base_camera)
    tilt = Rotation.from_matrix(last.pose[:3, :3]).as_rotvec()[:2]
    assert [last.pose[2, 3], *tilt, *last.twist[2:5]] == pytest.approx([0] * 6, abs=1e-9)
    assert last.pose[0, 3] == pytest.approx(drive().recording.truth.poses[19, 2, 3], rel=0.02)


def test_the_library_takes_them_one_reading_at_a_time():
    recording = drive().recording
    odometry = StereoOdometry(
        drive().rectifier.camera,
        imu=Imu(recording.imu.T_camera_imu),
        T_camera_vehicle=recording.T_camera_vehicle,
    )
    for frame in drive().held(50).frames():
        for row in frame.imu:
            odometry.add_imu(row[0], row[1:4], row[4:])
        for row in frame.speed:
            odometry.add_speed(*row)
        estimate = odometry.track(frame.stamp, frame.image, frame.right)
    assert estimate.gravity @ (recording.truth.down @ recording.truth.poses[49, :3, :3]) > np.cos(0.02)
    assert "speed_scale" in estimate.health.sensors
    with pytest.raises(MefError, match="three finite numbers"):
        odometry.add_imu(9.0, [0, 0], [0, 0, 9.81, 0])
    with pytest.raises(MefError, match="finite number in m/s"):
        odometry.add_speed(9.0, np.nan)
    with pytest.raises(MefError, match=r"imu=Imu\(T_camera_imu\)"):
        StereoOdometry(drive().rectifier.camera, use_imu=True)


@pytest.mark.parametrize(
    ("name", "fault", "frames"),
    [("kitti_00", "accelerometer's sign wrong", 131), ("euroc_mh_01", "clock 0.3 s ahead", 120)],
)
@pytest.mark.slow
def test_a_bad_imu_that_agrees_at_times_does_not_win_over_the_camera(data, name, fault, frames):
    bad = outcome(clip(data / name, use_imu=True).held(frames), faults.IMU_FAULTS[fault], use_imu=True)
    assert bad.problems.keys() == {"imu"}
    assert not bad.wrong[10:].any()
    assert {each.status for each in bad.estimates[1:]} == {"tracking"}
