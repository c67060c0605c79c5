"""The topic `mask`: which of its messages serves a frame."""

import math
from collections import Counter
from typing import Any

from mef_odometry.messages.queues import TopicQueue
from mef_odometry.messages.stamps import SECOND

MASK_WAIT = 1.0
"""Seconds that a frame waits for its mask."""
MASK_AGE = 0.5
"""Seconds by which a mask's stamp may miss the frame's, for a segmentation that skips frames."""


class Masks:
    """Once a frame has waited in vain, the next ones do not wait until the masks have caught up."""

    def __init__(self) -> None:
        self.queue = TopicQueue(Counter())
        self._is_behind = False
        self.is_missing = False
        """Whether the last frame went without one."""

    def wait(self, stamp: int, tolerance: int) -> float:
        """Seconds that the frame with this stamp may wait."""
        if self._has_reached(stamp - tolerance) or (self._is_behind and self._nearest(stamp) is None):
            return -math.inf
        return MASK_WAIT

    def take(self, stamp: int, tolerance: int) -> Any:
        """The frame's message, or None. It stays for the next frame, and those before it go."""
        nearest = self._nearest(stamp)
        self._is_behind, self.is_missing = not self._has_reached(stamp - tolerance), nearest is None
        if nearest is None:
            return None
        while self.queue[0] is not nearest:
            self.queue.popleft()
        return nearest.message

    def _has_reached(self, stamp: int) -> bool:
        return bool(self.queue) and self.queue[-1].stamp >= stamp

    def _nearest(self, stamp: int) -> Any:
        near = [each for each in self.queue if abs(each.stamp - stamp) <= MASK_AGE * SECOND]
        return min(near, key=lambda each: abs(each.stamp - stamp), default=None)
