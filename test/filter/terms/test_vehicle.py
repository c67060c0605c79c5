"""The terms of the wheels and of the ground, for a car whose camera sits ahead of its axle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.readings import Readings
from mef_odometry.filter.term import Term, stacked
from mef_odometry.filter.terms.ground import HEIGHT, GroundPlane, ground_term, start_ground
from mef_odometry.filter.terms.wheels import (
    LEVEL,
    SIDEWAYS,
    SPEED,
    VEHICLE_MOUNT,
    WHEEL_CLOCK,
    WHEEL_SCALE,
    Speed,
    Vehicle,
    ground_vehicle_terms,
    measured_speed,
    start_wheels,
    wheel_terms,
)
from mef_odometry.geometry import se3
from test.filter.states import assert_term_jacobian, moving_state, prior_of

T_BODY_VEHICLE = se3.exp(np.array([1.3, -1.1, 1.2, 0.0, 0.0, 0.0]))
T_BODY_VEHICLE[:3, 3] = [0.2, 1.4, -1.5]
UNIT = 1.7


def car(forward=8.0, sideways=0.0, yaw_rate=0.4):
    twist = se3.adjoint(T_BODY_VEHICLE) @ np.array([0, 0, yaw_rate, forward, sideways, 0])
    state = moving_state(twist, UNIT)
    vehicle = Vehicle(state, T_BODY_VEHICLE, is_placed=True)
    start_wheels(state)
    start_ground(state, 1.4)
    return state, vehicle


def assert_fits_with_its_jacobian(terms_of, state):
    def whole(each):
        return Term("vehicle", *stacked(terms_of(prior_of(each))))

    assert_allclose(whole(state).residual, 0, atol=1e-9)
    assert_term_jacobian(whole, state, 1e-4)


@pytest.mark.parametrize("velocity", [(8.0, 0.0), (-3.0, 0.0), (0.0, 4.0)])
def test_the_wheels_fit_the_truth_and_have_their_jacobians(velocity):
    state, vehicle = car(*velocity)
    state[WHEEL_SCALE][:], state[WHEEL_CLOCK][:] = 1.02 * UNIT, 0.05
    acceleration = np.array([1.5, -0.5])
    speed = Speed(np.array(velocity) / 1.02 - 0.05 * acceleration, 0.01, acceleration)
    assert [term.name for term in wheel_terms(prior_of(state), vehicle, speed)] == [SPEED, SIDEWAYS, LEVEL]
    assert_fits_with_its_jacobian(lambda prior: wheel_terms(prior, vehicle, speed), state)


@pytest.mark.parametrize(("may_slide", "sideways"), [(False, 0.0), (True, 2.0)])
def test_a_ground_vehicle_fits_the_truth_and_has_its_jacobians(may_slide, sideways):
    state, vehicle = car(sideways=sideways)
    assert_fits_with_its_jacobian(lambda prior: ground_vehicle_terms(prior, vehicle, may_slide), state)


def test_noise_at_rest_shows_neither_the_scale_of_the_wheels_nor_the_mount():
    state, vehicle = car(forward=0.02, sideways=-0.01, yaw_rate=0.0)
    noisy, zero = Speed(np.array([0.01, 0.0]), 0.01, np.zeros(2)), Speed(np.zeros(2), 0.01, np.zeros(2))
    assert not stacked(wheel_terms(prior_of(state), vehicle, noisy))[0][:, state.blocks[WHEEL_SCALE]].any()
    by_mount = stacked(wheel_terms(prior_of(state), vehicle, zero))[0][:, state.blocks[VEHICLE_MOUNT]]
    assert_allclose(by_mount, 0, atol=1e-9)


def test_the_measured_speed_is_the_mean_of_the_interval_and_its_error_covers_the_noise():
    stamps, rng = np.arange(0, 6, 0.01), np.random.default_rng(0)
    exact, noisy = Readings(2), Readings(2)
    for stamp in stamps:
        exact.add((stamp, 3 + 2 * stamp, 0.0))
        noisy.add((stamp, 3 + rng.normal(0, 0.3), 0.0))
    speed = measured_speed(exact, 1.0, 0.1, 0.0)
    assert_allclose([speed.mean, speed.acceleration], [[4.9, 0], [2, 0]], atol=1e-9)

    speeds = [measured_speed(noisy, end, 0.1, 0.0) for end in np.arange(1, 6, 0.1)]
    assert 0.5 < np.mean([((speed.mean[0] - 3) / speed.error) ** 2 for speed in speeds]) < 1.5
    assert np.mean([speed.acceleration.any() for speed in speeds]) < 0.1


def test_the_ground_fits_the_truth_and_has_its_jacobian():
    state, vehicle = car()
    up, across = T_BODY_VEHICLE[:3, 2], T_BODY_VEHICLE[:3, :3] @ [0.6, 0.8, 0]
    plane = GroundPlane(1.4 * UNIT, up, across, np.array([[4e-4, 1e-4], [1e-4, 1e-4]]))
    assert_allclose(ground_term(state, vehicle, plane).residual, 0, atol=1e-12)
    assert_term_jacobian(lambda each: ground_term(each, vehicle, plane), state)

    state[HEIGHT][:] *= 1.02
    residual = ground_term(state, vehicle, plane).residual
    assert residual @ residual == pytest.approx(0.02**2 * np.linalg.inv(plane.covariance)[0, 0])
