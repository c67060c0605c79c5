"""The elimination of landmarks and past motions, against energies that are written out here."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from scipy.optimize import least_squares

from mef_odometry.filter.correspondences import Correspondences, Landmarks, Observations
from mef_odometry.filter.landmarks import LandmarkTerm
from mef_odometry.filter.measurement import normal_equations
from mef_odometry.filter.window import Eliminated, Window
from mef_odometry.geometry import se3
from test.numerics import assert_close, derivative, positive_definite, seeds

few = settings(max_examples=3)
COUNT, PAST, BY_OFFSET = 4, 6, 2.0


def moved(motion, landmark):
    u, v, rho = landmark
    x, y, z = (np.array([u, v, 1]) - rho * motion[:3, 3]) @ motion[:3, :3]
    return np.array([x, y, rho]) / z


class Scene:
    """Landmarks that depend on a disparity offset, a readout time and one past motion."""

    def __init__(self, seed, noise):
        rng = np.random.default_rng(seed)
        self.motion, self.rig = se3.exp(np.array([0.01, 0.03, 0, 0.1, 0, 1])), np.array([2e-3, 0.0])
        self.mean = rng.uniform([[-0.5], [-0.3], [0.03]], [[0.5], [0.3], [0.1]], (3, COUNT))
        self.spreads = [np.stack([positive_definite(rng, 3) for _ in range(COUNT)], 2) for _ in range(2)]
        self.by_state = rng.normal(0, 0.1, (2 + PAST, 3, COUNT))
        self.seen = np.array([moved(self.motion, each) for each in self.mean.T]).T
        self.seen += rng.normal(0, noise, (3, COUNT)) + np.array([[0], [0], [BY_OFFSET * self.rig[0]]])
        self.rows = rng.uniform(-0.5, 0.5, COUNT)
        observed = Observations(self.seen, self.spreads[1], np.ones(COUNT, bool), BY_OFFSET, self.rows)
        matches = Correspondences(self.mean[:2], self.mean[2], self.seen[:2])
        matches = replace(
            matches, landmarks=Landmarks(self.mean, self.spreads[0], self.by_state), observed=observed
        )
        self.term = LandmarkTerm(matches, np.eye(3), self.rig, 1.0)
        self.linearised = self.term.linearised(self.term.residuals(self.motion, self.rig))

    def solved(self, change, k):
        """The k-th landmark's least energy, and where that puts it in the later camera."""
        motion, (offset, readout) = self.motion @ se3.exp(change[:6]), self.rig + change[6:8]
        prior = self.mean[:, k] + change[6:] @ self.by_state[:, :, k]
        roots = [np.linalg.inv(np.linalg.cholesky(each[:, :, k])) for each in self.spreads]

        def residuals(landmark):
            later = moved(motion, landmark)
            shown = later + readout * self.rows[k] * (later - landmark) + [0, 0, offset * BY_OFFSET]
            return np.concatenate([roots[0] @ (landmark - prior), roots[1] @ (shown - self.seen[:, k])])

        result = least_squares(residuals, prior, jac="3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15)
        return result.cost, moved(motion, result.x)


@few
@given(seeds)
def test_gradient_with_the_landmarks_minimised_out(seed):
    scene = Scene(seed, 1e-5)
    expected = derivative(lambda change: sum(scene.solved(change, k)[0] for k in range(COUNT)), 8 + PAST)
    assert_close(normal_equations(scene.linearised.rows, 1.0)[0], expected, 2e-3)


@few
@given(seeds)
def test_landmarks_are_corrected_to_their_minimum_and_follow_the_states(seed):
    scene = Scene(seed, 1e-5)
    step = np.random.default_rng(seed).normal(0, 1e-5, 8 + PAST)
    after = scene.linearised.corrected(step, np.eye(8 + PAST))
    np.testing.assert_allclose(after.mean[:, 0], scene.solved(step, 0)[1], atol=1e-8)
    assert_close(
        after.by_state[:, :, 0], derivative(lambda change: scene.solved(change, 0)[1], 8 + PAST), 1e-3
    )

    F = derivative(lambda change: moved(scene.motion, scene.mean[:, 0] + change), 3).T
    information = np.linalg.inv(F @ scene.spreads[0][:, :, 0] @ F.T) + np.linalg.inv(
        scene.spreads[1][:, :, 0]
    )
    assert_close(after.covariance[:, :, 0], np.linalg.inv(information), 1e-6)


@few
@given(seeds)
def test_cost_after_a_step(seed):
    scene = Scene(seed, 2e-3)
    step, residuals = np.random.default_rng(seed).normal(0, 1e-4, 8), scene.linearised.residuals
    there = scene.term.residuals(scene.motion @ se3.exp(step[:6]), scene.rig + step[6:])
    assert_close(residuals.cost_after(step), there.cost, 5e-3)


@few
@given(seeds)
def test_the_window_is_eliminated_as_the_joint_minimum_has_it(seed):
    rng, size, noise = np.random.default_rng(seed), 8, 0.3
    prior, H, gradient = positive_definite(rng, 20), positive_definite(rng, 20), rng.normal(size=20)
    window = Window(prior[size:, :size], prior[size:, size:], np.zeros((6, 12)))
    past = Eliminated(window, prior[:size, :size], gradient, H, noise)
    covariance = np.linalg.inv(np.linalg.inv(prior[:size, :size]) + past.hessian / noise)
    change = -covariance @ past.gradient / noise

    joint = np.linalg.inv(np.linalg.inv(prior) + H / noise)
    assert_close(np.append(change, past.correction(change)), -joint @ gradient / noise, 1e-6)
    after, _ = past.advanced(covariance, np.eye(6), np.eye(4), 2)
    kept = np.r_[:6, size : size + 6]
    assert_close(after.covariance, joint[np.ix_(kept, kept)], 1e-6)
    assert_close(after.cross, joint[kept, :size], 1e-6)
