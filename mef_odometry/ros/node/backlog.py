"""The frames that wait for their turn, and which of them to give up under load."""

import math
from collections import Counter, deque
from collections.abc import Iterable

from mef_odometry.messages.bundle import Bundle, overflows

_TIGHTENING = 0.8  # of the allowed wait, at each drop: the gaps stay short enough to track across
_RECOVERY = 1.0  # idle seconds after which the whole wait is allowed again


class Backlog:
    """A burst is worked off in full. Lasting overload drops the oldest frames, until only the newest is left.

    Frames come out in runs of `run` neighbours: flow and correspondences need the frame before.
    """

    def __init__(self, run: int, dropped: Counter[str]) -> None:
        self._run, self._dropped = run, dropped
        self._waiting: deque[Bundle] = deque()
        self._share = 1.0  # of the longest wait that is allowed now; below 1 while overloaded
        self._rest_of_run = 0
        self._free_since = math.inf

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def newest(self) -> Bundle:
        """There must be one."""
        return self._waiting[-1]

    def add(self, bundles: Iterable[Bundle]) -> None:
        """Queue frames, within a bound on their number and their bytes."""
        self._waiting.extend(bundles)
        while overflows(self._waiting):
            self._drop("overload", self._rest_of_run)
            self._share *= _TIGHTENING

    def take(self, now: float, max_latency: float) -> Bundle:
        """The next frame to work on. There must be one."""
        idle = max(self._waiting[0].time - self._free_since, 0)
        self._share = min(self._share + idle / _RECOVERY, 1)
        if self._rest_of_run:
            self._rest_of_run -= 1
            return self._waiting.popleft()
        before = len(self._waiting)
        while len(self._waiting) > self._run and now - self._waiting[0].time > max_latency * self._share:
            self._drop("overload")
        if len(self._waiting) < before:
            self._share *= _TIGHTENING
        self._rest_of_run = self._run - 1
        return self._waiting.popleft()

    def done(self, now: float) -> None:
        """The work on the frame that was taken has ended."""
        self._free_since = now

    def expire(self, before: float, cause: str) -> None:
        """Drop the frames that were complete before this time."""
        while self._waiting and self._waiting[0].time < before:
            self._drop(cause)

    def _drop(self, cause: str, index: int = 0) -> None:
        del self._waiting[index]
        self._dropped[cause] += 1
