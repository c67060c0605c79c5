"""When the frames were taken. Stamps jitter, bunch and step, while most cameras expose evenly."""

import math
from collections import deque
from typing import NamedTuple

from mef_odometry.filter import linalg
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.riccati import damped
from mef_odometry.filter.state import TIME_UNIT
from mef_odometry.geometry import se3

_KEPT = 32  # intervals
_SAME = 0.02  # of the period: closer intervals are one
_DROPPED = 0.85  # the chance that a long interval of an even camera lacks frames, and is not stamped late
_SUREST = 0.97
FAR_OFF = 0.25  # of the period
_FIRST_ERROR = 0.25, 0.01  # of the first interval, before any jitter can show: a share, and at least seconds
_NAMED = 2.0  # seconds
_SAME_INSTANT = 2e-4  # seconds that are taken to lie between two cameras' equal stamps


class Timing(NamedTuple):
    """An interval that may have passed since the frame before."""

    seconds: float
    chance: float
    as_stamped: bool


class Clock:
    """Weighs the stamped interval against whole periods, by how far the camera has moved."""

    def __init__(self, stamp: float) -> None:
        self._stamp = self.time = stamp
        """When the last frame was taken, on the stamps' clock."""
        self.error = 0.0
        """The standard deviation of its interval, as far as the stamps have shown it."""
        self.first_error = 0.0
        """What it may be beyond that, while they are too few to show any."""
        self._intervals: deque[float] = deque(maxlen=_KEPT)
        self._even, self._skipped, self._named_until = 0.45, 0, -math.inf
        self._text, self._has_one_trigger = "", True

    @property
    def problems(self) -> dict[str, str]:
        return {"stamps": self._text} if self.time < self._named_until else {}

    def skip(self) -> None:
        """A frame was left out, since its stamp was not later than the last."""
        self._skipped += 1

    def timings(self, stamp: float, has_all_cameras: bool) -> list[Timing]:
        """For a new frame, the likeliest first. Cameras with no common trigger have no common period."""
        self._has_one_trigger &= has_all_cameras
        if not self._has_one_trigger:
            seconds, self._stamp = max(stamp - self._stamp, _SAME_INSTANT), stamp
            self._intervals.clear()
            return [Timing(seconds, 1.0, True)]
        stamped = max(stamp - self._stamp, 1e-6)
        self._stamp = stamp
        self._intervals.append(stamped)
        self._period, self._jitter = period, _ = self._period_and_jitter()
        periods, skipped, self._skipped = max(round(stamped / period), 1), self._skipped, 0
        chances = {periods: self._even * _DROPPED}
        chances[1] = chances.get(1, 0) + self._even * (1 - _DROPPED)
        if skipped:
            chances[skipped + 1] = chances.get(skipped + 1, 0) + 0.3
        timings, own = [], (1 - self._even) * (0.1 if stamped < FAR_OFF * period else 1)
        for count, chance in chances.items():
            if abs(count * period - stamped) < _SAME * period:
                own += chance
            else:
                timings.append(Timing(count * period, chance, False))
        self._shows_evenness = (
            all(abs(each.seconds - stamped) < period for each in timings) and own < 1 - self._even + 1e-9
        )
        return sorted([Timing(stamped, own, True), *timings], key=lambda each: -each.chance)

    def time_after(self, timing: Timing) -> float:
        """When the new frame was taken, after this interval."""
        if timing.as_stamped:
            return self._stamp
        return self.time + timing.seconds + 0.05 * (self._stamp - self.time - timing.seconds)

    def choose(self, timings: list[Timing], seen: float = 0.0, seen_error: float = math.inf) -> Timing:
        """The likeliest, if the motion looks like that of `seen` ± `seen_error` seconds."""
        if not self._intervals:
            self.time, self.error, self.first_error = self._stamp, 0.0, 0.0
            return timings[0]
        weights = [
            each.chance * (1 + ((each.seconds - seen) / seen_error) ** 2 / 4) ** -2.5 + 1e-300
            for each in timings
        ]
        total, best = sum(weights), timings[weights.index(max(weights))]
        stamped, count = self._intervals[-1], len(self._intervals)
        variance = sum(
            weight * (each.seconds - best.seconds) ** 2 for weight, each in zip(weights, timings, strict=True)
        )
        self.first_error = max(_FIRST_ERROR[0] * stamped, _FIRST_ERROR[1]) / count**2 if count < 4 else 0.0
        unsure = 2 * self._jitter / count if count < 8 else 0.0 if best.as_stamped else self._jitter / count
        self.error = math.hypot(math.sqrt(variance / total), unsure)

        wrong = (
            1 - sum(weight for weight, each in zip(weights, timings, strict=True) if each.as_stamped) / total
        )
        if self._shows_evenness:
            self._even = min(max(wrong, 1 - _SUREST), _SUREST)
        self.time = self.time_after(best)
        if wrong > 0.9 and abs(best.seconds - stamped) > FAR_OFF * self._period:
            self._named_until = self.time + _NAMED
            self._text = (
                f"The stamps are not when the images were taken: two are {1000 * stamped:.0f} ms apart, but "
                f"the camera has moved as in {1000 * best.seconds:.0f} ms, which is used. Have the driver "
                "stamp at the exposure and not on arrival, with a clock that is not set while it runs."
            )
        return best

    def _period_and_jitter(self) -> tuple[float, float]:
        ordered = sorted(self._intervals)
        count = len(ordered)
        mean = sum(ordered[:-1]) / (count - 1) if count > 8 else sum(ordered) / count
        rough = mean if ordered[count // 3] < 0.3 * mean else ordered[(count - 1) // 2]
        counts = [round(each / rough) for each in ordered]
        period = sum(ordered) / max(sum(counts), 1)
        misfit = sum((each - number * period) ** 2 for each, number in zip(ordered, counts, strict=True))
        return period, 2 * math.sqrt(misfit / count)


def implied_interval(fit: Fit, assumed: Timing) -> tuple[float, float]:
    """The seconds in which the predicted twist best gives a fit's motion, and their standard deviation."""
    predicted, motion = se3.log(fit.expected.motion), se3.log(fit.motion)
    measured = 10 * fit.noise * linalg.inv(damped(fit.hessian[:6, :6]))
    information = linalg.inv(fit.expected.covariance[:6, :6] + measured)
    weight = float(predicted @ information @ predicted) + 1e-12
    ratio = float(predicted @ information @ motion) / weight
    span, rest = min(max(ratio, 1 / 3), 3), motion - ratio * predicted
    excess = max(float(rest @ information @ rest) / span**2 / 5, 1)
    seconds = fit.expected.duration * TIME_UNIT
    return assumed.seconds + (ratio - 1) * seconds, span * seconds * math.sqrt(excess / weight)
