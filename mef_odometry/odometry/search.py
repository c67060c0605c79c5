"""The search for a frame's motion: quick where the prediction holds, and thorough where it does not."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.motion import Fit, Model, correct
from mef_odometry.filter.ransac import ransac
from mef_odometry.filter.rival import relative_size, second_motion
from mef_odometry.frontend.choice import Frontend
from mef_odometry.geometry import se3

# Shares of the points sought that a fit explains.
_CREDIBLE = 0.12  # with less it is no measurement: some points agree with any motion
_CONVINCING = 0.5  # it needs no further try
_UNANIMOUS = 0.7  # no second motion is looked for
_ALONE = 0.8  # the same for the first fit, which has no memory to go by

_PARALLAX = 4e-3
_NOISIER = 5.0  # times the variance of the frame before
_REACH = 100.0  # squared Mahalanobis distance from the predicted translation
_BRAKING = 12.0  # m/s², which is within reach whatever S says
_BUMP = 2.0  # m/s more, if the points are unanimous
_STILL = 2e-3  # normalised image motion
_LARGER = 2.0  # a rival whose points span so much more space is the static world
_MAX_DOUBTS = 10  # the speed is in doubt until a fit is convincing, or for so many fits
_SPEEDS = (12.0, 24.0, 36.0)  # m/s along the optical axis, tried while it is


class Hypothesis(NamedTuple):
    """A prior for the motion over `duration` time units, `unseen` of which have passed since the last fit."""

    prior: State
    duration: float
    unseen: float


class Search:
    """Matches coarsely, runs RANSAC for a rough motion, matches exactly from there, and filters."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend = frontend
        self.is_stalled = False
        """The picture has stood still from one frame to the next, which the camera cannot have done."""
        self.restart()

    def restart(self) -> None:
        """Know nothing of the motion."""
        self._noise: float | None = None
        self._doubts = _MAX_DOUBTS
        self.refused: Array | None = None
        """The twist per second that the last frame's points showed, if it was out of reach."""
        self.rival: Array | None = None
        """A second twist that many of them showed, if it may be the true one."""
        self.is_crowded = False
        """They all lay where things have moved on their own."""

    def measure(self, model: Model, hypotheses: Iterable[Hypothesis]) -> tuple[Hypothesis, Fit] | None:
        """Under the first hypothesis that convinces, or else the best.

        None if no try gives a credible fit.
        """
        possible: list[tuple[Hypothesis, Fit, Correspondences]] = []
        refused: Fit | None = None
        self.refused, self.rival, self.is_crowded = None, None, False
        is_first = self._noise is None
        for hypothesis, fit, rough in self._fits(model, hypotheses):
            if not self._is_possible(hypothesis, fit):
                refused = fit if refused is None or fit.support > refused.support else refused
                continue
            possible.append((hypothesis, fit, rough))
            may_be_lorry = is_first and math.hypot(*fit.state.E[:3, 3]) < _SPEEDS[0] / 2 * TIME_UNIT
            if fit.share * self._fineness(fit) >= (_ALONE if may_be_lorry else _CONVINCING):
                break
        best = max(possible, key=lambda each: each[1].support * self._fineness(each[1]), default=None)
        if best is None or (
            refused and refused.share >= _UNANIMOUS > 2 * best[1].share * self._fineness(best[1])
        ):
            if refused is not None and refused.share >= _CONVINCING:
                self.refused = se3.log(refused.motion) / (refused.duration * TIME_UNIT)
                self.is_stalled = is_still(refused) and not refused.is_suspect
                self.is_crowded = refused.is_suspect
            return None
        hypothesis, fit, rough = best
        if model.kernel == "robust" and fit.share < (_ALONE if is_first else _UNANIMOUS):
            others = [other for tried, other, _ in possible if tried is hypothesis and other is not fit]
            fit = self._against(fit, chain(others, self._second_fit(model, hypothesis, fit, rough)))
        self._noise, self.is_stalled, self.is_crowded = fit.energy.noise, False, fit.is_suspect
        self._doubts = 0 if fit.share >= _CONVINCING else self._doubts - 1
        return hypothesis, fit

    def refit(self, model: Model, hypothesis: Hypothesis, fit: Fit) -> Fit | None:
        """The same matches under another hypothesis."""
        with suppress(np.linalg.LinAlgError):
            return correct(model, hypothesis.prior, fit.matches, fit.motion, hypothesis.duration, self._noise)
        return None

    def _fits(
        self, model: Model, hypotheses: Iterable[Hypothesis]
    ) -> Iterator[tuple[Hypothesis, Fit, Correspondences]]:
        for hypothesis in hypotheses:
            prior, duration, _ = hypothesis
            predicted, covariance = prior.motion(duration), prior.covariance[:6, :6] * duration**2
            for start, wide in _tries(predicted, duration, self._doubts > 0):
                if (rough := self._frontend.match_coarsely(start, prior.rig, wide)) is None:
                    return
                with suppress(np.linalg.LinAlgError):  # the points leave the motion open
                    guess = (
                        predicted
                        if model.kernel == "quantile"
                        else ransac(rough, predicted, covariance, wide)
                    )
                    if guess is not None and (fit := self._fit(model, hypothesis, guess)) is not None:
                        yield hypothesis, fit, rough

    def _fit(self, model: Model, hypothesis: Hypothesis, guess: Array) -> Fit | None:
        prior, duration, _ = hypothesis
        matches = self._frontend.match(guess, prior.rig, se3.log(guess) / (duration * TIME_UNIT))
        if matches.vague is not None and 2 * np.count_nonzero(matches.vague) > len(matches):
            prior = _with_unit(prior, matches, guess, duration)
        fit = correct(model, prior, matches, guess, duration, self._noise)
        return fit if fit is not None and fit.share >= _CREDIBLE else None

    def _fineness(self, fit: Fit) -> float:
        """Up to 1. Anything is an inlier to a fit whose residuals are far larger than those before."""
        return 1.0 if self._noise is None else min(_NOISIER * self._noise / fit.energy.noise, 1.0)

    def _is_possible(self, hypothesis: Hypothesis, fit: Fit) -> bool:
        if self.is_stalled and is_still(fit):
            return False
        if fit.is_suspect:
            return self._doubts > 0 or _within_reach(hypothesis._replace(unseen=0), fit.state.E, 0.0)
        return self._doubts > 0 or _within_reach(hypothesis, fit.state.E, _BUMP * (fit.share >= _UNANIMOUS))

    def _second_fit(
        self, model: Model, hypothesis: Hypothesis, fit: Fit, rough: Correspondences
    ) -> Iterator[Fit]:
        with suppress(np.linalg.LinAlgError):
            if (motion := second_motion(rough, fit.motion)) is None:
                return
            E = se3.exp(se3.log(motion) / fit.duration)
            is_possible = self._doubts > 0 or _within_reach(hypothesis, E, 0.0)
            if is_possible and (other := self._fit(model, hypothesis, motion)) is not None:
                yield other

    def _against(self, fit: Fit, others: Iterable[Fit]) -> Fit:
        """Of two motions that the camera could have, that of the larger thing is the world's."""
        for other in others:
            if (size := relative_size(fit, other)) is not None and size > _LARGER:
                return other
            if size is not None and size > 1 / _LARGER:
                self.rival = se3.log(other.motion) / (other.duration * TIME_UNIT)
        return fit


def _with_unit(prior: State, matches: Correspondences, guess: Array, duration: float) -> State:
    """One camera's first clear translation sets its unit of length, which nothing else would hold still."""
    step = se3.log(guess)[3:]
    way = math.hypot(*step)
    if way * float(np.median(matches.inverse_depth)) < _PARALLAX:
        return prior
    row = np.append(np.zeros(3), step / way)[None]
    return prior.updated(row, way / duration - row @ se3.log(prior.E), np.array([1e-3 * way / duration]))


def _tries(predicted: Array, duration: float, in_doubt: bool) -> Iterator[tuple[Array, bool]]:
    """Where the coarse matching starts, and whether it searches widely."""
    if not in_doubt:
        yield predicted, False
    yield predicted, True
    for speed in _SPEEDS if in_doubt else ():
        start = predicted.copy()
        start[:3, 3] = 0, 0, speed * duration * TIME_UNIT
        yield start, True


def _within_reach(hypothesis: Hypothesis, E: Array, bump: float) -> bool:
    """Whether the camera can have changed its speed so much."""
    change = E[:3, 3] - hypothesis.prior.E[:3, 3]
    if math.hypot(*change) < (_BRAKING * TIME_UNIT * hypothesis.unseen + bump) * TIME_UNIT:
        return True
    return bool(change @ np.linalg.solve(hypothesis.prior.covariance[3:6, 3:6], change) < _REACH)


def is_still(fit: Fit) -> bool:
    """Whether the picture has not moved."""
    return fit.flow < _STILL
