"""The data term against finite differences of an energy that is written out here."""

import numpy as np
from hypothesis import given, settings
from scipy.optimize import minimize_scalar

from mef_odometry.filter import kernels
from mef_odometry.filter.connection import METRIC, connection, transported
from mef_odometry.filter.correspondences import Correspondences, InverseDepths
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.projection import Projection
from mef_odometry.geometry import se3
from mef_odometry.simulation.points import scattered
from test.numerics import assert_close, derivative, positive_definite, seeds

NO_RIG = np.zeros(0)
few = settings(max_examples=10)


class Scene:
    """Points under a full Q and weights, seen from well off the optimum."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.points, self.observed = scattered(rng, se3.exp(rng.normal(0, 0.1, 6)), 12, 0.01)
        self.Q, self.weights = positive_definite(rng, 3), rng.uniform(0.2, 3, 12)
        self.E = se3.exp(rng.normal(0, 0.1, 6))
        self.data = DataTerm(Correspondences.from_points(self.points, self.observed, self.weights), self.Q)

    def costs(self, E):
        moved = (self.points - E[:3, 3]) @ E[:3, :3]
        residuals = np.column_stack([self.observed, np.ones(12)]) - moved / moved[:, 2:]
        return self.weights * np.einsum("ni,ij,nj->n", residuals, self.Q, residuals)

    def gradient(self, E):
        return self.data.residuals(E, NO_RIG).normal_equations()[0]


@few
@given(seeds)
def test_gradient(seed):
    scene = Scene(seed)
    expected = derivative(lambda xi: scene.costs(scene.E @ se3.exp(xi)).sum() / 2, 6)
    assert_close(scene.gradient(scene.E), expected, 1e-7)


@few
@given(seeds)
def test_riemannian_hessian(seed):
    scene = Scene(seed)
    residuals = scene.data.residuals(scene.E, NO_RIG)
    gradient, gauss_newton = residuals.normal_equations()
    second = derivative(lambda xi: scene.gradient(scene.E @ se3.exp(xi)), 6)
    expected = second - np.array([gradient @ connection(e) for e in np.eye(6)])
    assert_close(expected, expected.T, 1e-7)
    assert_close(gauss_newton + scene.data.curvature(residuals), expected, 1e-7)
    assert np.abs(gauss_newton - expected).max() > 1e-3 * np.abs(expected).max()


@few
@given(seeds)
def test_robust_weights_give_the_robust_energy_s_gradient(seed):
    scene = Scene(seed)
    variance = np.median(scene.costs(scene.E)) / kernels.WIDTH

    def energy(xi):
        costs = scene.costs(scene.E @ se3.exp(xi))
        return (costs / (1 + costs / variance / kernels.WIDTH)).sum() / 2

    residuals = scene.data.residuals(scene.E, NO_RIG)
    gradient, _ = residuals.normal_equations(kernels.robust_weights(residuals.cost / variance))
    assert_close(gradient, derivative(energy, 6), 1e-7)


def test_the_quantile_rule_removes_the_worst_fifth():
    assert kernels.quantile_weights(np.arange(50.0)[::-1]).tolist() == [0] * 10 + [1] * 40


@settings(max_examples=3)
@given(seeds)
def test_gradient_by_motion_and_rig_with_the_depths_minimised_out(seed):
    rng, count = np.random.default_rng(seed), 5
    E, rig = se3.exp(np.array([0.01, 0.03, 0, 0.1, 0, 1])), np.array([2e-3])
    points, observed = scattered(rng, E, count, 2e-3)
    rays, depth_after = points / points[:, 2:], ((points - E[:3, 3]) @ E[:3, :3])[:, 2]
    earlier, later = (
        InverseDepths(
            1 / depth + rng.normal(0, 3e-3, count), rng.uniform(0.1, 1, count), rng.uniform(1, 2, (1, count))
        )
        for depth in (points[:, 2], depth_after)
    )

    def energy(change):
        M, offset = E @ se3.exp(change[:6]), rig[0] + change[6]

        def cost(rho, k):
            x, y, z = (rays[k] / rho - M[:3, 3]) @ M[:3, :3]
            total = ((observed[k] - [x / z, y / z]) ** 2).sum()
            for measured, true in ((earlier, rho), (later, 1 / z)):
                total += measured.weight[k] * (true + offset * measured.by_rig[0, k] - measured.value[k]) ** 2
            return total

        return sum(minimize_scalar(cost, (0.02, 0.1), args=(k,), tol=1e-12).fun for k in range(count)) / 2

    data = DataTerm(
        Correspondences(rays[:, :2].T, earlier.value, observed.T, None, (earlier, later)), np.eye(3)
    )
    residuals = data.residuals(E, rig)
    for _ in range(8):
        residuals = data.residuals(E, rig, residuals.inverse_depth)
    gradient, _ = residuals.normal_equations()
    np.testing.assert_allclose(gradient, derivative(energy, 7), rtol=1e-4, atol=1e-9)

    step = rng.normal(0, 1e-4, 7)
    there = data.residuals(E @ se3.exp(step[:6]), rig + step[6:], residuals.inverse_depth)
    assert_close(residuals.cost_after(step), there.cost, 5e-3)


@few
@given(seeds)
def test_derivatives_by_the_point(seed):
    scene = Scene(seed)
    x, rho = scene.data.matches.earlier, scene.data.matches.inverse_depth
    projection = Projection(scene.E, x, rho)
    expected = derivative(lambda d: Projection(scene.E, x + d[:2, None], rho + d[2]).seen, 3)
    assert_close(projection.by_inverse_depth(), expected[2], 1e-7)
    assert_close(projection.by_position(), expected[:2, :2].swapaxes(0, 1), 1e-7)


@few
@given(seeds)
def test_the_connection_is_levi_civita_s(seed):
    x, y = np.random.default_rng(seed).normal(size=(2, 6))
    assert_close(connection(x) @ y - connection(y) @ x, se3.bracket(x) @ y, 1e-12)  # no torsion
    assert_close(METRIC @ connection(x), -connection(x).T @ METRIC, 1e-12)  # it keeps the metric


@few
@given(seeds)
def test_transport_solves_the_connection_terms(seed):
    rng = np.random.default_rng(seed)
    P, xi = positive_definite(rng, 6), rng.normal(size=6)
    rate = derivative(lambda t: transported(transported(P, 0.3 * xi), t * xi), 1)[0]
    here = transported(P, 0.3 * xi)
    assert_close(rate, -connection(xi) @ here - here @ connection(xi).T, 1e-7)
    assert_close(transported(here, 0.2 * xi), transported(P, 0.5 * xi), 1e-12)
