"""How covariances are carried along the way, and into another frame."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings

from mef_odometry import Estimate, Status
from mef_odometry.geometry import se3
from mef_odometry.odometry.dead_reckoning import Pose, Twist
from test.numerics import assert_close, assert_covariance, derivative, positive_definite, seeds


def pose_error(pose, nominal):
    """The position's, then the turn about the fixed axes."""
    return np.append(pose[:3, 3] - nominal[:3, 3], se3.log(pose @ se3.inverse(nominal))[:3])


@settings(max_examples=10)
@given(seeds)
def test_the_lever_arm_enters_both_covariances(seed):
    rng = np.random.default_rng(seed)
    pose, mount = (se3.exp(rng.normal(size=6)) for _ in range(2))
    estimate = Estimate(
        0, pose, rng.normal(size=6), *(positive_definite(rng, 6) for _ in range(2)), Status.TRACKING
    )
    body = estimate.in_frame(mount)

    def by_pose(error):
        off = se3.exp(np.append(error[3:], np.zeros(3))) @ pose
        off[:3, 3] = pose[:3, 3] + error[:3]
        return pose_error(replace(estimate, pose=off).in_frame(mount).pose, body.pose)

    J = derivative(by_pose, 6).T
    assert_close(body.pose_covariance, J @ estimate.pose_covariance @ J.T, 1e-7)
    J = np.roll(se3.adjoint(mount), (3, 3), (0, 1))
    assert_close(body.twist, J @ estimate.twist, 1e-12)
    assert_close(body.twist_covariance, J @ estimate.twist_covariance @ J.T, 1e-12)


def test_the_pose_s_covariance_is_that_of_the_twists_errors():
    value, noise, steps = np.array([0, 0.2, 0, 0, 0, 10.0]), positive_definite(np.random.default_rng(0), 6), 8

    def end(errors):
        pose = Pose()
        for error in errors.reshape(steps, 6):
            pose = pose.after(Twist(value + error, 1e-4 * noise), 0.1)
        return pose

    nominal = end(np.zeros(6 * steps))
    J = np.roll(derivative(lambda errors: pose_error(end(errors).matrix, nominal.matrix), 6 * steps).T, 3, 0)
    assert_close(nominal.covariance, J @ np.kron(np.eye(steps), 1e-4 * noise) @ J.T, 0.01)


def test_a_lasting_error_adds_up_in_proportion_to_the_way():
    pose, twist = Pose(), Twist(10 * np.eye(6)[5], np.zeros((6, 6)), 0.05 * np.eye(6)[5])
    for _ in range(10):
        pose = pose.after(twist, 0.1)
    assert_close(pose.covariance[5, 5] ** 0.5, 0.05, 0.03)


def test_an_hour_lost_leaves_the_covariance_bounded():
    pose = Pose()
    for _ in range(360):
        pose = pose.after(Twist(), 10.0)
    assert_covariance(pose.covariance)
    assert pose.covariance.max() < 1.1e6
