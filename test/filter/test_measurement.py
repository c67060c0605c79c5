"""The data term against finite differences of an energy that is written out here."""

import numpy as np
from hypothesis import given, settings

from mef_odometry.filter import kernels
from mef_odometry.filter.connection import METRIC, connection, transported
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.projection import Projection, image_motion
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


@few
@given(seeds)
def test_derivatives_by_the_point(seed):
    scene = Scene(seed)
    x, rho = scene.data.matches.earlier, scene.data.matches.inverse_depth
    projection = Projection(scene.E, x, rho)
    expected = derivative(lambda d: Projection(scene.E, x + d[:2, None], rho + d[2]).seen, 3)
    twist = scene.rng.normal(size=6)
    assert_close(
        image_motion(projection.seen, twist), np.tensordot(twist, projection.motion_jacobian(), 1), 1e-12
    )
    assert_close(projection.by_inverse_depth(), expected[2], 1e-7)
    assert_close(projection.by_point(), expected.swapaxes(0, 1), 1e-7)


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
