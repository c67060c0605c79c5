"""`odom` is made upright and is placed, with no ROS."""

from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.odometry.anchor import Anchor
from mef_odometry.odometry.estimate import Estimate, Status

DOWN = np.array([0, 0, -1.0])


def turned(*degrees):
    return se3.exp(np.radians([*degrees, 0, 0, 0]))


def drive(tilt, known_from, count=60):
    """The camera's estimates at 10 Hz and 10 m/s, on a base that is tilted in the world."""
    gravity = (tilt @ T_BODY_OPTICAL)[:3, :3].T @ DOWN
    twist, unit = np.array([0, 0, 10.0, 0, 0, 0]), 1e-6 * np.eye(6)
    for index in range(count):
        pose, down = se3.exp(np.array([0, 0, 0, 0, 0, index])), gravity if index >= known_from else None
        yield Estimate(index / 10, pose, twist, unit * (index + 1), unit, Status.TRACKING, gravity=down)


def tilt_error(placed, tilt):
    return np.arccos(min(placed.pose[2, :3] @ tilt[2, :3], 1))


@pytest.mark.parametrize("tilt", [turned(0, -8, 0), turned(5, 6, 0), turned(0, 0, 0)])
def test_gravity_that_comes_late_rights_odom_with_no_step_and_the_covariance_covers_the_rest(tilt):
    anchor = Anchor(np.eye(4), upright=True)
    placed = [anchor.place(each, T_BODY_OPTICAL) for each in drive(tilt, known_from=15)]
    poses = np.array([each.pose for each in placed])
    steps = np.array([se3.log(each) for each in np.linalg.inv(poses[:-1]) @ poses[1:]])
    assert np.abs(steps[:, 3:] - (1, 0, 0)).max() < 0.01
    assert np.degrees(np.linalg.norm(steps[:, :3], axis=1)).max() < 0.51
    assert tilt_error(placed[-1], tilt) < 1e-3
    assert all(tilt_error(each, tilt) <= np.sqrt(each.pose_covariance[4, 4]) + 1e-6 for each in placed)


@pytest.mark.parametrize(("known_from", "pitch", "left"), [(0, 100, 0), (9, 50, 0), (9, 8, 8), (9, 180, 180)])
def test_the_first_pose_is_upright_if_gravity_is_known_or_plainly_felt(known_from, pitch, left):
    tilt = turned(0, pitch, 0)
    felt = 9.81 * next(drive(tilt, 0)).gravity
    first = Anchor(np.eye(4), upright=True).place(next(drive(tilt, known_from)), T_BODY_OPTICAL, felt)
    assert np.degrees(tilt_error(first, tilt)) == pytest.approx(left, abs=0.01)


@pytest.mark.parametrize(
    ("before", "stamp", "ahead"), [(0, 0.0, 9), (5, 0.25, 6.5), (5, 0.5, 4), (5, 1e9, 5)]
)
def test_a_set_pose_holds_at_its_stamp_or_else_at_the_last_frame(before, stamp, ahead):
    anchor, estimates, wanted = Anchor(np.eye(4)), list(drive(np.eye(4), 0, 10)), turned(0, 0, 90)
    for each in estimates[:before]:
        anchor.place(each, T_BODY_OPTICAL)
    anchor.set_pose(stamp, wanted, np.diag([0, 0, 0, 0, 0, 0.01]))
    last = [anchor.place(each, T_BODY_OPTICAL) for each in estimates[before:]][-1]
    assert last.pose[:3, 3] == pytest.approx([0, ahead, 0])
    assert last.pose_covariance[0, 0] == pytest.approx(0.01 * ahead**2, rel=0.01)
    assert np.linalg.eigvalsh(last.pose_covariance).min() > 0


def test_a_set_pose_leaves_roll_and_pitch_to_gravity():
    anchor, tilt = Anchor(np.eye(4), upright=True), turned(0, -8, 0)
    first = next(drive(tilt, 0))
    anchor.place(first, T_BODY_OPTICAL)
    anchor.set_pose(0, turned(0, 0, 90), np.zeros((6, 6)))
    assert anchor.place_prediction(first).pose == pytest.approx(turned(0, 0, 90) @ tilt)


def test_the_noise_of_the_gravity_estimate_does_not_reach_the_pose():
    anchor, rng = Anchor(np.eye(4), upright=True), np.random.default_rng(0)
    for each in drive(np.eye(4), known_from=5):
        noisy = None if each.gravity is None else turned(*rng.normal(0, 0.15, 3))[:3, :3] @ each.gravity
        placed = anchor.place(replace(each, gravity=noisy), T_BODY_OPTICAL)
        assert placed.pose == pytest.approx(each.in_frame(T_BODY_OPTICAL).pose)


@pytest.mark.parametrize("status", [Status.TRACKING, Status.LOST])
def test_a_joint_that_turns_the_camera_leaves_a_standing_base_in_place(status):
    anchor, unit = Anchor(np.eye(4)), np.eye(6)
    first = se3.exp(np.array([0, 0, 0, 1.0, 0, 0.5])) @ T_BODY_OPTICAL

    def pan(seconds):
        """The camera's estimate and its mount. While it is lost, its pose is held."""
        twist = np.array([0.1, 0, 0, 0, 0.5, 0])
        motion = se3.exp(np.roll(twist, 3) * seconds)
        if status is Status.LOST:
            return Estimate(seconds, np.eye(4), np.zeros(6), unit, unit, status), first @ motion
        return Estimate(seconds, motion, twist, unit, unit, status), first @ motion

    placed = [anchor.place(*pan(index / 10), by_joint=True) for index in range(9)]
    for each in (*placed[1:], anchor.place_prediction(pan(0.85)[0])):
        assert each.pose == pytest.approx(np.eye(4))
        assert each.twist == pytest.approx(np.zeros(6))
