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
    """(6 + m + 1, rows, n): the derivatives by the motion and by the rig's m errors, then the residuals."""
    cost: Array
    """(n,): each point's squared residual."""
    projection: Projection
    inverse_depth: Array
    """(n,): the earlier inverse depth that explains each point best."""

    def cost_after(self, step: Array) -> Array:
        """`cost` after a step in the motion and the rig's errors, to first order."""
        change = step @ self.rows[:-1].reshape(len(step), -1)
        after = self.rows[-1] + change.reshape(self.rows.shape[1:])
        return np.einsum("rn,rn->n", after, after)

    def normal_equations(self, weights: Array | float = 1.0) -> tuple[Array, Array]:
        """The gradient and the Gauss–Newton Hessian of Σ weight·cost/2."""
        size = len(self.rows)
        product = (self.rows * weights).reshape(size, -1) @ self.rows.reshape(size, -1).T
        return product[:-1, -1], product[:-1, :-1]


class DataTerm:
    """One frame's correspondences under the weight Q."""

    def __init__(self, matches: Correspondences, Q: Array) -> None:
        self.matches = matches
        root = np.linalg.cholesky(Q[:2, :2]).T
        L = matches.sqrt_information
        self._whiten = root[:, :, None] if L is None else np.einsum("ij,jkn->ikn", root, L)
        self.degrees = np.full(len(matches), 2)
        """(n,): the degrees of freedom of each point's cost."""
        if matches.depths is not None:
            self._depth_roots = [np.sqrt(d.weight * (Q[0, 0] + Q[1, 1]) / 2) for d in matches.depths]
            self.degrees += matches.depths[1].weight > 0

    def residuals(self, motion: Array, rig: Array, inverse_depth: Array | None = None) -> Residuals:
        """Linearise at a motion. `inverse_depth` is that of an earlier call, to linearise closer still."""
        matches = self.matches
        rho = matches.inverse_depth if inverse_depth is None else inverse_depth
        projection = Projection(motion, matches.earlier, rho)
        by_motion = projection.by_motion()
        rows = np.zeros((7 + len(rig), 2 if matches.depths is None else 4, len(matches)))
        rows[:6, :2] = self._whitened(by_motion)
        rows[-1, :2] = self._whitened(projection.seen[:2] - matches.later)
        if matches.depths is not None:
            rows[:6, 2] = by_motion[:, 2] * self._depth_roots[1]
            rho = self._eliminate_depth(rows, projection, rho, rig)
        if not projection.visible.all():
            rows *= projection.visible
        return Residuals(rows, np.einsum("rn,rn->n", rows[-1], rows[-1]), projection, rho)

    def curvature(self, residuals: Residuals, weights: Array | float = 1.0) -> Array:
        """What the full Riemannian Hessian adds to Gauss–Newton, for exact depths."""
        force = (self._whiten * residuals.rows[-1, :2, None]).sum(axis=0)
        return residuals.projection.curvature(force * weights)

    def _whitened(self, values: Array) -> Array:
        return self._whiten[:, 0] * values[..., 0:1, :] + self._whiten[:, 1] * values[..., 1:2, :]

    def _eliminate_depth(self, rows: Array, projection: Projection, rho: Array, rig: Array) -> Array:
        """Add the two depth measurements as rows, then minimise over each point's true inverse depth."""
        assert self.matches.depths is not None
        (earlier, later), (earlier_root, later_root) = self.matches.depths, self._depth_roots
        size = len(rig)
        rows[6:-1, 2] = later.by_rig[:size] * later_root
        rows[6:-1, 3] = earlier.by_rig[:size] * earlier_root
        rows[-1, 2] = (projection.seen[2] - later.value + later.error(rig)) * later_root
        rows[-1, 3] = (rho - earlier.value + earlier.error(rig)) * earlier_root
        by_depth = projection.by_inverse_depth()
        direction = np.empty(rows.shape[1:])
        direction[:2] = self._whitened(by_depth)
        direction[2], direction[3] = by_depth[2] * later_root, earlier_root
        along = np.einsum("krn,rn->kn", rows, direction) / np.einsum("rn,rn->n", direction, direction)
        rows -= along[:, None] * direction
        return rho - along[-1] * projection.visible
