"""The one update: sum the terms, eliminate all but the motion's disturbance, take the Riccati step on that,
and substitute back. docs/filter.md derives it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg
from mef_odometry.filter.connection import transported
from mef_odometry.filter.gate import nis_limit
from mef_odometry.filter.propagate import Model, Prior
from mef_odometry.filter.riccati import damped, definite, riccati_step
from mef_odometry.filter.state import ACCELERATION, MOTION, State
from mef_odometry.filter.term import Term, innovation_covariance, stacked
from mef_odometry.geometry import se3

_MAX_EXCESS = 1e4  # of a hand's disturbance over a car's, in variance
_MAX_INFLATION = 1e3  # of a standard deviation, beyond which the covariance would lose its precision


@dataclass(frozen=True)
class Memory:
    """What one update hands to the next, beside the state."""

    duration: float = 0.0
    """Of its interval, in time units."""
    disturbance: Array = field(default_factory=lambda: np.ones(2))
    """The disturbance's variance in the last second or so, over that of S: in rotation and in translation."""
    P: Array | None = None
    """The gain of Theorem 1, where the model holds it."""
    weight: float = 1.0
    """Of all data against S. It is 1 but in the paper's form."""


@dataclass(frozen=True)
class Posterior:
    """The state after an interval's data."""

    state: State
    change: Array
    """From the prior's mean."""
    memory: Memory


def update(
    prior: Prior, terms: list[Term], model: Model, memory: Memory, pixel_noise: float | None
) -> Posterior:
    """`pixel_noise` is the points' variance, if there are any. In the paper's form, Q takes its place."""
    state, P, weight = prior.state.copy(), memory.P, memory.weight
    if model.holds_gain and pixel_noise is not None:
        weight = model.pixel_weight * pixel_noise
    exact, terms = [term for term in terms if term.is_exact], [term for term in terms if not term.is_exact]
    J, residual = stacked(terms) if terms else (np.zeros((1, len(state))), np.zeros(1))
    noise = np.concatenate([np.full(len(term.residual), term.noise) for term in terms] or [np.ones(1)])

    # Eliminate the states that have no disturbance. What is left is an energy in the motion alone.
    cross = _eliminated(state, model, prior.duration, P is not None) @ J.T
    information = linalg.inv(innovation_covariance(J @ cross))
    to_gradient = J[:, :6].T @ information
    H = to_gradient @ J[:, :6]
    H = (H + H.T) / 2

    # A vehicle that hits a kerb changes its motion by far more than S allows for.
    nis = np.full(2, 3.0)
    if terms and model.kernel == "robust":
        nis = _disturbance_nis(prior.disturbance, H, to_gradient @ residual)
        if (nis > nis_limit(3)).any():
            inflation = np.sqrt(np.where(nis > nis_limit(3), nis / 3, 1)).clip(1, _MAX_INFLATION)
            prior = replace(prior, noise_root=prior.noise_root * inflation.repeat(3)[:, None])

    # The Riccati step. It starts from the disturbance of the second half of the interval before.
    if P is None:
        P = prior.disturbance * max(1 - prior.duration / prior.elapsed / 2, 1e-3)
    per_time = weight / prior.duration
    P, motion_gain = riccati_step(definite(P), H * per_time, prior.noise_root, model.alpha, prior.duration)
    motion_gain = per_time * motion_gain @ to_gradient

    # Substitute back.
    gain = cross @ information
    gain -= gain @ J[:, :6] @ motion_gain
    gain[:6] += motion_gain
    for name in {name for term in terms for name in term.holds}:
        gain[state.blocks[name]] = 0
    change = -gain @ residual

    # The error's covariance under that gain, whether or not the gain is the best one.
    covariance = _after_gain(prior.covariance, gain, J, noise)

    for term in exact:
        gain = np.zeros_like(term.jacobian.T)
        gain[:6] = np.linalg.pinv(term.jacobian[:, :6])
        change -= gain @ (term.residual + term.jacobian @ change)
        covariance = _after_gain(covariance, gain, term.jacobian, 1.0)

    state.correct(change)
    state.poses[MOTION] = se3.orthonormalised(state[MOTION])
    state.covariance = definite((covariance + covariance.T) / 2)
    P = definite(transported(P, change[:6])) if model.holds_gain else None
    return Posterior(
        state, change, Memory(prior.duration, _adapted(memory.disturbance, nis, prior), P, weight)
    )


def conditioned(prior: Prior, terms: list[Term]) -> State:
    """What some terms alone make of the prior. It tells the tracker where to look, and is not kept."""
    state, covariance = prior.state.copy(), prior.covariance
    if terms:
        J, residual = stacked(terms)
        cross = covariance @ J.T
        gain = cross @ linalg.inv(innovation_covariance(J @ cross))
        state.correct(-gain @ residual)
        covariance = covariance - gain @ cross.T
    state.covariance = covariance
    return state


def _eliminated(state: State, model: Model, duration: float, holds_gain: bool) -> Array:
    """The covariance by which the last update's error takes its share of the residual.

    α draws that of the motion and the acceleration toward 0, as it does P. A gain that is held stands in
    for the motion's.
    """
    if not (model.alpha or holds_gain):
        return state.covariance
    factors = np.ones(len(state))
    for name in (MOTION, ACCELERATION):
        if name in state:
            factors[state.blocks[name]] = math.exp(-model.alpha * duration / 2)
    if holds_gain:
        factors[state.blocks[MOTION]] = 0
    return state.covariance * factors * factors[:, None]


def _after_gain(covariance: Array, gain: Array, J: Array, noise: Array | float) -> Array:
    """Joseph's form, (I − KJ) C (I − KJ)ᵀ + K R Kᵀ."""
    left = covariance - gain @ (J @ covariance)
    return left - (left @ J.T - gain * noise) @ gain.T


def _adapted(disturbance: Array, nis: Array, prior: Prior) -> Array:
    """A running mean over a second, which one interval can at most double or so."""
    share = -math.expm1(-prior.seconds)
    seen = np.minimum(nis / 3, 1 / share + 3)
    return np.clip(disturbance * (1 + share * (seen - 1)), 1, _MAX_EXCESS)


def _disturbance_nis(disturbance: Array, H: Array, gradient: Array) -> Array:
    """Of the rotation, and of the translation once the rotation has been given the room that it needs."""
    nis, disturbance = np.zeros(2), disturbance.copy()
    for index, part in enumerate((slice(0, 3), slice(3, 6))):
        tempered = linalg.solve(eye(6) + H @ disturbance, np.column_stack([H, gradient]))
        score = tempered[part, 6]
        nis[index] = max(float(score @ linalg.solve(damped(tempered[part, part]), score)), 0.0)
        if nis[index] > nis_limit(3):
            disturbance[part, part] *= min(nis[index] / 3, _MAX_INFLATION**2)
    return nis if math.isfinite(nis.sum()) else np.full(2, 3.0)
