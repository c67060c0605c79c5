"""The elimination of the landmarks, against the full solve of an energy that is written out here."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.correspondences import DEPTHS_ROW, RIG_ROWS
from mef_odometry.filter.landmarks import (
    LandmarkTerm,
    common_depth_error,
    first_estimate,
    principal_components,
)
from mef_odometry.geometry import se3
from test.filter.landmark_scene import BY_OFFSET, LandmarkScene, seen_after
from test.numerics import assert_close, derivative, positive_definite

COUNT, DURATION = 5, 2.0
MOTION = se3.exp(np.array([0.01, 0.03, -0.02, 0.1, 0.05, 1.0]))
SHARED = np.array([1.4, 2e-3, 0.0, 0.0, 0.0, 0.0])
"""The scale, the disparity offset, the readout time, the depths' common error and two past motions."""
STATES = 6 + len(SHARED)


class FullProblem:
    """The unknowns are a step in the states, and then each landmark's step from its mean."""

    def __init__(self, seed, noise=1e-7):
        self.scene = scene = LandmarkScene(seed, MOTION, SHARED, COUNT, noise)
        self.term = LandmarkTerm(scene.matches, np.eye(3), SHARED, DURATION)
        self.eliminated = self.term.residuals(MOTION, SHARED, scene.landmarks.mean[2])
        self.J = derivative(self.residuals, STATES + 3 * COUNT).T
        self.residual = self.residuals(np.zeros(STATES + 3 * COUNT))

    def later(self, unknowns):
        earlier = self.scene.landmarks.mean + unknowns[STATES:].reshape(COUNT, 3).T
        return seen_after(MOTION @ se3.exp(unknowns[:6]), earlier)

    def residuals(self, unknowns):
        landmarks, observed = self.scene.landmarks, self.scene.observed
        scale, offset, readout = (SHARED + unknowns[6:STATES])[:3]
        steps, later = unknowns[STATES:].reshape(COUNT, 3).T, self.later(unknowns)
        by_state = landmarks.by_state.copy()
        by_state[DEPTHS_ROW] *= landmarks.mean[2]
        from_prior = steps - np.tensordot(unknowns[6:STATES], by_state, 1)
        shown = later + readout * observed.row / DURATION * (later - landmarks.mean - steps)
        shown[2] = shown[2] * scale + offset * BY_OFFSET
        parts = [(landmarks.covariance, from_prior), (observed.covariance, shown - observed.value)]
        return np.concatenate(
            [
                np.linalg.solve(np.linalg.cholesky(covariance[:, :, k]), errors[:, k])
                for covariance, errors in parts
                for k in range(COUNT)
            ]
        )

    def best_for(self, step):
        """All unknowns, with the landmarks at their minimum after a step in the states."""
        rest = np.linalg.lstsq(self.J[:, STATES:], -self.residual - self.J[:, :STATES] @ step, rcond=None)[0]
        return np.append(step, rest)


@pytest.fixture(scope="module", params=range(3))
def full(request):
    return FullProblem(request.param)


def test_the_normal_equations_are_the_schur_complement(full):
    H, g = full.J.T @ full.J, full.J.T @ full.residual
    to_states = H[:STATES, STATES:] @ np.linalg.inv(H[STATES:, STATES:])
    gradient, hessian = full.eliminated.normal_equations()
    expected = H[:STATES, :STATES] - to_states @ H[STATES:, :STATES]
    size = np.sqrt(expected.diagonal())
    assert_close(hessian / np.outer(size, size), expected / np.outer(size, size), 1e-4)
    assert_close(gradient / size, (g[:STATES] - to_states @ g[STATES:]) / size, 1e-4)


def test_the_cost_after_a_step_is_the_least_that_the_landmarks_allow(full):
    step = np.random.default_rng(0).normal(0, 1e-7, STATES)
    least = np.square(full.residuals(full.best_for(step))).sum()
    assert full.eliminated.cost_after(step).sum() == pytest.approx(least, rel=1e-4, abs=0)


def test_the_landmarks_are_corrected_to_their_minimum_and_follow_the_states(full):
    step = np.random.default_rng(0).normal(0, 1e-7, STATES)
    after = full.eliminated.corrected(step)
    assert_allclose(after.mean, full.later(full.best_for(step)), rtol=0, atol=1e-11)
    assert_close(after.by_state, derivative(lambda each: full.later(full.best_for(each)), STATES), 1e-5)


def test_the_corrected_covariance_is_that_of_the_full_solve(full):
    F = derivative(lambda unknowns: full.later(unknowns).T.ravel(), STATES + 3 * COUNT).T[:, STATES:]
    expected = F @ np.linalg.inv(full.J[:, STATES:].T @ full.J[:, STATES:]) @ F.T
    covariance = full.eliminated.corrected(np.zeros(STATES)).covariance
    for k in range(COUNT):
        assert_close(covariance[:, :, k], expected[3 * k : 3 * k + 3, 3 * k : 3 * k + 3], 1e-5)


def test_the_best_earlier_depths_are_those_of_the_full_solve(full):
    steps = full.best_for(np.zeros(STATES))[STATES:].reshape(COUNT, 3)
    assert_close(full.eliminated.inverse_depth - full.scene.landmarks.mean[2], steps[:, 2], 1e-4)


def test_the_place_of_the_linearisation_matters_only_to_second_order(full):
    step, depths = np.random.default_rng(0).normal(0, 1e-5, STATES), full.scene.landmarks.mean[2]
    there = full.term.residuals(MOTION @ se3.exp(step[:6]), SHARED + step[6:], depths + 1e-5)
    assert_close(there.cost, full.eliminated.cost_after(step), 1e-3)


def test_the_noise_of_a_flat_scene_does_not_pass_for_differences_in_depth():
    rng, deviation = np.random.default_rng(0), 0.01
    noise, depths = rng.normal(0, deviation, 200), rng.uniform(0.1, 2.0, 200)
    assert np.ptp(first_estimate(0.5 + noise, BY_OFFSET, deviation**2)) == 0
    assert_close(first_estimate(depths + noise, BY_OFFSET, deviation**2), depths + noise, 0.01)


def test_the_common_error_of_the_depths_is_taken_out_whole():
    landmarks = LandmarkScene(0, MOTION, SHARED, 30).landmarks
    before, depths = copy.deepcopy(landmarks), landmarks.mean[2]
    shares = common_depth_error(landmarks, depths, np.ones(30, bool))
    assert_close(landmarks.by_state[:, 2] + np.outer(shares, depths), before.by_state[:, 2], 1e-12)
    assert_allclose(common_depth_error(landmarks, depths, np.ones(30, bool)), 0, atol=1e-9)


def test_enough_principal_components_move_the_landmarks_as_all_the_states_do():
    landmarks = LandmarkScene(0, MOTION, SHARED, 30).landmarks
    landmarks.by_state[:RIG_ROWS] = 0  # two states are left that move them
    covariance = positive_definite(np.random.default_rng(0), len(SHARED))
    to_components, by_components = principal_components(landmarks, covariance, 2)
    assert_close(to_components @ covariance @ to_components.T, np.eye(2), 1e-6)
    assert_close(np.tensordot(to_components.T, by_components, 1), landmarks.by_state, 1e-6)


def test_depths_are_shrunk_to_their_mean_only_as_far_as_their_scatter_is_noise():
    scene = LandmarkScene(0, MOTION, SHARED, 200)
    term = LandmarkTerm(scene.matches, np.eye(3), SHARED, DURATION)
    depths = term.rough_depths(MOTION, SHARED)
    assert_close(term.shrunk(depths, 1e-10), depths, 1e-4)
    assert np.ptp(term.shrunk(depths, 1.0)) == 0
    assert 0.1 < np.std(term.shrunk(depths, np.var(depths))) / np.std(depths) < 0.9
