"""The IMU's terms, on the exact readings of a known path.

The derivatives by the gyroscope's bias, the mount, the clock and the scale are of first order in the
interval's turn, which is 0.025 rad here. The others are exact.
"""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.propagate import motion_over
from mef_odometry.filter.readings import Readings
from mef_odometry.filter.state import MOTION, SCALE, TIME_UNIT
from mef_odometry.filter.terms.inertial import (
    ACCELEROMETER_BIAS,
    GRAVITY,
    GYROSCOPE_BIAS,
    IMU_CLOCK,
    IMU_MOUNT,
    VELOCITY,
    Inertial,
)
from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import Imu
from test.filter.states import TWIST, assert_blocks_close, by_state, moved, moving_state, prior_of
from test.numerics import assert_close, minus

SECONDS, UNIT, LATE = 0.05, 1.7, 0.02
T_CAMERA_IMU = se3.exp(np.array([1.0, -0.7, 0.4, 0.1, -0.05, 0.2]))
DOWN = np.array([1.0, 9.7, -1.07])
BIASES = np.array([0.01, -0.02, 0.015, 0.1, -0.05, 0.08])
FIRST_ORDER = {GYROSCOPE_BIAS: 0.05, IMU_MOUNT: 0.05, IMU_CLOCK: 0.05, SCALE: 0.05}
IN_TRANSLATION = FIRST_ORDER | {GYROSCOPE_BIAS: 0.3, IMU_CLOCK: 0.15}
"""A translation's derivative by the gyroscope's bias leaves out 2·rate·speed beside gravity. The one by the
clock leaves out that the angular acceleration tilts gravity within the interval."""


def pose(time):
    """The body's, which speeds up and turns ever faster. The interval is from 0 to `SECONDS`."""
    change = np.array([0.5, 0.3, -0.4, 0.5, 0.2, -1.0])
    return se3.exp(TWIST * time + change * time**2 + np.array([0, 0, 0, -0.4, 0.2, 0.3]) * time**3)


def imu_velocity(time, h=1e-4):
    return ((pose(time + h) - pose(time - h)) @ T_CAMERA_IMU)[:3, 3] / (2 * h)


@functools.cache
def rows(h=1e-4):
    """Of a biased IMU whose stamps are late."""
    result = []
    for time in np.arange(-0.1, 0.2, 0.001):
        rate = minus(pose(time + h), pose(time - h))[:3] / (2 * h)
        acceleration = (imu_velocity(time + h) - imu_velocity(time - h)) / (2 * h)
        force = (acceleration - DOWN) @ pose(time)[:3, :3]
        in_body = np.append(rate, force) + BIASES
        result.append([time + LATE, *(in_body.reshape(2, 3) @ T_CAMERA_IMU[:3, :3]).ravel()])
    return np.array(result)


class Platform:
    """Its state is the truth."""

    def __init__(self, vibration=0.0):
        self.readings, rng = Readings(6), np.random.default_rng(0)
        for stamp, *values in rows():
            self.readings.add([stamp, *(values + rng.normal(0, vibration, 6))])
        self.state = state = moving_state(se3.log(pose(SECONDS)) / SECONDS, UNIT)
        imu = Imu(T_CAMERA_IMU, accelerometer_noise_density=1e-3)
        self.inertial = Inertial(imu, self.readings, state)
        self.inertial.start_gravity(state, DOWN)
        state[VELOCITY][:], state[IMU_CLOCK][:] = UNIT * imu_velocity(0.0), LATE
        state[GYROSCOPE_BIAS][:], state[ACCELEROMETER_BIAS][:] = BIASES[:3], UNIT * BIASES[3:]
        state.covariance_of(IMU_CLOCK)[:] = 1e-3**2

    def interval(self, state):
        return self.inertial.interval(state, SECONDS, SECONDS, 0.0, np.ones(2))

    def gyroscope(self, state):
        return self.inertial.gyroscope(prior_of(state, SECONDS / TIME_UNIT), self.interval(state), 1.0)

    def accelerometer(self, state):
        prior = prior_of(state, SECONDS / TIME_UNIT)
        return self.inertial.accelerometer(prior, self.interval(state), 0.0, 1.0)

    def advanced(self, prior, change=None, has_accelerometer=True):
        """The velocity and gravity at the interval's end, and their errors by those at its start."""
        change = np.zeros(len(prior)) if change is None else change
        state = moved(prior, change)
        motion, jacobian = motion_over(state[MOTION], SECONDS / TIME_UNIT)
        turn = motion[:3, :3], jacobian[:3]
        if has_accelerometer:
            term = self.accelerometer(prior)
            errors = self.inertial.advance(prior, state, change, self.interval(prior), term, turn)
        else:
            errors = self.inertial.carry(state, turn)
        return np.append(state[VELOCITY], state[GRAVITY]), np.vstack([errors[VELOCITY], errors[GRAVITY]])

    def assert_jacobian(self, jacobian, function, shares):
        assert_blocks_close(self.state, jacobian, by_state(function, self.state), 1e-3, shares)


@pytest.fixture
def platform():
    return Platform()


@pytest.mark.parametrize("name", ["gyroscope", "accelerometer"])
def test_the_truth_leaves_no_residual(platform, name):
    """But for the preintegration's steps, which cost some micrometres."""
    assert np.abs(getattr(platform, name)(platform.state).residual).max() < 0.3  # standard deviations


@pytest.mark.parametrize(("name", "shares"), [("gyroscope", FIRST_ORDER), ("accelerometer", IN_TRANSLATION)])
def test_the_jacobians(platform, name, shares):
    term_of = getattr(platform, name)
    platform.assert_jacobian(term_of(platform.state).jacobian, lambda state: term_of(state).residual, shares)


def test_the_velocity_and_gravity_are_carried_to_the_end_of_the_interval(platform):
    velocity, gravity = platform.advanced(platform.state)[0].reshape(2, 3) / UNIT
    R = pose(SECONDS)[:3, :3]
    assert_allclose(velocity, imu_velocity(SECONDS) @ R, atol=2e-4)
    assert_allclose(gravity, DOWN @ R, atol=1e-9)


@pytest.mark.parametrize("has_accelerometer", [True, False])
def test_the_errors_at_the_end_are_the_derivatives_of_that(platform, has_accelerometer):
    errors = platform.advanced(platform.state, None, has_accelerometer)[1]
    platform.assert_jacobian(
        errors, lambda state: platform.advanced(state, None, has_accelerometer)[0], IN_TRANSLATION
    )


def test_the_correction_of_the_update_reaches_the_end_of_the_interval(platform):
    change = np.random.default_rng(0).normal(0, 1e-5, len(platform.state))
    before, errors = platform.advanced(platform.state)
    assert_close(platform.advanced(platform.state, change)[0] - before, errors @ change, 1e-3)


def test_the_readings_alone_predict_the_motion_in_metres(platform):
    motion, twist, _ = platform.inertial.ahead(platform.state, SECONDS, SECONDS)
    assert_allclose(motion, pose(SECONDS), atol=1e-5)
    assert_allclose(twist, minus(pose(SECONDS + 1e-5), pose(SECONDS)) / 1e-5, atol=0.01)


def test_vibration_lowers_the_weight_as_much_as_it_raises_the_error():
    calm, shaken = Platform(), Platform(vibration=0.5)
    errors = shaken.interval(shaken.state).errors
    assert_allclose(errors, 0.5 * np.sqrt(0.001 * SECONDS), rtol=0.25)
    assert (errors > 3 * calm.interval(calm.state).errors).all()
    for term in (shaken.gyroscope(shaken.state), shaken.accelerometer(shaken.state)):
        assert np.abs(term.residual).max() < 3


def test_a_change_of_the_readings_within_their_noise_does_not_show_the_clock():
    shaken = Platform(vibration=2.0)
    assert not shaken.gyroscope(shaken.state).jacobian[:, shaken.state.blocks[IMU_CLOCK]].any()


def test_a_mount_is_unconfirmed_until_the_motion_has_shown_it(platform):
    state = platform.state
    assert_close(platform.inertial.unconfirmed(state), np.eye(3), 1e-6)
    state.covariance_of(IMU_MOUNT)[0, 0] = 1e-3**2
    assert_allclose(platform.inertial.unconfirmed(state).diagonal(), [1e-3**2, 1, 1], rtol=0.01)
