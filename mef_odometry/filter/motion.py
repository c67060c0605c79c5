"""The filter that the odometry runs: Theorem 1 with acceleration, the rig's errors and a robust data term."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.connection import transported
from mef_odometry.filter.correspondences import Correspondences, Landmarks
from mef_odometry.filter.descent import Quadratic, descend
from mef_odometry.filter.kinematics import Kinematics, State
from mef_odometry.filter.landmarks import LandmarkTerm
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.riccati import definite, riccati_step
from mef_odometry.filter.window import Eliminated
from mef_odometry.geometry import se3

_SUSPECTS = 0.1
_UNSETTLED = 0.5  # share of the disparity offset's squared step that its variance gains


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
    duration: float
    """Of `motion`, in time units."""
    matches: Correspondences
    energy: Quadratic
    shift: Array
    """The correction of the reference frame's pose, as a tangent vector."""
    landmarks: Callable[[], Landmarks]
    """Works out the matches' landmarks in the later camera."""

    @property
    def inliers(self) -> int:
        return int(np.count_nonzero(self.energy.inlier))

    @cached_property
    def support(self) -> float:
        """The inliers, with each counted by its vote."""
        return self.inliers if self.matches.votes is None else float(self.matches.votes @ self.energy.inlier)

    @cached_property
    def share(self) -> float:
        """Of the support among the points that were sought."""
        found = len(self.matches) if self.matches.votes is None else float(self.matches.votes.sum())
        return self.support / (found + self.matches.missed)

    @property
    def is_suspect(self) -> bool:
        """Whether nearly all inliers lie where things have moved on their own."""
        return self.support < _SUSPECTS * self.inliers

    @cached_property
    def nearness(self) -> float:
        """The points' mean inverse depth."""
        return float(np.abs(self.energy.inverse_depth).sum()) / len(self.matches)

    @cached_property
    def flow(self) -> float:
        """About how far the motion has moved them, normalised."""
        return se3.angle(self.motion) + math.hypot(*self.motion[:3, 3]) * self.nearness


def correct(
    model: Model, prior: State, matches: Correspondences, guess: Array, duration: float, noise: float | None
) -> Fit | None:
    """Hold a frame's measurement for `duration` time units. None if too few points support the result.

    `guess` is a rough motion over that time, and `noise` the variance that the frames before have shown.
    """
    Q_scale = (model.Q[0, 0] + model.Q[1, 1]) / 2
    Q = model.Q / Q_scale
    data = (
        DataTerm(matches, Q) if matches.landmarks is None else LandmarkTerm(matches, Q, prior.rig, duration)
    )
    energy = descend(data, model.kernel, prior, guess, duration, noise)
    if energy is None:
        return None

    # Spread the energy over all states, and minimise it over the past motions.
    prior, size, count = energy.prior, 6 + len(prior.rig), len(prior.P)
    spread = _spread(size, count, len(prior.window))
    g, H = spread @ energy.gradient, spread @ energy.hessian @ spread.T
    if prior.window:
        past = Eliminated(prior.window, prior.covariance, g, H, energy.noise)
        g, H = past.gradient, past.hessian

    # The robust term never trusts the points more than their residuals warrant.
    trust = (min(Q_scale, 1 / energy.noise) if model.kernel == "robust" else Q_scale) / duration
    root = model.kinematics.inertial_root if prior.is_inertial else model.kinematics.noise_root
    P, gain = riccati_step(prior.P, H * trust, root, model.alpha, duration)
    gain *= trust
    change = -gain @ g

    # The error's covariance under that gain, whether or not the gain is the best one.
    gained = gain @ H
    memory = eye(len(P)) - gained
    covariance = memory @ prior.covariance @ memory.T + energy.noise * gained @ gain.T
    covariance = definite((covariance + covariance.T) / 2)
    E = se3.orthonormalised(prior.E @ se3.exp(change[:6]))
    motion, step, shift = se3.exp(duration * se3.log(E)), change[:size], np.zeros(6)
    window, carry = prior.window, eye(size)[6:]
    if window:
        correction = past.correction(change)
        step, shift = np.concatenate([step, correction]), window.to_reference @ correction
        window, carry = past.advanced(covariance, energy.chain[:6, :6], motion, size - 6)
    if size > 6:  # an offset that is still on its way was linearised in the wrong place
        unsettled = _UNSETTLED * change[6] ** 2
        P[6, 6] += unsettled
        covariance[6, 6] += unsettled
    rig, acceleration = prior.rig + change[6:size], prior.acceleration + change[size:]
    state = State(E, rig, acceleration, definite(transported(P, change)), covariance, window)

    def landmarks() -> Landmarks:
        assert energy.linearised is not None
        return energy.linearised.corrected(energy.chain @ (step - energy.offset), carry)

    return Fit(state, motion, duration, matches, energy, shift, landmarks)


@cache
def _spread(seen: int, states: int, window: int) -> Array:
    """Puts the states that the images show, and then the window, in their places among all."""
    return np.eye(states + window)[:, np.r_[:seen, states : states + window]]


def coast(model: Model, prior: State, duration: float) -> State:
    """Pass `duration` time units with no measurement."""
    P, _ = riccati_step(prior.P, np.zeros_like(prior.P), model.kinematics.noise_root, model.alpha, duration)
    return replace(prior, P=definite(P))
