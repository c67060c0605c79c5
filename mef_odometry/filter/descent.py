"""Where to linearise a camera's energy, and with which weights: reweighted least squares from a guess."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import kernels, linalg
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.landmarks import LandmarkTerm
from mef_odometry.filter.measurement import DataTerm, Residuals, normal_equations
from mef_odometry.filter.propagate import Model
from mef_odometry.filter.ransac import MIN_POINTS
from mef_odometry.filter.riccati import best_hessian
from mef_odometry.geometry import se3

_MAX_PASSES = 12
_LINEAR = 1e-5  # squared normalised image distance: after a step this short, the linearisation still holds
_MIN_NOISE, _MAX_NOISE = 1e-5, 2e-2  # normalised: a hundredth of a pixel, and ten pixels
_QUORUM = 10  # points whose median says something


@dataclass(frozen=True)
class Expected:
    """The prior of one camera: its motion since its reference frame, and the states its landmarks share."""

    motion: Array
    shared: Array
    covariance: Array
    """Of both."""
    duration: float
    """Of the motion, in time units."""
    shared_at: Array
    """The values that the landmarks' means stand for."""


@dataclass(frozen=True)
class Fit:
    """A camera's energy near its minimum, for a noise of variance 1, by its motion and its shared states."""

    matches: Correspondences
    expected: Expected
    residuals: Residuals
    at_motion: Array
    at_shared: Array
    """Where the residuals were linearised."""
    gradient: Array
    hessian: Array
    step: Array
    """From there to the minimum."""
    noise: float
    """The variance of a normalised position of weight 1, as the residuals show it."""
    inlier: Array

    @cached_property
    def motion(self) -> Array:
        return self.at_motion @ se3.exp(self.step[:6])

    @cached_property
    def inliers(self) -> int:
        return int(np.count_nonzero(self.inlier))

    @cached_property
    def support(self) -> float:
        """The inliers, with each counted by its vote."""
        return self.inliers if self.matches.votes is None else float(self.matches.votes @ self.inlier)

    @cached_property
    def share(self) -> float:
        """Of the support among the points that were sought."""
        found = len(self.matches) if self.matches.votes is None else float(self.matches.votes.sum())
        return self.support / (found + self.matches.missed)

    @property
    def is_suspect(self) -> bool:
        """Whether nine inliers in ten lie where things have moved on their own."""
        return 10 * self.support < self.inliers

    @cached_property
    def mean_inverse_depth(self) -> float:
        return float(np.abs(self.residuals.inverse_depth).sum()) / len(self.matches)

    @cached_property
    def flow(self) -> float:
        """About how far the motion has moved the points, normalised."""
        return se3.angle(self.motion) + math.hypot(*self.motion[:3, 3]) * self.mean_inverse_depth


def descend(
    model: Model, expected: Expected, matches: Correspondences, guess: Array, noise: float | None
) -> Fit | None:
    """From the motion `guess`. `noise` is that of the frames before. None if too few points agree."""
    Q, kernel = model.Q / model.pixel_weight, model.kernel
    data: DataTerm | LandmarkTerm
    if matches.landmarks is None:
        data = DataTerm(matches, Q)
    else:
        data = LandmarkTerm(matches, Q, expected.shared_at, expected.duration)
    fewest = MIN_POINTS if noise is None or kernel != "robust" else 1
    motion, shared, variance = guess, expected.shared, 0.0
    inverse_depth, covariance = data.rough_depths(motion, shared), _reaching(expected, guess)
    for passes_left in range(_MAX_PASSES - 1, -1, -1):
        inverse_depth = data.shrunk(inverse_depth, noise or 1 / model.pixel_weight)
        residuals = data.residuals(motion, shared, inverse_depth)
        visible, cost = residuals.projection.visible, residuals.cost
        if np.count_nonzero(visible) < fewest:
            return None
        offset = np.concatenate([se3.log(se3.inverse(expected.motion) @ motion), shared - expected.shared])
        variance, weights = _weigh(kernel, data, cost, visible, variance, noise)
        for _ in range(2):
            gradient, hessian = _quadratic(kernel, data, residuals, weights)
            system = hessian @ covariance + variance * eye(len(hessian))
            step = covariance @ linalg.solve(system, hessian @ offset - gradient) - offset
            cost, before = residuals.cost_after(step), variance
            variance, weights = _weigh(kernel, data, cost, visible, variance, noise)
            shift = float(step @ hessian @ step) / len(cost)  # of the mean point, squared
            if kernel == "robust" and before < 2 * variance and shift < 3 * variance and len(cost) > 30:
                break  # the weights have settled
        if not passes_left or shift < min(_LINEAR, 30 * variance):
            break
        motion, shared, inverse_depth = motion @ se3.exp(step[:6]), shared + step[6:], residuals.inverse_depth

    inlier = visible & (cost < kernels.INLIER_COST * variance)
    if np.count_nonzero(inlier) < fewest or not variance <= _MAX_NOISE**2:
        return None
    gradient, hessian = _quadratic(kernel, data, residuals, weights)
    return Fit(matches, expected, residuals, motion, shared, gradient, hessian, step, variance, inlier)


def _reaching(expected: Expected, guess: Array) -> Array:
    """The prior's covariance, widened until it holds the guess. The gate decides which is right."""
    squares = se3.log(se3.inverse(expected.motion) @ guess) ** 2
    covariance = expected.covariance.copy()
    covariance[:6, :6] += np.diag(squares.reshape(2, 3).mean(axis=1).repeat(3))
    return covariance


def _quadratic(
    kernel: str, data: DataTerm | LandmarkTerm, residuals: Residuals, weights: Array | float
) -> tuple[Array, Array]:
    gradient, hessian = normal_equations(residuals.rows, weights * data.factors)
    if kernel == "quantile" and isinstance(data, DataTerm):
        hessian[:6, :6] = best_hessian(hessian[:6, :6], data.curvature(residuals, weights))
    return gradient, hessian


def _weigh(
    kernel: str,
    data: DataTerm | LandmarkTerm,
    cost: Array,
    visible: Array,
    variance: float,
    remembered: float | None,
) -> tuple[float, Array | float]:
    """The noise's variance and the points' weights. The kernel narrows as the residuals shrink."""
    if not variance:  # at first: the best quarter are inliers, whatever the others do
        variance = 2 * kernels.quantile(cost[visible], 0.25) + _MIN_NOISE**2
    near = visible & (cost < kernels.INLIER_COST * variance) if kernel == "robust" else visible
    if np.count_nonzero(near) < MIN_POINTS:
        near = visible
    if data.matches.votes is not None:  # points that move a little would widen the kernel until they fit
        proven = near & (data.matches.votes > 0.5)
        near = proven if np.count_nonzero(proven) >= _QUORUM else near
    degrees = data.degrees[near]
    variance = kernels.noise_variance(cost[near], degrees)
    if remembered is not None:  # a few points say little about the noise
        share = 400 / (400 + len(degrees) ** 2) if len(degrees) >= MIN_POINTS else 1.0
        variance += (remembered - variance) * share
    variance = max(variance, _MIN_NOISE**2)
    if kernel == "robust":
        return variance, kernels.robust_weights(cost / variance)
    return variance, kernels.quantile_weights(cost) if kernel == "quantile" else 1.0
