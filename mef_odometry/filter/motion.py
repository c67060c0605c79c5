"""The filter that the odometry runs: Theorem 1 with acceleration, the rig's errors and a robust data term."""

from dataclasses import dataclass, replace

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array
from mef_odometry.filter import kernels
from mef_odometry.filter.connection import transported
from mef_odometry.filter.consensus import MIN_POINTS
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.kinematics import Kinematics, State
from mef_odometry.filter.measurement import DataTerm, Residuals
from mef_odometry.filter.riccati import best_hessian, definite, riccati_step

MAX_PASSES = 12
SETTLED = 2.0  # a pass that moves the motion by less than this squared Mahalanobis distance is the last
JOLT = 40.0  # a squared innovation above this is more than S allows for
_MIN_NOISE = 1e-5  # normalised: no tracker is more exact than a hundredth of a pixel
_MAX_NOISE = 2e-2


@dataclass(frozen=True)
class Model:
    """The energy that the filter minimises."""

    kinematics: Kinematics
    Q: Array
    alpha: float
    kernel: str
    """`robust`, `quantile` (the paper's) or `quadratic`."""


@dataclass(frozen=True)
class Fit:
    """The filter after one frame."""

    state: State
    motion: Array
    matches: Correspondences
    inlier: Array
    inverse_depth: Array
    """(n,): in the earlier camera, as both frames show it."""
    noise: float
    """The variance of a normalised position of weight 1, as the residuals show it."""
    gradient: Array
    hessian: Array
    """Of this frame's energy at the state, by the motion per time unit, for a noise of variance 1."""


def correct(
    model: Model, prior: State, matches: Correspondences, guess: Array, duration: float, noise: float | None
) -> Fit | None:
    """Hold a frame's measurement for `duration` time units. None if too few points support the result.

    The closed-form step is linearised where it ends, which repeated passes find, starting from the motion
    `guess`. `noise` is that of the frames before.
    """
    Q_scale = (model.Q[0, 0] + model.Q[1, 1]) / 2
    data = DataTerm(matches, model.Q / Q_scale)
    size = 6 + len(prior.rig)
    state = replace(prior, E=se3.exp(se3.log(guess) / duration))
    chain = np.eye(size, len(prior.P))
    chain[:6, :6] = state.motion_jacobian(duration)
    inverse_depth, variance, motion = None, None, guess

    for count in range(MAX_PASSES):
        residuals = data.residuals(motion, state.rig, inverse_depth)
        if residuals.projection.visible.sum() < MIN_POINTS:
            return None
        variance, weights = _weigh(model.kernel, data, residuals, variance, noise)
        gradient, hessian = residuals.normal_equations(weights)
        if model.kernel == "quantile" and size == 6 and matches.depths is None:
            hessian = best_hessian(hessian, data.curvature(residuals, weights))
        gradient, hessian = chain.T @ gradient, chain.T @ hessian @ chain

        # The robust term never trusts the points more than their residuals warrant.
        trust = min(Q_scale, 1 / variance) if model.kernel == "robust" else Q_scale
        offset = np.concatenate([se3.log(se3.inverse(prior.E) @ state.E), state.rig - prior.rig])
        at_prior = gradient - hessian[:, :size] @ offset
        if count == 0 and model.kernel == "robust":
            prior = _allow_for_jolt(prior, at_prior * trust, hessian * trust)
        P, gain = riccati_step(
            prior.P, hessian * (trust / duration), model.kinematics.noise_root, model.alpha, duration
        )
        gain *= trust / duration
        change = -gain @ at_prior
        step = change[:size] - offset
        state = replace(state, E=state.E @ se3.exp(step[:6]), rig=prior.rig + change[6:size])
        motion, inverse_depth = state.motion(duration), residuals.inverse_depth
        if count and step @ hessian[:size, :size] @ step < SETTLED * variance:
            break

    inlier = residuals.projection.visible & (residuals.cost < kernels.INLIER_COST * variance)
    if inlier.sum() < MIN_POINTS or variance > _MAX_NOISE**2 or not np.isfinite(change).all():
        return None
    memory = np.eye(len(P)) - gain @ hessian
    covariance = memory @ prior.covariance @ memory.T + variance * gain @ hessian @ gain.T
    state = State(
        se3.orthonormalised(state.E),
        state.rig,
        prior.acceleration + change[size:],
        definite(transported(P, change)),
        definite((covariance + covariance.T) / 2),
    )
    slope = gradient[:6] + hessian[:6, :size] @ step
    return Fit(state, motion, matches, inlier, inverse_depth, variance, slope, hessian[:6, :6])


def coast(model: Model, prior: State, duration: float) -> State:
    """Pass `duration` time units with no measurement."""
    P, _ = riccati_step(prior.P, np.zeros_like(prior.P), model.kinematics.noise_root, model.alpha, duration)
    return replace(prior, P=definite(P))


def _weigh(
    kernel: str, data: DataTerm, residuals: Residuals, variance: float | None, remembered: float | None
) -> tuple[float, Array | float]:
    """The noise's variance and the points' weights. The kernel narrows as the passes shrink the residuals."""
    cost, visible = residuals.cost, residuals.projection.visible
    if variance is None:  # the best quarter are inliers, whatever the others do
        variance = 2 * kernels.quantile(cost[visible], 0.25) + _MIN_NOISE**2
    near = visible & (cost < kernels.INLIER_COST * variance) if kernel == "robust" else visible
    if near.sum() < MIN_POINTS:
        near = visible
    variance = kernels.noise_variance(cost[near], data.degrees[near])
    if remembered is not None:  # a few points say little about the noise
        variance += (remembered - variance) * 400 / (400 + float(near.sum()) ** 2)
    variance = max(variance, _MIN_NOISE**2)
    if kernel == "robust":
        return variance, kernels.robust_weights(cost / variance)
    return variance, kernels.quantile_weights(cost) if kernel == "quantile" else 1.0


def _allow_for_jolt(prior: State, gradient: Array, hessian: Array) -> State:
    """Widen the prior along a change of motion that it would otherwise take several frames to follow."""
    expected, H = prior.covariance[:6, :6], hessian[:6, :6]
    shift = np.linalg.solve(np.eye(6) + H @ expected, gradient[:6])
    # H's inverse is only needed where the points see something, so a hair of damping does no harm.
    innovation = np.linalg.solve(H + np.diag(1e-9 * H.diagonal() + 1e-12), gradient[:6])
    surprise = float(innovation @ shift)
    if surprise <= JOLT:
        return prior
    extra = np.zeros_like(prior.P)
    extra[:6, :6] = np.outer(innovation, innovation) * (1 - JOLT / surprise)
    return replace(prior, P=prior.P + extra, covariance=prior.covariance + extra)
