"""An IMU and wheels as they come on real robots: shaken, askew, incomplete or with the wrong sign."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.fusion import across_gap
from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.simulation import Wheels, faults
from mef_odometry.simulation.faults import readings
from mef_odometry.simulation.motion import ramps
from mef_odometry.simulation.paths import body_pose
from test.odometry.real import clip
from test.odometry.robot import beyond_four_sigma, final_error, robot

pytestmark = pytest.mark.slow

GAP = (5.45, 6.5)
"""The last frame before the dark second in the hand-held clip, and the first after it."""


@pytest.fixture(scope="module")
def in_the_hand(data):
    """Tracks the clip up to just after a dark second, with a fault in its readings."""
    held = clip(data / "euroc_mh_01", use_imu=True).held(134)
    return lambda fault: outcome(held, lambda frames: faults.blackout(fault(frames), 5.5, 1), use_imu=True)


def test_an_imu_that_vibrates_is_kept_and_named(in_the_hand):
    result = in_the_hand(partial(readings.vibrating, strength=1.0))
    metres, degrees = result.error_across(*GAP)
    assert metres <= 0.15
    assert degrees <= 0.8
    texts = {estimate.health.problems.get("imu") for estimate in result.estimates} - {None}
    assert texts
    assert all("vibrates" in text for text in texts)


def test_an_imu_that_is_five_degrees_askew_has_its_mount_estimated(in_the_hand):
    turn = np.array([3.0, -2.0, 3.5])
    result = in_the_hand(partial(readings.turned_axes, degrees=turn))
    metres, degrees = result.error_across(*GAP)
    assert metres <= 0.15
    assert degrees <= 0.8
    reported = [result.estimates[-1].health.sensors[f"imu_mount_{axis}_deg"] for axis in "xyz"]
    assert reported == pytest.approx(turn, abs=1)


@cache
def into_the_dark():
    """After a steady bend it brakes, and turns the other way, while it is dark from 2.5 to 3.5 s."""
    ahead, yaw_rate = ramps((2.5, 0.6), (3.3, 0.24)), ramps((0, 0.1), (1.5, 0.25), (2.5, 0.25), (3.2, -0.3))
    footage = robot(3.8, camera={"dark": (2.5, 3.5)}, ahead=ahead, yaw_rate=yaw_rate, heading=-0.3)
    return footage.without_speed()


def test_an_imu_is_not_trusted_in_what_the_motion_has_not_confirmed():
    """Turns about z alone cannot show that it is mounted 90° off about z."""
    footage = into_the_dark()
    result = play(replace(footage, T_base_imu=footage.T_base_imu @ body_pose((0, 0, 0), yaw=np.pi / 2)))
    assert beyond_four_sigma(result.since(2.4)) == 0
    assert (np.abs(result.position_errors[-1]) <= 4 * result.position_deviations[-1]).all()


def test_a_gyroscope_with_no_accelerometer_is_used():
    """The bend reverses unseen, so the images alone end over 15° off."""
    footage = into_the_dark()
    result = play(replace(footage, imu_readings=footage.imu_readings * [1, 1, 1, 1, 0, 0, 0]))
    _, degrees = result.error_across(2.4, 3.6)
    assert degrees <= 0.8
    assert beyond_four_sigma(result) <= 0.05


@cache
def backing_out():
    footage = robot(3.5, camera={"kind": "mono"}, ahead=ramps((1.8, -0.35), (2.6, 0.4)), start=(1, 0, 0))
    return replace(footage, speed_readings=np.abs(footage.speed_readings))


@pytest.mark.parametrize("with_imu", [False, True])
def test_a_speed_that_is_positive_in_reverse_has_its_sign_named(with_imu):
    result = play(backing_out() if with_imu else backing_out().without_imu())
    texts = {estimate.health.problems.get("speed") for estimate in result.estimates} - {None}
    assert texts
    assert all("sign" in text for text in texts)


def test_one_camera_takes_its_scale_from_a_sideways_speed():
    wheels = Wheels(omnidirectional=True)
    footage = robot(3, camera={"kind": "mono"}, wheels=wheels, sideways=0.4, start=(1, -0.6, 0))
    assert not footage.speed_readings[:, 1].any()
    result = play(footage.without_imu())
    assert final_error(result) <= 0.1 * result.path_length
    assert result.problems == {}


def through_a_keyhole(frames):
    """All but a square of 110 px in the middle is grey."""
    for frame in frames:
        top, left = (np.array(frame.image.shape) - 110) // 2
        square = np.s_[top : top + 110, left : left + 110]
        image, right = np.full_like(frame.image, 128), np.full_like(frame.right, 128)
        image[square], right[square] = frame.image[square], frame.right[square]
        yield replace(frame, image=image, right=right)


def test_with_few_points_the_sensors_help(data):
    both = {"use_imu": True, "use_speed": True}
    drive = clip(data / "kitti_00", **both)
    alone, helped = (outcome(drive, through_a_keyhole, **each).figures for each in ({}, both))
    assert helped["drift_percent"] < min(2.5, alone["drift_percent"])


def test_the_jitter_between_a_cars_imu_and_camera_does_not_hide_the_bias(data):
    """The readings begin 3.5 s before the gap."""
    drive = clip(data / "kitti_00", use_imu=True).held(72)
    assert across_gap(drive, 5.0, 2.0, use_imu=True).degrees < 0.25
