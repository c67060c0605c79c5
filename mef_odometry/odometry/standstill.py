"""A camera at rest publishes a twist of zero, and not its noise."""

from collections import deque
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.odometry.dead_reckoning import Twist

_SPAN = 2.0  # seconds in which a creep adds up
_SIGMAS = 3.0
_SHAKE = np.repeat([3e-4, 1.5e-3], 3)  # radians and metres by which an idling vehicle trembles
_MAX_SHAKE = np.repeat([3e-3, 1e-2], 3)  # per second


class Standstill:
    """At rest the tracker keeps its patches, so the way since any frame is as exact as one frame's."""

    def __init__(self) -> None:
        self._steps: deque[Array] = deque()  # the way, and the seconds
        self._sum = np.zeros(7)

    def settled(self, twist: Twist, way: Array, seconds: float, resting: bool) -> Twist:
        """`way` is the tangent vector of the frame's step."""
        if not (resting or self._steps):
            return twist
        noise = _SIGMAS * np.sqrt(twist.noise.diagonal())
        now = np.abs(twist.value) / np.maximum(noise, _MAX_SHAKE)
        if not resting or now.max() > 2:
            self._steps.clear()
            self._sum[:] = 0
            return twist
        self._steps.append(np.append(way, seconds))
        self._sum += self._steps[-1]
        while self._sum[6] > _SPAN and len(self._steps) > 1:
            self._sum -= self._steps.popleft()
        lately = np.abs(self._sum[:6]) / np.maximum(noise * seconds, _SHAKE)
        moves = np.maximum(now, lately).reshape(2, 3).max(axis=1) > 1
        return replace(twist, value=np.where(moves.repeat(3), twist.value, 0.0))
