"""The filter that the odometry runs: Theorem 1 with acceleration, the rig's errors and a robust data term."""

from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.connection import transported
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.descent import Quadratic, descend
from mef_odometry.filter.kinematics import Kinematics, State
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.riccati import definite, riccati_step
from mef_odometry.geometry import se3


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

    @property
    def inliers(self) -> int:
        return int(np.count_nonzero(self.energy.inlier))

    @property
    def share(self) -> float:
        """Of the inliers among the points that were sought."""
        return self.inliers / (len(self.matches) + self.matches.missed)


def correct(
    model: Model, prior: State, matches: Correspondences, guess: Array, duration: float, noise: float | None
) -> Fit | None:
    """Hold a frame's measurement for `duration` time units. None if too few points support the result.

    `guess` is a rough motion over that time, and `noise` the variance that the frames before have shown.
    """
    Q_scale = (model.Q[0, 0] + model.Q[1, 1]) / 2
    energy = descend(DataTerm(matches, model.Q / Q_scale), model.kernel, prior, guess, duration, noise)
    if energy is None:
        return None
    prior, size = energy.prior, len(energy.gradient)
    H = np.zeros_like(prior.P)
    H[:size, :size] = energy.hessian

    # The robust term never trusts the points more than their residuals warrant.
    trust = (min(Q_scale, 1 / energy.noise) if model.kernel == "robust" else Q_scale) / duration
    P, gain = riccati_step(prior.P, H * trust, model.kinematics.noise_root, model.alpha, duration)
    gain *= trust
    change = -gain[:, :size] @ energy.gradient

    # The error's covariance under that gain, whether or not the gain is the best one.
    gained = gain @ H
    memory = np.eye(len(P)) - gained
    covariance = memory @ prior.covariance @ memory.T + energy.noise * gained @ gain.T
    state = State(
        se3.orthonormalised(prior.E @ se3.exp(change[:6])),
        prior.rig + change[6:size],
        prior.acceleration + change[size:],
        definite(transported(P, change)),
        definite((covariance + covariance.T) / 2),
    )
    return Fit(state, state.motion(duration), duration, matches, energy)


def coast(model: Model, prior: State, duration: float) -> State:
    """Pass `duration` time units with no measurement."""
    P, _ = riccati_step(prior.P, np.zeros_like(prior.P), model.kinematics.noise_root, model.alpha, duration)
    return replace(prior, P=definite(P))
