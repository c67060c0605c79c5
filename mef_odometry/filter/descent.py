"""Where to linearise a frame's energy, and with which weights: reweighted least squares from a guess."""

from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import kernels
from mef_odometry.filter.kinematics import State, motion_jacobian
from mef_odometry.filter.landmarks import LandmarkResiduals, LandmarkTerm, Linearised
from mef_odometry.filter.measurement import DataTerm, Residuals, normal_equations
from mef_odometry.filter.ransac import MIN_POINTS
from mef_odometry.filter.riccati import best_hessian, damped
from mef_odometry.geometry import se3

_MAX_PASSES = 12
_REWEIGHTINGS = 2  # at most, in each pass, on the linearised residuals
_SETTLED = 0.6  # one is enough if it leaves this share of the variance
_NEAR = 3.0  # and moves a point by less than so many variances
_MANY = 30  # and there are so many points: with fewer, a single weight matters
_LINEAR = 1e-5  # squared normalised image distance: after a step this short, the linearisation still holds
_OFFSET_STEP = 5e-5  # radians: after a longer step in the disparity offset, the far points' weights change
_PARALLAX = 1e-3  # normalised, of the mean point
_JOLT = 40.0  # a squared innovation above this is more than S allows for
_MIN_NOISE = 1e-5  # normalised: no tracker is more exact than a hundredth of a pixel
_MAX_NOISE = 2e-2
_QUORUM = 10


@dataclass(frozen=True)
class Quadratic:
    """A frame's energy near its minimum, for a noise of variance 1, by the motion, the rig's errors
    and the window."""

    prior: State
    """As it was given, or widened after a jolt."""
    gradient: Array
    """At the prior."""
    hessian: Array
    noise: float
    """The variance of a normalised position of weight 1, as the residuals show it."""
    inlier: Array
    inverse_depth: Array
    """(n,): in the earlier camera, as both frames show it."""
    linearised: Linearised | None
    """For landmarks."""
    chain: Array
    offset: Array
    """A change c of the prior is the step `chain` (c − `offset`) from where they were linearised."""


def descend(
    data: DataTerm | LandmarkTerm,
    kernel: str,
    prior: State,
    guess: Array,
    duration: float,
    noise: float | None,
) -> Quadratic | None:
    """From the motion `guess` over `duration` time units. `noise` is that of the frames before.

    None if too few points agree.
    """
    size = 6 + len(prior.rig)
    E, rig, motion, inverse_depth, variance = se3.exp(se3.log(guess) / duration), prior.rig, guess, None, 0.0
    chain, information = eye(size).copy(), None
    if len(rig):
        parallax = np.abs(guess[:3, 3]).max() * np.abs(data.matches.inverse_depth).sum()
        if parallax < _PARALLAX * len(data.matches):
            chain[6] = 0  # only a translation shows a disparity offset, and noise must not pass for one
        # Linearised at the measured depths, their noise would pass for an error of the rig.
        inverse_depth = data.rough_depths(motion, rig)
    for passes_left in range(_MAX_PASSES - 1, -1, -1):
        residuals = data.residuals(motion, rig, inverse_depth)
        visible, cost = residuals.projection.visible, residuals.cost
        if np.count_nonzero(visible) < MIN_POINTS:
            return None
        chain[:6, :6] = motion_jacobian(E, duration)
        offset = np.concatenate([se3.log(se3.inverse(prior.E) @ E), rig - prior.rig])
        variance, weights = _weigh(kernel, data, cost, visible, variance, noise)
        for _ in range(_REWEIGHTINGS):
            gradient, hessian = _at_prior(kernel, data, residuals, residuals.rows, weights, chain, offset)
            if information is None:
                if kernel == "robust":
                    prior = _allow_for_jolt(prior, gradient[:6] / variance, hessian[:6, :6] / variance)
                information = np.linalg.inv(prior.covariance[:size, :size])
            step = -np.linalg.solve(hessian + variance * information, gradient) - offset
            cost, before = residuals.cost_after(chain @ step), variance
            variance, weights = _weigh(kernel, data, cost, visible, variance, noise)
            is_settled = variance > _SETTLED * before and step @ hessian @ step < _NEAR * variance * len(cost)
            if kernel == "robust" and is_settled and len(cost) >= _MANY:
                break
        is_linear = step @ hessian @ step < len(cost) * min(_LINEAR, 30 * variance)
        if not passes_left or (is_linear and not (len(rig) and abs(step[6]) > _OFFSET_STEP)):
            break
        E, rig = E @ se3.exp(step[:6]), rig + step[6:]
        motion, inverse_depth = se3.exp(duration * se3.log(E)), residuals.inverse_depth

    inlier = visible & (cost < kernels.INLIER_COST * variance)
    if np.count_nonzero(inlier) < MIN_POINTS or not variance <= _MAX_NOISE**2:
        return None
    linearised, rows = None, residuals.rows
    if isinstance(data, LandmarkTerm) and isinstance(residuals, LandmarkResiduals):
        linearised, near, past = data.linearised(residuals), chain, len(prior.window)
        rows, chain = linearised.rows, eye(size + past).copy()
        offset = np.concatenate([offset, np.zeros(past)])
        chain[:size, :size] = near
    gradient, hessian = _at_prior(kernel, data, residuals, rows, weights, chain, offset)
    return Quadratic(
        prior, gradient, hessian, variance, inlier, residuals.inverse_depth, linearised, chain, offset
    )


def _at_prior(
    kernel: str,
    data: DataTerm | LandmarkTerm,
    residuals: Residuals,
    rows: Array,
    weights: Array | float,
    chain: Array,
    offset: Array,
) -> tuple[Array, Array]:
    """The gradient and the Hessian by the filter's states."""
    gradient, hessian = normal_equations(rows, weights * data.factors)
    if kernel == "quantile" and len(chain) == 6 and isinstance(data, DataTerm):
        hessian = best_hessian(hessian, data.curvature(residuals, weights))
    hessian = chain.T @ hessian @ chain
    return gradient @ chain - hessian @ offset, hessian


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
    if (
        data.matches.votes is not None
        and np.count_nonzero(proven := near & (data.matches.votes > 0.5)) >= _QUORUM
    ):
        near = proven  # or points that move a little would widen the kernel until they fit
    degrees = data.degrees[near]
    variance = kernels.noise_variance(cost[near], degrees)
    if remembered is not None:  # a few points say little about the noise
        variance += (remembered - variance) * 400 / (400 + len(degrees) ** 2)
    variance = max(variance, _MIN_NOISE**2)
    if kernel == "robust":
        return variance, kernels.robust_weights(cost / variance)
    return variance, kernels.quantile_weights(cost) if kernel == "quantile" else 1.0


def _allow_for_jolt(prior: State, gradient: Array, H: Array) -> State:
    """Widen the prior along a change of motion that it would otherwise take several frames to follow."""
    H = damped(H)
    for part in (3, 6):  # most jolts only turn the camera
        surprise = float(gradient @ np.linalg.solve(H + H @ prior.covariance[:6, :6] @ H, gradient))
        if surprise <= _JOLT:
            break
        innovation, extra = np.linalg.solve(H, gradient)[:part], np.zeros(prior.P.shape)
        extra[:part, :part] = np.outer(innovation, innovation) * (1 - _JOLT / surprise)
        prior = replace(prior, P=prior.P + extra, covariance=prior.covariance + extra)
    return prior
