"""Images that mislead: traffic, a replay, stale pictures and a mislabelled lens."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from mef_odometry import Status
from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.evaluation.benchmark.runs import odometry_for
from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.simulation import faults
from test.odometry.real import clip
from test.odometry.robot import beyond_four_sigma, robot

pytestmark = pytest.mark.slow

T265 = {"size": (424, 400), "focal": 143.0, "baseline": 0.064, "fisheye": (-0.0065, 0.0447, -0.0415, 0.0076)}
"""A RealSense T265's pair, at half its resolution."""


def test_in_motorway_traffic_few_speeds_are_sure_and_wrong(data):
    """The true speed jitters by up to 1.4 m/s, hence the margin of 2."""
    folder = data / "tracks_01"
    result = outcome(replace(open_recording(folder), truth=read_trajectory(folder / "truth.tum")))
    twists = result.twists
    assert len(twists.indices) >= 0.8 * len(result.estimates)
    assert np.mean(np.abs(twists.errors[:, 2]) > 4 * twists.deviations[:, 2] + 2) <= 0.05


@pytest.fixture(scope="module")
def drive(data):
    """60 m straight ahead."""
    return clip(data / "kitti_06").recording


def restamped(drive, frames, interval):
    """The estimates for these frames, under even stamps."""
    odometry = odometry_for(drive)
    return [odometry.track(replace(frame, stamp=index * interval)) for index, frame in enumerate(frames)]


def test_a_recording_that_plays_in_a_loop_makes_no_jump(drive):
    frames, interval = list(drive.frames())[:30], np.diff(drive.truth.stamps).mean()
    estimates = restamped(drive, frames + frames, interval)
    steps = np.array([(se3.inverse(a.pose) @ b.pose)[:3, 3] for a, b in pairwise(estimates)])
    true_step = np.linalg.norm(np.diff(drive.truth.poses[:, :3, 3], axis=0), axis=1).max()
    assert np.linalg.norm(steps, axis=1).max() <= 1.2 * true_step
    assert steps[:, 2].min() >= 0
    by_twist = interval * np.array([estimate.twist[:3] for estimate in estimates[-20:]])
    assert all(estimate.status is Status.TRACKING for estimate in estimates[-20:])
    assert steps[-20:] == pytest.approx(by_twist, abs=0.1 * true_step)


def test_pictures_that_all_come_twice_give_the_right_speed_and_are_named(drive):
    frames, interval = list(drive.frames())[:30], np.diff(drive.truth.stamps).mean()
    estimates = restamped(drive, [frame for frame in frames for _ in range(2)], interval / 2)
    way = np.linalg.norm(drive.truth.poses[29, :3, 3] - drive.truth.poses[10, :3, 3])
    speeds = np.array([estimate.twist[2] for estimate in estimates[20:]])
    assert speeds == pytest.approx(way / (19 * interval), rel=0.1)
    assert np.linalg.norm(estimates[58].pose[:3, 3] - estimates[20].pose[:3, 3]) == pytest.approx(
        way, rel=0.03
    )
    named = {code for estimate in estimates for code in estimate.health.problems}
    assert named
    assert named <= {"frozen", "stamps"}


def test_an_old_right_picture_in_a_steady_turn_names_both_causes():
    """It shifts every disparity alike, as a pair that is off its calibration does."""
    footage = robot(2.5, camera={"rate": 30}, ahead=0.4, yaw_rate=0.3, heading=-0.3)
    result = play(footage.without_imu().without_speed().changed(faults.old_right_image))
    advice = " ".join(result.problems.get(code, "") for code in ("rig", "out_of_step"))
    assert "calibrat" in advice
    assert "trigger" in advice


@cache
def through_fisheyes():
    return robot(1.5, camera={**T265, "rate": 10}, ahead=0.4, yaw_rate=0.2).without_imu()


def as_one_camera(model):
    footage = through_fisheyes().as_mono()
    camera = replace(footage.cameras["camera"], distortion=T265["fisheye"], distortion_model=model)
    return play(replace(footage, cameras={"camera": camera}))


def as_a_raw_pair(model):
    footage = through_fisheyes()
    camera, frames = footage.cameras["camera"], footage.frames["camera"]
    left, right = (
        Lens(
            T265["size"],
            camera.matrix,
            np.column_stack([camera.matrix, [x, 0, 0]]),
            np.array(T265["fisheye"]),
            model,
        )
        for x in (0, -camera.fx * camera.baseline)
    )
    truth = footage.truth(np.array([frame.stamp for frame in frames]))
    return outcome(Recording("fisheyes", "stereo", Rig(left, right, raw=True), frames.__iter__, truth=truth))


@pytest.mark.parametrize("tracked", [as_one_camera, as_a_raw_pair])
def test_a_fisheye_labelled_plumb_bob_is_named_and_covered(tracked):
    sound, mislabelled = tracked("equidistant"), tracked("plumb_bob")
    assert sound.problems == {}
    assert beyond_four_sigma(sound) <= 0.1
    assert "lens_model" in mislabelled.problems
    assert beyond_four_sigma(mislabelled) <= 0.1
