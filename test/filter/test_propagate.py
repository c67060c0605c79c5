"""The motion model, against finite differences and against its own differential equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.propagate import (
    ACCELERATION_TIME,
    advance_pose,
    motion_over,
    predict,
    start_motion,
    twist_of,
)
from mef_odometry.filter.state import ACCELERATION, MOTION, POSE, TIME_UNIT
from mef_odometry.geometry import se3
from test.filter.states import (
    MODEL,
    TWIST,
    assert_blocks_close,
    by_state,
    correlate,
    error_between,
    model,
    moving_state,
)
from test.numerics import assert_close, derivative, minus, positive_definite

NO_INFLATION = np.ones(6)


def accelerating_state():
    state = moving_state()
    state[ACCELERATION][:] = [0.01, -0.02, 0.005, 0.03, 0.0, -0.05]
    return correlate(state, np.random.default_rng(0))


def test_the_twist_is_per_second_and_has_its_derivative():
    state = moving_state()
    twist, jacobian = twist_of(state)
    assert_allclose(twist, TWIST)
    assert_close(jacobian, by_state(lambda each: twist_of(each)[0], state)[:, :6], 1e-6)


@pytest.mark.parametrize("duration", [0.1, 1.0, 2.0, 5.0])
def test_the_motion_over_any_interval_has_its_derivative(duration):
    E = se3.exp(TWIST * TIME_UNIT)
    motion, jacobian = motion_over(E, duration)
    assert_allclose(motion, se3.exp(TWIST * TIME_UNIT * duration), atol=1e-14)
    expected = derivative(lambda xi: minus(motion_over(E @ se3.exp(xi), duration)[0], motion), 6).T
    assert_close(jacobian, expected, 1e-3 if duration > 2 else 2e-5)  # it is a series in the turn


def test_the_prediction_follows_a_fading_acceleration():
    state = accelerating_state()
    prior = predict(state, MODEL, NO_INFLATION, 1.0, 3.0)
    E, acceleration, steps = state[MOTION], state[ACCELERATION].copy(), 1000
    for _ in range(steps):  # from the middle of one interval to the middle of the next
        E = E @ se3.exp(acceleration * 2 / steps)
        acceleration -= acceleration / ACCELERATION_TIME * 2 / steps
    assert_allclose(prior.state[MOTION], E, atol=2e-5)
    assert_close(prior.state[ACCELERATION], acceleration, 1e-4)
    assert prior.seconds == pytest.approx(0.3)
    assert_allclose(error_between(state, accelerating_state()), 0, atol=1e-15)


def test_the_covariance_is_carried_by_the_derivative_of_the_prediction():
    state, no_disturbance = accelerating_state(), np.zeros(6)
    prior = predict(state, MODEL, no_disturbance, 1.0, 1.0)
    F = by_state(
        lambda each: error_between(predict(each, MODEL, no_disturbance, 1.0, 1.0).state, prior.state), state
    )
    assert_close(prior.covariance, F @ state.covariance @ F.T, 1e-3)


def test_the_disturbance_is_the_inverse_of_s_over_the_time_in_the_unit_of_the_images():
    S, state = 1e4 * positive_definite(np.random.default_rng(0), 6), moving_state(scale=3.0, order=1)
    prior = predict(state, model(S=S, order=1), np.repeat([2.0, 1.0], 3), 0.2, 0.8)
    factors = np.repeat([2.0, 3.0], 3)
    expected = state.covariance.copy()
    expected[:6, :6] += 0.5 * np.linalg.inv(S) * np.outer(factors, factors)
    assert_close(prior.covariance, expected, 1e-12)
    assert_close(prior.state.covariance, state.covariance, 1e-15)


def test_an_unobserved_acceleration_stays_as_uncertain_as_it_starts():
    state = moving_state()
    start_motion(state, MODEL)
    at_first = state.deviations(ACCELERATION)
    for _ in range(100):
        state = predict(state, MODEL, NO_INFLATION, 0.3, 0.3).state
    assert_allclose(state.deviations(ACCELERATION), at_first, rtol=0.02)


@pytest.mark.parametrize("is_metric", [True, False])
def test_the_pose_advances_in_metres_or_only_turns(is_metric):
    def advanced(state):
        state = state.copy()
        rows = advance_pose(state, *motion_over(state[MOTION], 1.5), is_metric)
        return state[POSE], rows

    state = moving_state(scale=2.5)
    pose, rows = advanced(state)
    assert_allclose(pose, state[POSE] @ se3.rescaled(se3.exp(TWIST * 0.15), float(is_metric)), atol=1e-12)
    assert_blocks_close(state, rows, by_state(lambda each: minus(advanced(each)[0], pose), state), 1e-5)
