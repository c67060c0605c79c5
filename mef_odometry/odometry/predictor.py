"""The filter's step for one frame, under the likeliest interval and the best prior."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.motion import Fit, Model, coast
from mef_odometry.geometry import se3
from mef_odometry.odometry.clock import Clock, Timing
from mef_odometry.odometry.fusion import Fusion, Prediction
from mef_odometry.odometry.navigator import Interval
from mef_odometry.odometry.search import Hypothesis, Search

_ALIKE = 0.15  # intervals that differ by a smaller share need no search of their own
_USEFUL = 1.0, 1.0, 0.1  # the largest standard deviations to coast with: rad/s, m/s, and a share of the speed


@dataclass(frozen=True)
class Step:
    """The filter after a frame."""

    state: State
    fit: Fit | None
    seconds: float
    """Since the frame before."""
    duration: float
    """Time units since the reference frame."""
    unseen: float
    """Seconds since the last fit before."""
    timing: float
    """The standard deviation of the duration, as a share."""
    is_carried: bool = False
    """There is no fit, but another sensor still gives a useful twist."""
    rate: Array | None = None
    """That twist in the last interval alone, if the IMU gives it."""


class Predictor:
    """Holds the filter's state at the reference frame."""

    def __init__(self, model: Model, fusion: Fusion, search: Search) -> None:
        self.model, self._fusion, self._search = model, fusion, search
        self.state, self.clock = model.kinematics.start(), Clock(0.0)
        self.restart()

    def restart(self) -> None:
        """Know nothing of the motion."""
        self.state = self.model.kinematics.start(self.state)
        self._duration, self._passed, self._unseen = 0.0, 0.0, math.inf
        self._search.restart()
        self._fusion.restart()

    def step(self, stamp: float) -> Step:
        timings = self.clock.timings(stamp)
        measured = self._search.measure(self.model, self._hypotheses(timings))
        if measured is not None:
            hypothesis, fit = measured
            seconds, error = _implied(hypothesis, fit) if len(timings) > 1 else (0.0, math.inf)
            timing = self.clock.choose(timings, seconds - self._passed, error)
            duration = (self._passed + timing.seconds) / TIME_UNIT
            if duration != fit.duration:
                fit = (
                    self._search.refit(self.model, next(self._hypotheses([timing], chosen=True)), fit) or fit
                )
            return self._stepped(fit.state, fit, timing, fit.duration)

        timing = self.clock.choose(timings)
        prior, aided, duration = self._priors(timing, self.clock.time, moves=True)
        state = coast(self.model, prior if aided is None else aided.state, duration)
        step = self._stepped(state, None, timing, duration)
        if aided is None or not aided.is_measured:
            return step
        turn, way = (
            math.sqrt(state.covariance.diagonal()[part].max()) / TIME_UNIT for part in (slice(3), slice(3, 6))
        )
        is_useful = (
            turn < _USEFUL[0] and way < _USEFUL[1] + _USEFUL[2] * math.hypot(*state.E[:3, 3]) / TIME_UNIT
        )
        return replace(step, is_carried=is_useful, rate=aided.rate)

    def finish(self, step: Step, is_reference: bool) -> None:
        self._unseen = 0.0 if step.fit is not None else step.unseen
        self._passed = 0.0 if is_reference else step.duration * TIME_UNIT
        if is_reference:
            self.state, self._duration = step.state.mistimed(step.timing), step.duration
            self._fusion.mark_reference()

    def rescale(self, factor: float) -> None:
        self.state = self.state.rescaled(factor)

    def _stepped(self, state: State, fit: Fit | None, timing: Timing, duration: float) -> Step:
        share = self.clock.error / (duration * TIME_UNIT)
        return Step(state, fit, timing.seconds, duration, self._unseen + timing.seconds, share)

    def _hypotheses(self, timings: list[Timing], chosen: bool = False) -> Iterator[Hypothesis]:
        """For each interval that differs from those before: with the other sensors, and without."""
        for index, timing in enumerate(timings):
            if any(abs(timing.seconds / other.seconds - 1) < _ALIKE for other in timings[:index]):
                continue
            end = self.clock.time if chosen else self.clock.time_after(timing)
            prior, aided, duration = self._priors(timing, end, moves=self._unseen > 0)
            unseen = (self._unseen + timing.seconds) / TIME_UNIT
            states = [prior] if aided is None else [aided.state, prior]
            # At a start the images come first: they have not confirmed the other sensors yet.
            for state in reversed(states) if unseen == math.inf else states:
                yield Hypothesis(state, duration, unseen)

    def _priors(self, timing: Timing, end: float, moves: bool) -> tuple[State, Prediction | None, float]:
        duration = (self._passed + timing.seconds) / TIME_UNIT
        prior = self.model.kinematics.predict(self.state, (self._duration + duration) / 2)
        return prior, self._fusion.predict(prior, Interval(end, timing.seconds), duration, moves), duration


def _implied(hypothesis: Hypothesis, fit: Fit) -> tuple[float, float]:
    """The seconds in which the predicted twist best gives the fit's motion, and their standard deviation."""
    twist, motion = se3.log(hypothesis.prior.E), se3.log(fit.motion)
    information = np.linalg.inv(hypothesis.prior.covariance[:6, :6] + 10 * fit.state.covariance[:6, :6])
    weight = float(twist @ information @ twist) + 1e-12
    duration = float(twist @ information @ motion) / weight
    span, rest = max(min(duration, 3 * fit.duration), fit.duration / 3), motion - duration * twist
    excess = max(float(rest @ information @ rest) / span**2 / 5, 1)
    return duration * TIME_UNIT, span * TIME_UNIT * math.sqrt(excess / weight)
