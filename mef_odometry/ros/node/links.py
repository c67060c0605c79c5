"""One edge of the TF tree, with the recent places of a joint."""

from bisect import bisect_left
from collections import deque

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import pose_matrix
from mef_odometry.messages.stamps import SECOND

_HISTORY = 2000  # places: 10 s at 200 Hz
_REWIND = SECOND // 2  # back in time, from which transforms are a new run and not late ones
_SILENCE = 2.0  # seconds after which a sender counts as gone


class Link:
    """A frame's place in its parent, as /tf tells it. Values are the position and the quaternion."""

    def __init__(self, parent: str) -> None:
        self.parent = parent
        self.has_moved = False
        self._heard = 0.0
        self._stamps: deque[int] = deque(maxlen=_HISTORY)
        self._values: deque[tuple[float, ...]] = deque(maxlen=_HISTORY)

    @property
    def newest(self) -> int:
        return self._stamps[-1]

    def is_live(self, now: float) -> bool:
        return now - self._heard < _SILENCE

    def add(self, stamp: int, values: tuple[float, ...], now: float) -> None:
        self._heard = now
        if self._stamps:
            self.has_moved |= values != self._values[-1]
            if self.newest - _REWIND < stamp < self.newest:
                return
        while self._stamps and self.newest >= stamp:  # a loop, or the one before was stamped far ahead
            self._stamps.pop()
            self._values.pop()
        self._stamps.append(stamp)
        self._values.append(values)

    def at(self, stamp: int) -> Array:
        """T_parent_child: interpolated, and held before the first place and after the last."""
        after = bisect_left(self._stamps, stamp)
        first, last = max(after - 1, 0), min(after, len(self._stamps) - 1)
        start, end = (pose_matrix(self._values[i][:3], self._values[i][3:]) for i in (first, last))
        if self._values[first] == self._values[last]:
            return start
        share = (stamp - self._stamps[first]) / (self._stamps[last] - self._stamps[first])
        return start @ se3.exp(share * se3.log(se3.inverse(start) @ end))
