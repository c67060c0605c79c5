"""The filter that the odometry runs: Theorem 1 with acceleration, the rig's errors and a robust data term."""

from dataclasses import dataclass, replace

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array
from mef_odometry.filter import kernels
from mef_odometry.filter.connection import transported
from mef_odometry.filter.consensus import MIN_POINTS
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.kinematics import Kinematics, State, motion_jacobian
from mef_odometry.filter.measurement import DataTerm, Residuals
from mef_odometry.filter.riccati import best_hessian, definite, riccati_step

MAX_PASSES = 12
INNER = 3
SETTLED = 20.0  # a pass that moves the motion by less than this squared Mahalanobis distance is the last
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
    size, robust = 6 + len(prior.rig), model.kernel == "robust"
    E, rig, motion, inverse_depth, variance = se3.exp(se3.log(guess) / duration), prior.rig, guess, None, None
    chain = np.eye(size)
    chain[:6, :6] = motion_jacobian(E, duration)

    for count in range(MAX_PASSES):
        residuals = data.residuals(motion, rig, inverse_depth)
        visible, cost = residuals.projection.visible, residuals.cost
        if np.count_nonzero(visible) < MIN_POINTS:
            return None
        offset = np.concatenate([se3.log(se3.inverse(prior.E) @ E), rig - prior.rig])
        for inner in range(INNER):
            variance, weights = _weigh(model.kernel, data, cost, visible, variance, noise)
            gradient, hessian = residuals.normal_equations(weights)
            if model.kernel == "quantile" and size == 6 and matches.depths is None:
                hessian = best_hessian(hessian, data.curvature(residuals, weights))
            hessian = chain.T @ hessian @ chain
            at_prior = gradient @ chain - hessian @ offset
            if inner == INNER - 1:
                break
            if count == 0 and inner == 0:
                if robust:
                    trust = min(Q_scale, 1 / variance)
                    prior = _allow_for_jolt(prior, at_prior * trust, hessian * trust)
                information = np.linalg.inv(prior.covariance[:size, :size])
            step = -np.linalg.solve(hessian + variance * information, at_prior) - offset
            cost = residuals.cost_after(chain @ step)
        if step @ hessian @ step < SETTLED * len(cost) * variance:
            break
        E, rig = E @ se3.exp(step[:6]), rig + step[6:]
        motion, inverse_depth = se3.exp(duration * se3.log(E)), residuals.inverse_depth

    inlier = visible & (cost < kernels.INLIER_COST * variance)
    if np.count_nonzero(inlier) < MIN_POINTS or not variance <= _MAX_NOISE**2:
        return None
    # The robust term never trusts the points more than their residuals warrant.
    trust = (min(Q_scale, 1 / variance) if robust else Q_scale) / duration
    H = np.zeros_like(prior.P)
    H[:size, :size] = hessian
    P, gain = riccati_step(prior.P, H * trust, model.kinematics.noise_root, model.alpha, duration)
    gain *= trust
    change = -gain[:, :size] @ at_prior
    gained = gain @ H
    memory = np.eye(len(P)) - gained
    covariance = memory @ prior.covariance @ memory.T + variance * gained @ gain.T
    state = State(
        se3.orthonormalised(prior.E @ se3.exp(change[:6])),
        prior.rig + change[6:size],
        prior.acceleration + change[size:],
        definite(transported(P, change)),
        definite((covariance + covariance.T) / 2),
    )
    slope = (at_prior + hessian @ change[:size])[:6]
    return Fit(
        state,
        state.motion(duration),
        matches,
        inlier,
        residuals.inverse_depth,
        variance,
        slope,
        hessian[:6, :6],
    )


def coast(model: Model, prior: State, duration: float) -> State:
    """Pass `duration` time units with no measurement."""
    P, _ = riccati_step(prior.P, np.zeros_like(prior.P), model.kinematics.noise_root, model.alpha, duration)
    return replace(prior, P=definite(P))


def _weigh(
    kernel: str, data: DataTerm, cost: Array, visible: Array, variance: float | None, remembered: float | None
) -> tuple[float, Array | float]:
    """The noise's variance and the points' weights. The kernel narrows as the passes shrink the residuals."""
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
    extra[:3, :3] = np.outer(innovation[:3], innovation[:3]) * (1 - JOLT / surprise)
    surprise = float(innovation @ np.linalg.solve(np.eye(6) + H @ (expected + extra[:6, :6]), gradient[:6]))
    if surprise > JOLT:  # most jolts only turn the camera, but not this one
        extra[:6, :6] += np.outer(innovation, innovation) * (1 - JOLT / surprise)
    return replace(prior, P=prior.P + extra, covariance=prior.covariance + extra)
