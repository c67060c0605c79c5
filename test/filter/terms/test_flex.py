"""The flex, on a body at rest whose gyroscope has a bias and shakes against the camera."""

import numpy as np
import pytest

from mef_odometry.filter.state import State
from mef_odometry.filter.terms.flex import FLEX, TURN_BY_FLEX, Flex

SECONDS, NOISE = 0.1, 1e-4
BIAS = np.array([0.01, -0.02, 0.005])


def filtered(shaking, count=100):
    """The state after so many intervals, in which the turn has been measured with `NOISE`."""
    rng, state = np.random.default_rng(0), State()
    state.start("bias", np.zeros(3), [0.02] * 3)
    flex = Flex(state)
    J = state.jacobian(3, {"bias": SECONDS * np.eye(3), FLEX: TURN_BY_FLEX})
    angles = rng.normal(0, shaking, (count + 1, 3))
    for turned in BIAS * SECONDS + np.diff(angles, axis=0) + rng.normal(0, NOISE, (count, 3)):
        cross = state.covariance @ J.T
        gain = cross @ np.linalg.inv(J @ cross + NOISE**2 * np.eye(3))
        state.correct(gain @ (turned - J @ state.mean))
        state.covariance = state.covariance - gain @ cross.T
        state.transition(flex.advance(state, SECONDS))
        flex.add_noise(state)
    return state


def test_its_size_is_learned_for_each_axis():
    learned = filtered([1e-3, 3e-4, 0]).deviations(FLEX)[3:]
    assert learned[:2] == pytest.approx([1e-3, 3e-4], rel=0.5)
    assert learned[2] < NOISE


def test_it_does_not_hide_the_bias():
    """Taken for white noise, this much would leave the bias unsure by 1.4e-3 rad/s."""
    state = filtered(1e-3)
    assert (state.deviations("bias") < 2e-4).all()
    assert (np.abs(state["bias"] - BIAS) < 3 * state.deviations("bias")).all()


def test_it_cannot_take_up_a_gyroscope_that_is_wrong():
    assert filtered(0.05).deviations(FLEX).max() <= 2e-3
