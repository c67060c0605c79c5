"""Landmarks in the filter: eliminated from a frame's data term, then corrected. docs/filter.md derives it.

A landmark is (u, v, ρ): its normalised position and its inverse depth in the reference camera. Arrays have
one column per landmark. Variances are in multiples of a typical match's.
"""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg
from mef_odometry.filter.correspondences import (
    DEPTHS_ROW,
    OFFSET_ROW,
    READOUT_ROW,
    SCALE_ROW,
    Correspondences,
    Landmarks,
)
from mef_odometry.filter.measurement import Residuals
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.term import significant

_POSITION = np.diag([1.0, 1.0, 0.0])[:, :, None]
_DISPARITY_BIAS = 4e-4  # radians, a tenth of a pixel of a small camera: what a matcher's averages stay off by
_LASTING = 4.0  # a depth's whole variance over the part that averages out: a patch errs alike in each frame


@dataclass(frozen=True)
class LandmarkResiduals(Residuals):
    predicted: Array
    """(6 + m + 1, 3, n): the derivatives of the landmarks in the later camera, and then their values."""
    covariance: Array
    """(3, 3, n): of those values."""
    whiten: Array
    """(3, 3, n): U, with UᵀU the inverse covariance of each innovation."""
    unshaped: Array
    """`rows` without Q's shape."""
    first_estimate: Array

    def corrected(self, step: Array) -> Landmarks:
        """In the later camera, after a step from where they were linearised. Their `by_state` is by the
        motion first, and then by the shared states."""
        gain = np.einsum("ijn,kjn->ikn", self.covariance, self.whiten)
        after = self.predicted - applied(gain, self.unshaped)
        covariance = self.covariance - np.einsum("ijn,kjn->ikn", gain, gain)
        return Landmarks(after[-1] + combined(step, after[:-1]), covariance, after[:-1], self.first_estimate)


class LandmarkTerm:
    """A frame's data term with the landmarks minimised out, over `duration` time units.

    `shared` holds the values of the shared states that the landmarks' means stand for.
    """

    def __init__(self, matches: Correspondences, Q: Array, shared: Array, duration: float) -> None:
        assert matches.landmarks is not None and matches.observed is not None
        self.matches, self._landmarks, self._observed = matches, matches.landmarks, matches.observed
        self._shared, self._lag = shared, matches.observed.row / duration
        self._shape: Array | None = None
        if Q[0, 1] or Q[0, 0] != Q[1, 1]:
            self._shape = np.eye(3)
            self._shape[:2, :2] = linalg.cholesky(Q[:2, :2]).T
        self.factors = 1.0 if matches.weights is None else matches.weights
        """Factors on the landmarks' energies, which leave the test for outliers alone."""
        self.degrees = 2 + matches.observed.has_depth
        """(n,): the degrees of freedom of each landmark's cost."""
        if matches.uninitialised is not None:
            self.degrees -= matches.uninitialised

    def residuals(self, motion: Array, shared: Array, inverse_depth: Array) -> LandmarkResiduals:
        """Linearise at a motion, at values of the shared states, and at these earlier inverse depths."""
        landmarks, observed = self._landmarks, self._observed
        scale, offset, readout = shared[:DEPTHS_ROW].tolist()
        by_state = landmarks.by_state.copy()
        by_state[DEPTHS_ROW] *= inverse_depth
        mean = landmarks.mean + combined(shared - self._shared, by_state)
        projection = Projection(motion, mean[:2], inverse_depth)
        F = projection.by_point()
        predicted = np.empty((7 + len(shared), *mean.shape))
        predicted[:6], predicted[6:-1] = projection.motion_jacobian(), applied(F, by_state)
        predicted[-1] = projection.seen + F[:, 2] * (mean[2] - inverse_depth)

        # The depth is measured in metres, and a row that is read later shows its point further along its way.
        rows, flow = predicted.copy(), (predicted[-1] - mean) * self._lag
        rows[:6] *= 1 + readout * self._lag
        rows[6 + READOUT_ROW] += flow
        first = _carried(landmarks.first_estimate, inverse_depth, projection)
        rows[6 + SCALE_ROW, 2] += first / scale
        rows[6 + OFFSET_ROW, 2] += observed.by_offset / scale
        rows[-1] += readout * flow
        rows[-1, :2] -= observed.value[:2]
        rows[-1, 2] -= (observed.value[2] - offset * observed.by_offset) / scale

        FC = np.einsum("ijn,jkn->ikn", F, landmarks.covariance)
        covariance = np.einsum("ijn,kjn->ikn", FC, F)
        per_unit = np.array([1, 1, 1 / scale])
        innovation = covariance + observed.covariance * np.outer(per_unit, per_unit)[:, :, None]
        U = _inverse_root(innovation) * projection.visible
        rows = unshaped = applied(U, rows)
        best = mean[2] - np.einsum("in,ijn,jn->n", rows[-1], U, FC[:, 2])
        if self._shape is not None:
            rows = self._shape @ rows
        cost = np.einsum("rn,rn->n", rows[-1], rows[-1])
        first[~observed.has_depth] = np.nan
        return LandmarkResiduals(rows, cost, projection, best, predicted, covariance, U, unshaped, first)

    def rough_depths(self, motion: Array, shared: Array) -> Array:
        """Where to linearise first: each inverse depth as this frame shows it too, with round errors.

        Linearised at the earlier depths alone, their noise would pass for an error of the rig.
        """
        landmarks, observed, rho = self._landmarks, self._observed, self.matches.inverse_depth
        scale, offset, _ = shared[:DEPTHS_ROW].tolist()
        projection = Projection(motion, landmarks.mean[:2], rho)
        along, misfit = projection.by_inverse_depth(), observed.value - projection.seen
        misfit[2] = (observed.value[2] - offset * observed.by_offset) / scale - projection.seen[2]
        weighted = along / (observed.covariance + landmarks.covariance * _POSITION).diagonal().T
        weighted[2] *= scale**2
        prior = 1 / landmarks.covariance[2, 2]
        pull = (weighted * misfit).sum(axis=0) + prior * (landmarks.mean[2] - rho)
        self._depth_weights = (weighted * along).sum(axis=0) + prior
        return rho + pull / self._depth_weights

    def shrunk(self, inverse_depth: Array, noise: float) -> Array:
        """Toward their mean, by the share of their scatter that is noise. Call `rough_depths` first.

        Only differences in depth tell a sideways motion from a turn, and noise must not pass for them.
        `noise` is a typical match's variance.
        """
        weights = self._depth_weights / (_LASTING * noise)
        total = weights.sum()
        mean = weights @ inverse_depth / total
        differences = inverse_depth - mean
        true_variance = max(weights @ differences**2 - len(weights), 0) / total
        return mean + differences * true_variance / (true_variance + 1 / weights)


def first_estimate(inverse_depth: Array, by_offset: float, noise: float) -> Array:
    """`Landmarks.first_estimate`, from measurements with a variance of `noise`.

    Only differences in depth tell the scale from the disparity offset, and noise must not pass for them.
    """
    if not (by_offset and len(inverse_depth)):
        return inverse_depth
    count = len(inverse_depth)
    mean = inverse_depth.sum() / count
    return mean + significant(inverse_depth - mean, count * (noise + (_DISPARITY_BIAS * by_offset) ** 2))


def _carried(first: Array, inverse_depth: Array, projection: Projection) -> Array:
    """The first estimates in the later camera. A landmark that has none takes its current inverse depth.

    Where they leave out the differences in depth, they must also leave out how the motion changes those.
    Else they would vary against the depths, and drive the disparity offset away.
    """
    is_new, magnification = np.isnan(first), projection.magnification
    first = np.where(is_new, inverse_depth, first)
    differences = inverse_depth - inverse_depth.sum() / len(first)
    kept = min(max(2 * float(first @ differences) / (float(differences @ differences) + 1e-30), 0), 1)
    common = magnification.sum() / len(first)
    return first * (common + kept * (magnification - common))


def common_depth_error(landmarks: Landmarks, inverse_depth: Array, inlier: Array) -> Array:
    """Take the part that scales all inverse depths alike out of `by_state`, and return it for each state.

    Left to each landmark, it would make the scale look observable. `inverse_depth` is where they were
    linearised.
    """
    weighted = inlier * inverse_depth / (landmarks.covariance[2, 2] + 1e-12)
    shares = landmarks.by_state[:, 2] @ weighted / (weighted @ inverse_depth + 1e-12)
    landmarks.by_state[:, 2] -= shares[:, None] * inverse_depth
    return shares


def principal_components(landmarks: Landmarks, covariance: Array, count: int) -> tuple[Array, Array]:
    """The `count` combinations of the states' errors, with this covariance, that move the landmarks most.

    Returns the matrix that takes those errors to them, each of variance 1, and the landmarks' derivatives.
    """
    by_state = landmarks.by_state
    root = linalg.cholesky(covariance + eye(len(covariance)) * (1e-9 * covariance + 1e-24))
    weighted = (by_state / np.sqrt(landmarks.covariance.diagonal().T + 1e-12)).reshape(len(by_state), -1)
    strongest = np.linalg.eigh(root.T @ (weighted @ weighted.T) @ root)[1][:, -count:]
    return linalg.solve(root.T, strongest).T, combined((root @ strongest).T, by_state)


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
