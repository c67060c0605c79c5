"""States for the filter's tests, and derivatives by their errors."""

from dataclasses import replace

import numpy as np

from mef_odometry.filter.propagate import Model, Prior, initial_state
from mef_odometry.filter.state import MOTION, POSE, SCALE, TIME_UNIT
from mef_odometry.geometry import se3
from test.numerics import derivative, minus, positive_definite

MODEL = Model(S=1e4 * np.eye(6), Q=1e7 * np.eye(3), alpha=0.0, order=2, kernel="quadratic", holds_gain=False)
TWIST = np.array([0.2, -0.4, 0.1, 0.5, -0.3, 3.0])
"""rad/s and m/s."""


def model(**changes):
    return replace(MODEL, **changes)


def moving_state(twist=TWIST, scale=1.0, order=2):
    """Away from the origin, with `scale` of the images' units in a metre."""
    state = initial_state(model(order=order))
    state.start(SCALE, np.array([scale]), [0.0])
    state.start(MOTION, se3.rescaled(se3.exp(twist * TIME_UNIT), scale), [0.01] * 6)
    state.start(POSE, se3.exp(np.array([0.3, -1.0, 0.2, 4.0, 1.0, -2.0])), [0.1] * 6)
    return state


def correlate(state, rng, deviation=0.01):
    """Give all blocks errors of about this size, each correlated with all others."""
    state.covariance = deviation**2 * positive_definite(rng, len(state))
    return state


def prior_of(state, duration=1.0, of_model=MODEL):
    """This very state as the prior of an interval, in a run of equal ones."""
    return Prior(state, duration, duration, of_model.noise_root)


def moved(state, change):
    other = state.copy()
    other.correct(change)
    return other


def error_between(state, reference):
    """The change that moves `reference` to `state`."""
    error = state.mean - reference.mean
    for name, pose in state.poses.items():
        error[state.blocks[name]] = minus(pose, reference[name])
    return error


def by_state(function, state):
    """The Jacobian of a function of the state, by finite differences."""
    return derivative(lambda change: function(moved(state, change)), len(state)).T


def assert_blocks_close(state, jacobian, expected, share, shares=None):
    """Each block's columns within a share of their largest entry. `shares` has other ones for some blocks."""
    rounding = 1e-7 * np.abs(expected).max()
    for name, block in state.blocks.items():
        limit = (shares or {}).get(name, share) * np.abs(expected[:, block]).max(initial=0) + rounding
        np.testing.assert_allclose(jacobian[:, block], expected[:, block], rtol=0, atol=limit, err_msg=name)


def assert_term_jacobian(term_of, state, share=1e-6):
    expected = by_state(lambda each: term_of(each).residual, state)
    assert_blocks_close(state, term_of(state).jacobian, expected, share)
