"""Holds back a message whose stamp leaps, until the next one shows whether the clock has really moved."""

import time
from collections import deque
from typing import Any

from mef_odometry.messages.stamps import SECOND, header_of, nanoseconds

_AHEAD, _AHEAD_PERIODS = 0.25, 2.5  # seconds and periods by which a stamp may outrun the time that has passed
_BACK = 0.5  # seconds: a message from less far back is only late
_FIRST_WAIT = 1.0  # seconds that a first message is held, if it is as far ahead of this computer's clock
_SET_CLOCK = 10.0  # seconds: a smaller leap ahead may be a gap in a recording that is played fast


class Strays:
    """Of one topic. Times are on the steady clock."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._intervals: deque[float] = deque(maxlen=2)
        self._last: tuple[float, float] | None = None  # the stamp and the time of arrival
        self._held: tuple[float, float, Any] | None = None  # the stamp, the time of release, the message
        self.dropped = 0
        self.news: str | None = None
        """What the last call of `put` has found."""

    def put(self, message: Any, now: float) -> list[Any]:
        """The messages that may go on, in order."""
        stamp, self.news = nanoseconds(header_of(message).stamp) / SECOND, None
        passed = self._decide(stamp, now) if self._held else []
        if (release := self._release_time(stamp, now)) > now:
            self._held = stamp, release, message
            return passed
        self._accept(stamp, now)
        return [*passed, message]

    def release(self, now: float) -> list[Any]:
        """A message whose stamp the time has caught up with."""
        if not self._held or now < self._held[1]:
            return []
        (stamp, _, message), self._held = self._held, None
        self._accept(stamp, now)
        return [message]

    def reset(self) -> None:
        """The next message is the first."""
        self._last = self._held = None

    def _release_time(self, stamp: float, now: float) -> float:
        if self._last is None:
            return now + _FIRST_WAIT if stamp - time.time() > _FIRST_WAIT else now
        leap = stamp - self._last[0]
        if leap < -_BACK:
            return float("inf")
        return self._last[1] + leap - max(_AHEAD, _AHEAD_PERIODS * min(self._intervals, default=0))

    def _decide(self, stamp: float, now: float) -> list[Any]:
        """The held message is right if the next one follows it, and not those before it."""
        assert self._held
        (held, _, message), self._held = self._held, None
        if self._last is None:
            leap, is_stray = held - stamp, held - stamp > _BACK
        else:
            leap = held - self._last[0]
            is_stray = stamp < held if leap > 0 else stamp > self._last[0]
        if is_stray:
            self.dropped += 1
            self.news = (
                f"One stamp on {self._name} is {leap:+.2f} s off those around it, so that message is "
                "dropped. Check the clock that its driver stamps with."
            )
            return []
        if self._last and not 0 <= leap < now - self._last[1] + _SET_CLOCK:
            self.news = (
                f"The stamps on {self._name} have jumped by {leap:+.2f} s. Unless a recording has looped or "
                "skipped, keep its clock from being set while it runs."
            )
        self._last = held, now
        return [message]

    def _accept(self, stamp: float, now: float) -> None:
        if self._last and stamp > self._last[0]:
            self._intervals.append(stamp - self._last[0])
        if not self._last or stamp > self._last[0]:
            self._last = stamp, now
