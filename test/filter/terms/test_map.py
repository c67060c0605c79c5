import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.state import POSE, SCALE
from mef_odometry.filter.terms.map import MapPose, drift, map_term
from mef_odometry.filter.update import conditioned
from mef_odometry.geometry import se3
from test.filter.states import assert_term_jacobian, correlate, moving_state, prior_of
from test.numerics import assert_close, minus, positive_definite

MOUNT = se3.exp(np.array([0.1, 2.5, -0.2, 0.3, 0.1, -1.0]))


def test_the_true_pose_leaves_no_residual_and_has_its_jacobian():
    state = moving_state()
    found = MapPose(state[POSE] @ MOUNT, 1e-4 * positive_definite(np.random.default_rng(0), 6), 0.0)
    assert_allclose(map_term("map", state, MOUNT, found, 1.0).residual, 0, atol=1e-9)
    assert_term_jacobian(lambda each: map_term("map", each, MOUNT, found, 1.0), state)


def test_the_covariance_is_taken_in_the_frame_of_the_camera():
    state, rng = moving_state(), np.random.default_rng(0)
    error, covariance = rng.normal(0, 0.01, 6), 1e-4 * positive_definite(rng, 6)
    found = MapPose(state[POSE] @ MOUNT @ se3.exp(error), covariance, 0.0)
    residual = map_term("map", state, MOUNT, found, 1.0).residual
    assert residual @ residual == pytest.approx(error @ np.linalg.solve(covariance, error))


@pytest.mark.parametrize("share", [0.0, 0.3, 0.8])
def test_an_exact_map_takes_back_only_the_drift_since_it_was_made(share):
    state, error = moving_state(), np.full(6, 0.01)
    now = drift(state, 0.5)
    found = MapPose(state[POSE] @ se3.exp(error) @ MOUNT, 1e-12 * np.eye(6), share * now)
    after = conditioned(prior_of(state), [map_term("map", state, MOUNT, found, now)])
    assert_close(minus(after[POSE], state[POSE]), error, 1e-6)
    assert drift(after, 0.5) == pytest.approx(share * now, abs=1e-8)


def test_the_map_says_nothing_of_the_scale():
    state = correlate(moving_state(), np.random.default_rng(0))
    found = MapPose(state[POSE] @ se3.exp(np.full(6, 0.01)) @ MOUNT, 1e-6 * np.eye(6), 0.0)
    after = conditioned(prior_of(state), [map_term("map", state, MOUNT, found, 1.0)])
    assert_allclose([after[SCALE], after.deviations(SCALE)], [state[SCALE], state.deviations(SCALE)])
