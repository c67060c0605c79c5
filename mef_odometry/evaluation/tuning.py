"""S and Q from a recording with no ground truth, as the likeliest cause of the filter's innovations."""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.filter.correspondences import SCALE_ROW
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.propagate import ACCELERATION_TIME, JERK_SHARE, lengths_times
from mef_odometry.filter.riccati import damped
from mef_odometry.geometry import se3

MIN_FRAMES = 20

_MAX_FRAMES = 20_000
_MODEL_NOISES = np.geomspace(1e-9, 1e-1, 161)[:, None, None]  # the candidates for each axis's 1/S
_EXCESSES = np.geomspace(1, 256, 17)[:, None]  # and for the error of a frame over what its residuals show
_EVIDENCE = 10.0  # twice the log-likelihood by which an excess must beat a smaller one
_CONFIDENCE = 4.0  # the same, for two standard deviations
DISTORTED = 6.0  # an excess above this shows a distortion, such as a rolling shutter's
_WILD = 36.0  # a squared innovation above this counts for little: the filter allows for bumps by itself
_UNKNOWN = 1e2


@dataclass(frozen=True)
class Tuned:
    S: tuple[float, ...]
    Q: tuple[float, ...]
    frames: int
    noise: float
    """The variance of a point's normalised position."""
    excess: float
    """The variance of a frame's motion, over what the residuals account for."""


class Tuner:
    """Takes each frame's fit in turn."""

    def __init__(self, order: int) -> None:
        self._order = order
        self._frames: list[tuple[float, Array, Array]] = []
        self._noises: list[float] = []
        self._before: float | None = None

    def add(self, fit: Fit | None) -> None:
        """Keep the motion that this frame's points alone show, with its variance."""
        if fit is None or len(self._frames) == _MAX_FRAMES:
            self._before = None
            return
        duration, covariance = fit.expected.duration, np.linalg.inv(damped(fit.hessian[:6, :6]))
        gradient = fit.gradient[:6] + fit.hessian[:6, 6:] @ fit.step[6:]
        per_unit = lengths_times(1 / fit.at_shared[SCALE_ROW]) / duration
        alone = se3.log(fit.at_motion @ se3.exp(-covariance @ gradient)) * per_unit
        elapsed = np.inf if self._before is None else (self._before + duration) / 2
        self._frames.append((elapsed, alone, fit.noise * covariance.diagonal() * per_unit**2))
        self._noises.append(fit.noise)
        self._before = duration

    def result(self) -> Tuned:
        if len(self._frames) < MIN_FRAMES:
            raise InputError(
                f"Motion was measured in only {len(self._frames)} frames. Give a recording of at least "
                f"{MIN_FRAMES}, and better a minute of ordinary driving."
            )
        misfit = self._misfit()
        chosen = _shown_excess(misfit.min(axis=0).sum(axis=1))
        # Too loose a model costs little, and too stiff a one lags: take the loosest that the data allows.
        allowed = misfit[:, chosen] < misfit[:, chosen].min(axis=0) + _CONFIDENCE
        model_noise = (_MODEL_NOISES[:, 0] * allowed).max(axis=0)
        noise, excess = float(np.median(self._noises)), float(_EXCESSES[chosen, 0])
        if excess > DISTORTED:  # a distorted turn passes for a sideways shift, but not for one along the axis
            model_noise[3:5] = np.minimum(model_noise[3:5], model_noise[5])
        S, Q = _rounded(1 / model_noise), _rounded(np.full(3, 1 / noise))
        return Tuned(S, Q, len(self._frames), noise, excess)

    def _misfit(self) -> Array:
        """(model noises, excesses, 6): −2 log-likelihood of each axis's innovations, by a linear filter."""
        zero = np.zeros((len(_MODEL_NOISES), len(_EXCESSES), 6))
        jerk = _MODEL_NOISES * JERK_SHARE**2 * (self._order == 2)
        misfit = v = a = vv = va = aa = zero  # the motion, its acceleration, and their covariance
        for elapsed, measured, variance in self._frames:
            if np.isinf(elapsed):
                v, a, vv, va, aa = zero, zero, zero + _UNKNOWN, zero, zero + jerk * ACCELERATION_TIME / 2
            else:
                fade = np.exp(-elapsed / ACCELERATION_TIME)
                reach = ACCELERATION_TIME * (1 - fade)
                v, a = v + reach * a, fade * a
                vv = vv + 2 * reach * va + reach**2 * aa + _MODEL_NOISES * elapsed
                va, aa = fade * (va + reach * aa), fade**2 * aa + jerk * elapsed
            innovation, expected = measured - v, vv + _EXCESSES * variance
            misfit = misfit + np.log(expected) + _tamed(innovation**2 / expected)
            v, a = v + vv / expected * innovation, a + va / expected * innovation
            left = _EXCESSES * variance / expected
            vv, va, aa = vv * left, va * left, aa - va * va / expected
        return misfit


def _shown_excess(misfit: Array) -> int:
    """The index of the least excess that shows a distortion and explains the frames, or 0 for none.

    Up to `DISTORTED`, an excess may as well be vibration, which S must allow for.
    """
    plausible, distorted = misfit < misfit.min() + _EVIDENCE, _EXCESSES[:, 0] > DISTORTED
    if plausible[0] or not distorted[misfit.argmin()]:
        return 0
    return int(np.argmax(plausible & distorted))


def _tamed(square: Array) -> Array:
    """Itself up to `_WILD`, and growing only as its logarithm from there."""
    return np.minimum(square, _WILD) + _WILD * np.log(np.maximum(square / _WILD, 1))


def _rounded(values: Array) -> tuple[float, ...]:
    return tuple(float(f"{value:.2g}") for value in values)
