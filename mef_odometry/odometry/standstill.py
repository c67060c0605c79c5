"""A camera at rest publishes a twist of zero, and not its noise."""

from collections import deque
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.odometry.dead_reckoning import Twist

_SPAN = 2.0  # seconds in which a creep adds up
_MOVING = 9.0  # squared Mahalanobis length of a motion that is no noise


class Standstill:
    """At rest the tracker keeps its patches, so the way since any frame is as exact as one frame's."""

    def __init__(self) -> None:
        self._steps: deque[tuple[float, Array]] = deque()
        self._seconds, self._way = 0.0, np.zeros(6)

    def settled(self, twist: Twist, way: Array, seconds: float, resting: bool) -> Twist:
        """`way` is the tangent vector of the frame's step."""
        if not resting:
            if self._steps:
                self.__init__()  # type: ignore[misc]
            return twist
        self._steps.append((seconds, way))
        self._seconds, self._way = self._seconds + seconds, self._way + way
        while self._seconds > _SPAN and len(self._steps) > 1:
            gone, part = self._steps.popleft()
            self._seconds, self._way = self._seconds - gone, self._way - part
        both = np.array([twist.value, self._way / seconds])
        surprise = (
            (both @ np.linalg.inv(twist.noise + np.diag(twist.creep**2) / 100) * both).sum(axis=1).max()
        )
        return twist if surprise > _MOVING else replace(twist, value=np.zeros(6))
