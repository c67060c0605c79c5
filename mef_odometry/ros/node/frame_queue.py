"""The frames that wait to be tracked, and which of them to give up under load."""

import math
from collections import Counter
from collections.abc import Iterable

from mef_odometry.messages.queues import Item, Queue

_TIGHTENING = 0.8  # of the allowed wait, at each drop: the gaps stay short enough to track across
_RECOVERY = 1.0  # idle seconds after which the whole wait is allowed again


class FrameQueue(Queue[Item]):
    """A burst is worked off in full. Lasting overload drops the oldest frames, until only the newest is left.

    Frames come out in runs of `run` neighbours: flow and correspondences need the frame before.
    """

    def __init__(self, run: int, dropped: Counter[str]) -> None:
        super().__init__(dropped)
        self.idle_since = math.inf
        """Set it when the work on a frame ends."""
        self._run, self._rest_of_run = run, 0
        self._share = 1.0  # of the longest wait that is allowed now; below 1 while overloaded

    def put(self, frames: Iterable[Item]) -> None:
        self.extend(frames)
        while self.overflows():
            self.drop("overload", self._rest_of_run)
            self._share *= _TIGHTENING

    def take(self, now: float, max_latency: float) -> Item:
        """The next frame to work on. There must be one."""
        self._share = min(self._share + max(self[0].time - self.idle_since, 0) / _RECOVERY, 1)
        if not self._rest_of_run:
            before, self._rest_of_run = len(self), self._run
            while len(self) > self._run and now - self[0].time > max_latency * self._share:
                self.drop("overload")
            if len(self) < before:
                self._share *= _TIGHTENING
        self._rest_of_run -= 1
        return self.popleft()
