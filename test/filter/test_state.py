import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from mef_odometry.filter.state import MOTION, POSE, SCALE
from mef_odometry.geometry import se3
from test.filter.states import correlate, error_between, moved, moving_state
from test.numerics import assert_covariance


def correlated_state():
    state = moving_state()
    state.start("bias", np.array([1.0, 2.0]), [0.1, 0.2])
    return correlate(state, np.random.default_rng(0))


def test_the_blocks_tile_the_state_and_the_motion_is_first():
    state = correlated_state()
    assert state.blocks[MOTION] == slice(0, 6)
    assert_array_equal(np.r_[tuple(state.blocks.values())], np.arange(len(state)))
    assert "bias" in state and "other" not in state
    assert_array_equal(state["bias"], [1, 2])


def test_a_new_block_is_independent_and_leaves_the_others_alone():
    state = correlated_state()
    before = state.copy()
    state.start("mount", np.eye(4), [0.5] * 6)
    size = len(before)
    assert_array_equal(state.covariance[:size, :size], before.covariance)
    assert_array_equal(state.covariance[size:], np.eye(6, size + 6, size) / 4)
    assert_array_equal(state.mean[:size], before.mean)


def test_starting_a_block_anew_drops_all_that_was_known_of_it():
    state = correlated_state()
    before, others = state.copy(), slice(0, state.blocks["bias"].start)
    state.start("bias", np.zeros(2), [3.0, 4.0])
    assert len(state) == len(before)
    assert_array_equal(state.deviations("bias"), [3, 4])
    assert not state["bias"].any() and not state.covariance[state.blocks["bias"], others].any()
    assert_array_equal(state.covariance[others, others], before.covariance[others, others])
    assert_covariance(state.covariance)


def test_a_correction_adds_to_vectors_and_acts_on_the_right_of_poses():
    state = correlated_state()
    change = np.random.default_rng(1).normal(0, 0.3, len(state))
    after = moved(state, change)
    assert_allclose(after["bias"], state["bias"] + change[state.blocks["bias"]])
    assert_allclose(after[POSE], state[POSE] @ se3.exp(change[state.blocks[POSE]]))
    assert not after.mean[after.blocks[POSE]].any()
    assert_allclose(error_between(moved(after, -change), state), 0, atol=1e-12)


def test_a_copy_shares_no_estimate_with_its_original():
    state = correlated_state()
    other = state.copy()
    other.correct(np.ones(len(state)))
    other.start("bias", np.zeros(2), [1.0, 1.0])
    other.start("other", np.eye(4), np.ones(6))
    assert "other" not in state
    assert_allclose(error_between(state, correlated_state()), 0, atol=1e-15)
    assert_array_equal(state.covariance, correlated_state().covariance)


def test_a_copy_has_its_own_random_walks():
    state = correlated_state()
    state.copy().start("bias", np.zeros(2), [1.0, 1.0], walk=1.0)
    state.wander(1.0)
    assert_array_equal(state.covariance, correlated_state().covariance)


def test_a_transition_replaces_all_its_blocks_at_once():
    state, rng = correlated_state(), np.random.default_rng(1)
    errors = {POSE: rng.normal(size=(6, len(state))), "bias": rng.normal(size=(2, len(state)))}
    F = np.eye(len(state))
    F[state.blocks[POSE]], F[state.blocks["bias"]] = errors[POSE], errors["bias"]
    expected = F @ state.covariance @ F.T
    state.transition(errors)
    assert_allclose(state.covariance, expected, atol=1e-15)
    assert_covariance(state.covariance)


def test_a_length_shares_the_error_of_the_scale():
    state = moving_state()
    state.start(SCALE, np.array([2.0]), [0.5])
    state.start_length("height", np.array([1.5]), [0.01])
    assert_allclose(state["height"], 3.0)
    assert state.scale_error == 0.25 and "height" in state.lengths

    in_metres = state.jacobian(1, {"height": 1 / 2.0, SCALE: -3.0 / 2.0**2})
    assert_allclose(in_metres @ state.covariance @ in_metres.T, 0.01**2)


def test_a_random_walk_grows_with_time_until_the_block_is_as_unknown_as_at_first():
    state = moving_state()
    state.start("bias", np.zeros(1), [1.0], walk=0.1)
    state.covariance_of("bias")[:] = 0
    pose_covariance = state.covariance_of(POSE).copy()
    state.wander(4.0)
    assert_allclose(state.deviations("bias"), 0.2)
    for _ in range(300):
        state.wander(1.0)
    assert_allclose(state.deviations("bias"), 1.0, rtol=0.01)
    assert_array_equal(state.covariance_of(POSE), pose_covariance)
