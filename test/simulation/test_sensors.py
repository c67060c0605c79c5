"""The rendered IMU and wheels against the truth, and the faults that can be put into their readings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from mef_odometry.errors import InputError, SettingError
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation import (
    ConsumerImu,
    RenderedDrive,
    Tunnel,
    Wheels,
    faults,
    rendered_drive,
    rendered_room,
    write_kitti,
)
from mef_odometry.simulation.drive import CAMERA_HEIGHT
from mef_odometry.simulation.faults import IMU_FAULTS, SPEED_FAULTS, readings
from mef_odometry.simulation.paths import body_pose, swaying

EXACT = ConsumerImu(noise=0, gyroscope_bias=(0, 0, 0), accelerometer_bias=(0, 0, 0), clock_offset=0)
ASKEW = body_pose((0.3, -0.2, 0.1), 1.0, -0.5, 2.0)
UNSEEN = {"size": (16, 16), "tunnel": Tunnel(0, 1e3)}  # nothing to render


def rows_of(frames, field="imu"):
    return np.concatenate([getattr(frame, field) for frame in frames])


@pytest.fixture(scope="module")
def frames():
    """10 s, into the first bend."""
    return list(rendered_drive(70, imu=ConsumerImu(), wheels=Wheels(), **UNSEEN).frames())


@pytest.mark.parametrize(
    ("world", "rate"),
    [
        (lambda imu: rendered_drive(80, imu=imu, slope=8, rate=50, **UNSEEN), 50),
        (lambda imu: rendered_room(2, swaying(2), imu=imu, rate=25, size=(16, 16), input="mono"), 25),
    ],
    ids=["drive", "room"],
)
def test_an_exact_imu_integrates_to_the_truth(world, rate):
    recording = world(replace(EXACT, mount=ASKEW, clock_offset=0.04, rate=400))
    rows, true = rows_of(recording.frames()), recording.truth.poses @ recording.imu.T_camera_imu
    times = np.arange(400 * (len(true) - 1) // rate + 1) / 400
    values = np.column_stack([np.interp(times, rows[:, 0] - 0.04, column) for column in rows.T[1:]])
    R = [true[0, :3, :3]]
    for step in Rotation.from_rotvec((values[1:, :3] + values[:-1, :3]) / 800).as_matrix():
        R.append(R[-1] @ step)
    acceleration = np.einsum("nij,nj->ni", R, values[:, 3:]) + 9.81 * recording.truth.down
    velocity = cumulative_trapezoid(acceleration, times, axis=0, initial=0)
    position = cumulative_trapezoid(velocity, times, axis=0, initial=0)[:: 400 // rate]
    assert np.abs(R[:: 400 // rate] - true[:, :3, :3]).max() < 1e-4
    # What is left is the first position and velocity: a straight line.
    assert (
        np.sqrt(np.polyfit(recording.truth.stamps, true[:, :3, 3] - position, 1, full=True)[1].max()) < 0.01
    )


def test_the_imu_has_the_noise_and_the_biases_that_it_states(frames):
    exact = rendered_drive(70, imu=replace(EXACT, clock_offset=0.015), **UNSEEN)
    errors, stated = (rows_of(frames) - rows_of(exact.frames()))[:, 1:], exact.imu
    densities = np.repeat([stated.gyroscope_noise_density, stated.accelerometer_noise_density], 3)
    assert errors.std(axis=0) == pytest.approx(densities * np.sqrt(200), rel=0.06)
    assert errors[:, :3].mean(axis=0) == pytest.approx(ConsumerImu.gyroscope_bias, abs=4e-4)
    assert errors[:, 3:].mean(axis=0) == pytest.approx(ConsumerImu.accelerometer_bias, abs=0.02)


def test_uphill_gravity_pulls_backwards():
    level, uphill = (rendered_drive(1, slope=slope, **UNSEEN).truth.down for slope in (0, 10))
    assert level == pytest.approx([0, 1, 0], abs=0.01)
    assert np.degrees(np.arcsin(level[2]) - np.arcsin(uphill[2])) == pytest.approx(10, abs=0.01)


def test_the_wheels_read_too_much_and_nothing_at_rest():
    drive = rendered_drive(200, wheels=Wheels(scale=1.03), **UNSEEN)
    stamps, speeds = rows_of(drive.frames(), "speed").T
    base = (drive.truth.poses @ drive.T_camera_vehicle)[:, :3, 3]
    driven = np.linalg.norm(np.diff(base, axis=0), axis=1).sum()
    assert speeds[stamps < drive.truth.stamps[-1]].sum() / 50 == pytest.approx(1.03 * driven, rel=1e-3)
    assert (speeds == 0).sum() > 50
    assert np.diff(speeds[speeds > 0], 2).std() / np.sqrt(6) == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize(("field", "rate"), [("imu", 200), ("speed", 50)])
def test_each_reading_is_handed_over_once_and_in_time(frames, field, rate):
    for kept in (frames, list(faults.missing_frames(frames))):
        assert np.diff(rows_of(kept, field)[:, 0]) == pytest.approx(1 / rate)
        assert all(0 <= each.stamp + IMU_LEAD - getattr(each, field)[-1, 0] < 1 / rate for each in kept)


def test_in_a_tunnel_there_is_only_noise():
    open_air, tunnel = (RenderedDrive(20, size=(160, 48), tunnel=each) for each in (None, Tunnel(1, 0.5)))
    for stamp, share in ((0.7, 1), (0.9, 0.4), (1.2, 0), (1.8, 1)):
        usual, seen = (drive.render(np.eye(4), stamp).right for drive in (open_air, tunnel))
        assert 0 < seen.mean() == pytest.approx(share * usual.mean(), abs=0.5)


@pytest.mark.parametrize("world", [rendered_drive, rendered_room])
def test_one_camera_is_the_left_one(world):
    pair, mono = (world(1, size=(160, 48), input=kind) for kind in ("stereo", "mono"))
    frame = next(mono.frames())
    assert (mono.rig.right, frame.right, frame.depth) == (None, None, None)
    assert np.array_equal(frame.image, next(pair.frames()).image)


def test_the_camera_height_is_the_mounts():
    assert rendered_drive(1, **UNSEEN).T_base_camera[2, 3] == CAMERA_HEIGHT


@pytest.mark.parametrize("kind", ["stereo", "mono"])
def test_a_folder_holds_the_readings_and_the_mount(tmp_path, kind):
    drive = rendered_drive(3, size=(160, 48), input=kind, imu=ConsumerImu(), wheels=Wheels())
    read = open_recording(
        write_kitti(drive, tmp_path), given={"use_imu": True, "use_speed": True, "input": kind}
    )
    assert read.input == kind
    for field in ("imu", "speed"):
        assert rows_of(read.frames(), field) == pytest.approx(rows_of(drive.frames(), field), abs=1e-8)
    assert read.imu.T_camera_imu == pytest.approx(drive.imu.T_camera_imu)
    assert read.T_camera_vehicle[:3, :3] == pytest.approx(drive.T_camera_vehicle[:3, :3])
    with pytest.raises(InputError, match="IMU is turned"):
        write_kitti(rendered_drive(3, imu=ConsumerImu(mount=ASKEW), wheels=Wheels(), **UNSEEN), tmp_path)


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ({"imu": ConsumerImu(rate=0)}, "IMU rate is 0"),
        ({"wheels": Wheels(noise=-1)}, "noise is -1"),
        ({"tunnel": Tunnel(seconds=0)}, "tunnel is 0"),
        ({"slope": 90}, "slope is 90"),
    ],
)
def test_bad_options_are_refused_by_name(option, text):
    with pytest.raises(SettingError, match=text):
        rendered_drive(**option)


@pytest.mark.parametrize(
    ("field", "other", "catalogue"), [("imu", "speed", IMU_FAULTS), ("speed", "imu", SPEED_FAULTS)]
)
def test_each_fault_changes_its_own_sensor_alone_and_keeps_the_order(frames, field, other, catalogue):
    clean = rows_of(frames, field)
    for name, fault in catalogue.items():
        faulty = list(fault(frames))
        assert not np.array_equal(rows_of(faulty, field), clean), name
        assert (np.diff(rows_of(faulty, field)[:, 0]) > 0).all(), name
        assert all((getattr(each, field)[:, 0] <= each.stamp + IMU_LEAD).all() for each in faulty), name
        assert np.array_equal(rows_of(faulty, other), rows_of(frames, other)), name
    assert np.array_equal(rows_of(frames, field), clean)


def test_a_fault_keeps_to_its_time_and_its_axes(frames):
    clean = rows_of(frames)
    during = (clean[:, 0] >= 1) & (clean[:, 0] < 3)
    scaled = rows_of(readings.scaled(frames, "gyroscope", (1, 1, -1), 1, 2))
    assert np.array_equal(np.argwhere(scaled != clean), [(row, 3) for row in np.flatnonzero(during)])
    stuck = rows_of(readings.stuck(frames, "accelerometer", 1, 2))
    assert (stuck[during, 4:] == clean[during][0, 4:]).all()
    assert np.array_equal(stuck[~during], clean[~during])
    steps = np.diff(rows_of(readings.silent(frames, "imu", 1, 0.5, every=4))[:, 0])
    assert steps[steps > 0.006] == pytest.approx([0.505] * 3)


def test_turned_axes_are_those_of_a_turned_mount():
    turned = body_pose((0, 0, 0.4), yaw=np.pi / 2, roll=np.pi / 2)
    stated, true = (rendered_drive(9, imu=replace(EXACT, mount=each), **UNSEEN) for each in (None, turned))
    assert rows_of(readings.turned_axes(stated.frames())) == pytest.approx(rows_of(true.frames()), abs=1e-6)


def test_without_gravity_only_the_vehicles_acceleration_is_left(frames):
    assert np.abs(rows_of(readings.gravity_removed(frames))[:, 4:].mean(axis=0)).max() < 0.5


def test_bursts_late_readings_and_another_clock(frames):
    clean = rows_of(frames)
    steps = np.diff(rows_of(readings.bursts(frames, "imu"))[:, 0])
    assert (np.median(steps), steps.max()) == pytest.approx((5e-6, 0.05), rel=0.01)
    late = list(readings.late(frames, "imu", 0.4))
    assert np.array_equal(late[14].imu, frames[10].imu)
    shifted = rows_of(readings.clock_offset(frames, "imu", -0.1))
    assert shifted - clean == pytest.approx(np.tile([-0.1, *[0] * 6], (len(clean), 1)))
