"""One camera's motion in one frame: match coarsely, run RANSAC, match exactly from there, and fit."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import linalg
from mef_odometry.filter.correspondences import SCALE_ROW, Correspondences
from mef_odometry.filter.descent import Expected, Fit, descend
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.propagate import Model
from mef_odometry.filter.ransac import ransac
from mef_odometry.filter.state import TIME_UNIT
from mef_odometry.frontend.base import Frontend
from mef_odometry.geometry import se3
from mef_odometry.odometry.rival import relative_size, second_motion

# Shares of the points sought that a fit explains.
_CREDIBLE = 0.12  # with less it is no measurement: some points agree with any motion
CONVINCING_SHARE = 0.5  # it needs no further try
_UNANIMOUS = 0.75  # no second motion is looked for

_BRAKING, _BUMP = 12.0, 2.0  # m/s² that tyres can give, and m/s more if the points are unanimous
# Translations to try while the speed is unknown, sideways and forward, over the distance of the near points.
_STARTS = ((0, 0.12), (0, 0.25), (0, -0.15), (0.2, 0), (-0.2, 0), (0, 0.45), (0, -0.45), (0, 0.8), (0, -0.9))
_LOCKING_FITS = 10  # after a start, the prior counts for nothing until a fit convinces, or for so many


class Matcher:
    """Quick where the prediction holds, and thorough where it does not."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend = frontend
        self.restart()

    def restart(self) -> None:
        """Know nothing of the motion."""
        self.noise: float | None = None
        """The points' variance in the last fit."""
        self._locking = _LOCKING_FITS
        self.refused: Fit | None = None
        """What the last frame's points showed, if the camera cannot have done it."""
        self.rival: Fit | None = None
        """A second motion that many of them showed, if it may be the true one."""

    def measure(self, model: Model, priors: Iterable[Expected], unseen: float) -> Fit | None:
        """Under the first prior that convinces, or the best. The motion was seen `unseen` seconds ago."""
        possible: list[tuple[Fit, Correspondences]] = []
        impossible: list[Fit] = []
        self.refused = self.rival = None
        for fit, rough in self._fits(model, priors):
            if not self._is_possible(fit, unseen, _BUMP if fit.share >= _UNANIMOUS else 0.0):
                impossible.append(fit)
                continue
            possible.append((fit, rough))
            if self.quality(fit) >= (_UNANIMOUS if self.noise is None else CONVINCING_SHARE):
                break
        best = max(possible, key=lambda each: each[0].support * self._sharpness(each[0]), default=None)
        refused = max(impossible, key=lambda each: each.support, default=None)
        if best is not None and best[0].share < CONVINCING_SHARE and self.quality(best[0]) < _CREDIBLE / 2:
            best = None
        is_outvoted = best and refused and refused.share >= _UNANIMOUS > 2 * self.quality(best[0])
        if best is None or is_outvoted:
            self.refused = refused if refused is not None and refused.share >= CONVINCING_SHARE else None
            return None
        fit, rough = best
        if model.kernel == "robust" and fit.share < _UNANIMOUS:
            others = [other for other, _ in possible if other.expected is fit.expected and other is not fit]
            fit = self._against(fit, chain(others, self._second_fit(model, fit, rough, unseen)))
        return fit

    def accept(self, fit: Fit) -> None:
        """The filter has used it."""
        self.noise = fit.noise
        self._locking = 0 if fit.share >= CONVINCING_SHARE else self._locking - 1

    def quality(self, fit: Fit) -> float:
        """From 0 to 1."""
        return fit.share * self._sharpness(fit)

    def fit(self, model: Model, expected: Expected, guess: Array) -> Fit | None:
        """From a motion that is nearly right."""
        rate = se3.log(guess) / (expected.duration * TIME_UNIT)
        with suppress(np.linalg.LinAlgError):  # the points leave the motion open
            matches = self._frontend.match(guess, expected.shared_at, rate)
            fit = descend(model, expected, matches, guess, self.noise) if len(matches) else None
            return fit if fit is not None and fit.share >= _CREDIBLE else None
        return None

    def _fits(self, model: Model, priors: Iterable[Expected]) -> Iterator[tuple[Fit, Correspondences]]:
        for expected in priors:
            for rough, wide in self._rough_matches(expected):
                guess: Array | None = expected.motion
                if model.kernel != "quantile":
                    with suppress(np.linalg.LinAlgError):
                        guess = ransac(rough, expected.motion, expected.covariance[:6, :6], wide)
                if guess is not None and (fit := self.fit(model, expected, guess)) is not None:
                    yield fit, rough
                elif guess is None and not (wide or self._locking > 0):  # too few to vote: follow the prior
                    fit = self.fit(model, expected, expected.motion)
                    if fit is not None and self.quality(fit) >= CONVINCING_SHARE:
                        yield fit, rough

    def _rough_matches(self, expected: Expected) -> Iterator[tuple[Correspondences, bool]]:
        """From the prediction, then further afield. While the speed is unknown, from several speeds too."""
        rough = None
        for wide in (True,) if self._locking > 0 else (False, True):
            if (rough := self._frontend.match_coarsely(expected.motion, expected.shared_at, wide)) is None:
                return
            yield rough, wide
        if self._locking <= 0 or not rough:
            return
        near = 1 / max(quantile(rough.inverse_depth, 0.75), 1e-3)
        for x, z in _STARTS:
            start = expected.motion.copy()
            start[:3, 3] = x * near, 0, z * near
            if (rough := self._frontend.match_coarsely(start, expected.shared_at, True)) is not None:
                yield rough, True

    def _sharpness(self, fit: Fit) -> float:
        """Up to 1. Anything is an inlier to a fit whose residuals are far larger than those before."""
        return 1.0 if self.noise is None else min(5 * self.noise / fit.noise, 1.0)

    def _is_possible(self, fit: Fit, unseen: float, bump: float) -> bool:
        """Whether the speed can have changed so much. Points that tend to move must keep to the prior."""
        expected = fit.expected
        change, seconds = fit.motion[:3, 3] - expected.motion[:3, 3], expected.duration * TIME_UNIT
        reach = 0.0 if fit.is_suspect else (_BRAKING * unseen + bump) * seconds * expected.shared[SCALE_ROW]
        if self._locking > 0 or math.hypot(*change) < reach:
            return True
        return bool(change @ linalg.solve(expected.covariance[3:6, 3:6], change) < 10**2)

    def _second_fit(self, model: Model, fit: Fit, rough: Correspondences, unseen: float) -> Iterator[Fit]:
        with suppress(np.linalg.LinAlgError):
            motion = second_motion(rough, fit.motion)
            other = None if motion is None else self.fit(model, fit.expected, motion)
            if other is not None and self._is_possible(other, unseen, 0.0):
                yield other

    def _against(self, fit: Fit, others: Iterable[Fit]) -> Fit:
        """Of two motions that the camera could have, that of the clearly larger thing is the world's."""
        for other in others:
            if (size := relative_size(fit, other)) is not None and size > 2:
                return other
            if size is not None and size > 1 / 2:
                self.rival = other
        return fit
