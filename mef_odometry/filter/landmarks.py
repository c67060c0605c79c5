"""Landmarks in the filter: eliminated from a frame's data term, then corrected. docs/filter.md derives it.

A landmark is (u, v, ρ): its normalised position and its inverse depth in the reference camera. Arrays have
one column per landmark. Variances are in multiples of a typical match's.
"""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, Landmarks
from mef_odometry.filter.measurement import Residuals
from mef_odometry.filter.projection import Projection

_POSITION = np.diag([1.0, 1.0, 0.0])[:, :, None]


@dataclass(frozen=True)
class LandmarkResiduals(Residuals):
    predicted: Array
    """(3, n): the landmarks in the later camera."""
    by_motion: Array
    """(6, 3, n): the derivative of `predicted`."""
    by_point: Array
    spread: Array
    """(3, 3, n): the covariance of `predicted`."""
    whiten: Array
    """(3, 3, n): U, with UᵀU the inverse covariance of each innovation."""


class LandmarkTerm:
    """A frame's data term with the landmarks minimised out, over `duration` time units.

    `rig` is the state of the rig's errors that the landmarks' means stand for.
    """

    def __init__(self, matches: Correspondences, Q: Array, rig: Array, duration: float) -> None:
        assert matches.landmarks is not None and matches.observed is not None
        self.matches, self._landmarks, self._observed = matches, matches.landmarks, matches.observed
        self._rig, self._lag = rig, matches.observed.row / duration
        self._shape: Array | None = None
        if Q[0, 1] or Q[0, 0] != Q[1, 1]:
            self._shape = np.eye(3)
            self._shape[:2, :2] = np.linalg.cholesky(Q[:2, :2]).T
        self.factors = 1.0 if matches.weights is None else matches.weights
        """Factors on the landmarks' energies, which leave the test for outliers alone."""
        self.degrees = 2 + matches.observed.has_depth - (0 if matches.vague is None else matches.vague)
        """(n,): the degrees of freedom of each landmark's cost."""

    def residuals(self, motion: Array, rig: Array, inverse_depth: Array | None = None) -> LandmarkResiduals:
        """Linearise at a motion. `inverse_depth` is that of an earlier call, to linearise closer still."""
        landmarks, observed, size = self._landmarks, self._observed, len(rig)
        mean = (
            landmarks.mean + combined(rig - self._rig, landmarks.by_state[:size]) if size else landmarks.mean
        )
        rho = self.matches.inverse_depth if inverse_depth is None else inverse_depth
        projection = Projection(motion, mean[:2], rho)
        F, J = projection.by_point(), projection.by_motion()
        predicted = projection.seen + F[:, 2] * (mean[2] - rho)

        rows = np.empty((7 + size, *mean.shape))
        rows[:6], rows[-1] = J, predicted - observed.value
        if size:  # a row that is read later shows its point a little further along its way
            offset, readout = rig.tolist()
            flow = (predicted - mean) * self._lag
            rows[:6] *= 1 + readout * self._lag
            rows[6:8] = applied(F, landmarks.by_state[:2])
            rows[6, 2] += observed.by_offset
            rows[7] += flow
            rows[-1] += readout * flow
            rows[-1, 2] += offset * observed.by_offset

        FC = np.einsum("ijn,jkn->ikn", F, landmarks.covariance)
        spread = np.einsum("ijn,kjn->ikn", FC, F)
        U = _inverse_root(spread + observed.covariance) * projection.visible
        rows = applied(U, rows)
        best = mean[2] - np.einsum("in,ijn,jn->n", rows[-1], U, FC[:, 2])
        if self._shape is not None:
            rows = self._shape @ rows
        cost = np.einsum("rn,rn->n", rows[-1], rows[-1])
        return LandmarkResiduals(rows, cost, projection, best, predicted, J, F, spread, U)

    def rough_depths(self, motion: Array, rig: Array) -> Array:
        """Where to linearise first: each inverse depth as this frame shows it too, with round errors."""
        landmarks, observed, rho = self._landmarks, self._observed, self.matches.inverse_depth
        projection = Projection(motion, landmarks.mean[:2], rho)
        along, misfit = projection.by_inverse_depth(), observed.value - projection.seen
        misfit[2] -= rig[0] * observed.by_offset
        weighted = along / (observed.covariance + landmarks.covariance * _POSITION).diagonal().T
        prior = 1 / landmarks.covariance[2, 2]
        pull = (weighted * misfit).sum(axis=0) + prior * (landmarks.mean[2] - rho)
        return rho + pull / ((weighted * along).sum(axis=0) + prior)

    def linearised(self, residuals: LandmarkResiduals) -> "Linearised":
        """With the derivatives by the past motions too."""
        moved, near = applied(residuals.by_point, self._landmarks.by_state), residuals.rows
        past = applied(residuals.whiten, moved[len(self._rig) :])
        rows = np.concatenate([near[:-1], past if self._shape is None else self._shape @ past, near[-1:]])
        unshaped = rows if self._shape is None else np.linalg.inv(self._shape) @ rows
        return Linearised(rows, unshaped, np.concatenate([residuals.by_motion, moved]), residuals)


@dataclass(frozen=True)
class Linearised:
    """The data term by the motion, the rig's errors and the past motions, in this order."""

    rows: Array
    unshaped: Array
    """The rows without Q's shape."""
    by_state: Array
    """The derivative of the predicted landmarks."""
    residuals: LandmarkResiduals

    def corrected(self, step: Array, carry: Array) -> Landmarks:
        """The landmarks in the later camera, after a step from where the term was linearised.

        `carry` takes derivatives by the step's states to derivatives by the next frame's.
        """
        residuals, rows = self.residuals, self.unshaped
        gain = np.einsum("ijn,kjn->ikn", residuals.spread, residuals.whiten)
        both = np.concatenate([carry, step[None]])
        moved, pulled = combined(both, self.by_state), combined(both, rows[:-1])
        pulled[-1] += rows[-1]
        moved -= applied(gain, pulled)
        covariance = residuals.spread - np.einsum("ijn,kjn->ikn", gain, gain)
        return Landmarks(residuals.predicted + moved[-1], covariance, moved[:-1])


def applied(matrices: Array, vectors: Array) -> Array:
    """Each landmark's (3, 3, n) matrix times its (m, 3, n) vectors."""
    return np.einsum("ijn,mjn->min", matrices, vectors)


def combined(weights: Array, vectors: Array) -> Array:
    """Weighted sums of (m, 3, n) vectors."""
    count = vectors.shape[-1]
    return (weights @ vectors.reshape(len(vectors), 3 * count)).reshape(*weights.shape[:-1], 3, count)


def _inverse_root(S: Array) -> Array:
    """The inverse of each (3, 3, n) matrix's Cholesky factor. NumPy's own takes five times as long."""
    (a, b, c), (_, d, e), (_, _, f) = S
    p, q = b / a, c / a
    second, mixed = np.maximum(d - p * b, 1e-12), e - p * c
    r = mixed / second
    U = np.zeros_like(S)
    U[0, 0] = U[1, 1] = U[2, 2] = 1
    U[1, 0], U[2, 0], U[2, 1] = -p, p * r - q, -r
    return U / np.sqrt([a, second, np.maximum(f - q * c - r * mixed, 1e-12)])[:, None]
