"""One camera: where its scale comes from, and what must not corrupt it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from mef_odometry import MefError, MonoCamera, MonoOdometry
from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip
from mef_odometry.geometry import se3
from mef_odometry.simulation import RenderedDrive, Wheels, faults, rendered_drive, rendered_room
from mef_odometry.simulation.paths import START, body_pose
from test.odometry.real import clean, clip

SIZE = (416, 160)


@cache
def street():
    return RenderedDrive(35, size=SIZE, input="mono", wheels=Wheels())


def test_without_a_scale_it_refuses_and_says_what_would_do():
    with pytest.raises(MefError, match=r"use_speed.*use_imu.*camera_height"):
        MonoOdometry(MonoCamera(700, 700, 600, 180))


def test_until_the_scale_is_known_only_the_rotation_is_given():
    camera, truth = street().camera, street().truth.poses
    odometry = MonoOdometry(MonoCamera(camera.fx, camera.fy, camera.cx, camera.cy), use_speed=True)
    for index, frame in zip(range(25), street().frames(), strict=False):
        for row in frame.speed if index > 10 else ():
            odometry.add_speed(*row)
        estimate = odometry.track(frame.stamp, frame.image)
        if 0 < index <= 10:
            assert not estimate.pose[:3, 3].any()
            assert estimate.twist_covariance.diagonal()[:3].min() >= 100
            assert np.degrees(se3.angle(estimate.pose.T @ truth[index])) < 0.3
    speed = 10 * np.linalg.norm((truth[24] - truth[23])[:3, 3])
    assert estimate.twist[2] == pytest.approx(speed, rel=0.03)


@pytest.mark.parametrize("lens", ["plumb_bob", "equidistant"])
def test_raw_and_fisheye_images(lens):
    result = outcome(rendered_drive(35, size=SIZE, input="mono", lens=lens), camera_height=1.65)
    assert result.figures["drift_percent"] <= 4
    assert not result.wrong.any()


@pytest.mark.slow
def test_a_stop_and_a_creep_keep_the_scale():
    recording = rendered_drive(28, size=SIZE, input="mono", stop_and_go=True, wheels=Wheels())
    result = outcome(recording, use_speed=True)
    assert np.linalg.norm(result.twists.true[20:, :3], axis=1).min() < 0.01
    assert result.figures["drift_percent"] <= 2.5
    assert not result.wrong.any()


def test_a_turn_on_the_spot_keeps_the_scale():
    def path(t):
        """Ahead, to a stop, round by 50°, and on."""
        there, on = (np.clip(each, 0, 1) for each in (t / 1.5, (t - 3) / 1.5))
        yaw = 0.45 * (1 - np.cos(np.pi * np.clip((t - 1.5) / 1.5, 0, 1)))
        ahead, further = 0.3 * (1 - np.cos(np.pi * there)), 0.3 * (1 - np.cos(np.pi * on))
        return body_pose(np.add(START, (ahead + further * np.cos(yaw), further * np.sin(yaw), 0)), yaw)

    recording = rendered_room(4.5, path, size=(320, 240), rate=15, input="mono", wheels=Wheels(noise=0.005))
    result = outcome(recording, use_speed=True)
    estimated, true = (each[:, :3, 3] for each in (result.pairs.estimate, result.pairs.truth))
    assert np.linalg.norm(estimated[45] - estimated[23]) < 0.03
    assert np.linalg.norm(estimated[-1] - estimated[45]) == pytest.approx(
        np.linalg.norm(true[-1] - true[45]), rel=0.1
    )
    assert not result.wrong.any()


def test_a_hidden_road_keeps_the_scale():
    def hidden(frames):
        for index, frame in enumerate(frames):
            image = frame.image.copy()
            if index > 15:
                image[85:, 120:300] = first[20:95, :180]
            yield replace(frame, image=image)

    held = Clip.of(street().recording).held(45)
    first = next(held.frames()).image
    result = outcome(held, hidden, camera_height=1.65)
    assert result.figures["drift_percent"] <= 4
    assert not result.wrong.any()


@pytest.mark.parametrize("name", ["kitti_00", "kitti_01", "kitti_06"])
@pytest.mark.slow
def test_real_drives_with_the_speed(data, name):
    figures = outcome(clip(data / name, input="mono", use_speed=True), use_speed=True).figures
    assert figures["drift_percent"] <= 2.5
    assert figures["drift_deg_100m"] <= 1.3 * clean(data / name).figures["drift_deg_100m"]


@pytest.mark.parametrize("name", ["kitti_06", "kitti_raw_0013"])
def test_real_drives_with_the_height(data, name):
    assert outcome(clip(data / name, input="mono"), camera_height=1.65).figures["drift_percent"] <= 4


def test_a_steady_speed_gives_an_imu_no_false_scale(data):
    result = outcome(clip(data / "kitti_06", input="mono", use_imu=True), use_imu=True)
    assert len(result.wrong) == 50
    assert not result.wrong.any()


def test_a_real_imu_in_the_hand(data):
    figures = outcome(clip(data / "euroc_mh_01", input="mono", use_imu=True), use_imu=True).since(5).figures
    assert figures["rpe_m_s"] <= 0.03
    assert figures["rpe_deg_s"] <= 0.2


@pytest.mark.parametrize(
    ("name", "fault"),
    [("kitti_00", partial(faults.blackout, seconds=5, cameras="right")), ("kitti_raw_0013", faults.mud)],
    ids=["black", "mud"],
)
def test_a_pair_goes_on_without_its_right_camera(data, name, fault):
    result = outcome(clip(data / name), fault)
    assert {each.status for each in result.estimates[1:]} == {"tracking"}
    assert "one camera" in result.problems["no_depth"]
    assert "swapped" not in result.problems
    assert result.figures["drift_percent"] <= 2 * clean(data / name).figures["drift_percent"]
