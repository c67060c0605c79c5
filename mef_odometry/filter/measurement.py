"""The data term: residuals of correspondences, and the gradient and Hessian of their energy."""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.projection import Projection


@dataclass(frozen=True)
class Residuals:
    """Whitened residuals at one motion, so that a point's energy is half its `cost`."""

    rows: Array
    """(6 + m + 1, rows, n): the derivatives by the motion and by m shared states, then the residuals."""
    cost: Array
    """(n,): each point's squared residual."""
    projection: Projection
    inverse_depth: Array
    """(n,): the earlier inverse depth that explains each point best."""

    def cost_after(self, step: Array) -> Array:
        """`cost` after a step in the motion and the shared states, to first order."""
        change = step @ self.rows[:-1].reshape(len(step), -1)
        after = self.rows[-1] + change.reshape(self.rows.shape[1:])
        return np.einsum("rn,rn->n", after, after)

    def normal_equations(self, weights: Array | float = 1.0) -> tuple[Array, Array]:
        return normal_equations(self.rows, weights)


def normal_equations(rows: Array, weights: Array | float) -> tuple[Array, Array]:
    """The gradient and the Gauss–Newton Hessian of Σ weight·cost/2, from `Residuals.rows`."""
    size = len(rows)
    product = (rows * weights).reshape(size, -1) @ rows.reshape(size, -1).T
    return product[:-1, -1], product[:-1, :-1]


class DataTerm:
    """One frame's correspondences under the weight Q, with the earlier points taken as exact."""

    def __init__(self, matches: Correspondences, Q: Array) -> None:
        self.matches, self._root = matches, np.linalg.cholesky(Q[:2, :2]).T
        self._scale = 1.0 if matches.weights is None else np.sqrt(matches.weights)
        self.factors = 1.0
        """Factors on the points' energies, which leave the test for outliers alone."""
        self.degrees = np.full(len(matches), 2)
        """(n,): the degrees of freedom of each point's cost."""

    def residuals(self, motion: Array, shared: Array, inverse_depth: Array | None = None) -> Residuals:
        """Linearise at a motion. Exact points depend on neither of the other two."""
        matches = self.matches
        projection = Projection(motion, matches.earlier, matches.inverse_depth)
        rows = np.zeros((7 + len(shared), 2, len(matches)))
        rows[:6], rows[-1] = projection.motion_jacobian()[:, :2], projection.seen[:2] - matches.later
        rows = self._root @ rows * (self._scale * projection.visible)
        return Residuals(rows, np.einsum("rn,rn->n", rows[-1], rows[-1]), projection, matches.inverse_depth)

    def rough_depths(self, motion: Array, shared: Array) -> Array:
        return self.matches.inverse_depth

    def shrunk(self, inverse_depth: Array, noise: float) -> Array:
        return inverse_depth

    def curvature(self, residuals: Residuals, weights: Array | float = 1.0) -> Array:
        """What the full Riemannian Hessian adds to Gauss–Newton."""
        return residuals.projection.curvature(self._root.T @ residuals.rows[-1] * (self._scale * weights))
