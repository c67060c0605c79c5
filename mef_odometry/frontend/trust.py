"""The memory of what moves: the parts of the image whose points keep contradicting the static world."""

import math

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.frontend.tracks import Tracks

SUSPECT = 0.3
"""A landmark with less trust has no vote while enough others have one."""

_CELLS = 80
_NEW = 0.3
_LEAST = 0.003
_MOVING = (0.55, 0.8)  # shares of contradiction between which the trust falls from 1 to the least
# Of the memory of what passes by, and of what comes along.
_INERTIA = np.array([8.0, 100.0])  # points that it takes to change a cell's mind
_FORGET = np.array([0.7, 200.0])  # seconds
_CLEAR_PARALLAX = 3.0  # pixels of parallax in a frame, with which a point that moves along could not agree
_EARNED = 0.05  # by each such agreement


def parallax_weight(parallax: Array) -> Array:
    """From 0 to 1: how much it says for a point to agree, with so many pixels of parallax."""
    return np.minimum(parallax * (1 / _CLEAR_PARALLAX), 1) ** 2


def votes_of(tracks: Tracks) -> Array:
    """In the choice between motions. A new landmark has agreed with nothing yet."""
    return tracks.trust * np.where(tracks.age > 0, 1, _NEW)


def earned(trust: Array, evidence: Array) -> Array:
    """After a frame of agreement."""
    return np.minimum(trust + _EARNED * evidence, 1)


class MotionMemory:
    """What comes along only shows while the camera moves, so a lorry stays suspect while both stand still."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._side = math.sqrt(shape[0] * shape[1] / _CELLS)
        self._shape = int(shape[0] / self._side) + 1, int(shape[1] / self._side) + 1
        self._moving = np.zeros((self._shape[0] * self._shape[1], 2))
        self._trust = np.ones(len(self._moving))

    def learn(
        self, pixels: Array, contradicts: Array, weights: Array, evidence: float, seconds: float
    ) -> None:
        """From a frame's points, at (2, n) pixels. `evidence` is `parallax_weight` for the whole frame."""
        cells, count = self._cell_of(pixels), len(self._moving)
        sums: Array = np.empty((count, 2))
        sums[:, 0], sums[:, 1] = np.bincount(cells, contradicts, count), np.bincount(cells, weights, count)
        sums = cv2.boxFilter(sums.reshape(*self._shape, 2), -1, (3, 3), normalize=False).reshape(count, 2)
        inertia = _INERTIA / (1, evidence + 1e-9)
        self._moving += (sums[:, :1] - self._moving * sums[:, 1:]) / (sums[:, 1:] + inertia)
        self._moving *= np.exp(-seconds / _FORGET)
        self._trust[:] = _LEAST ** np.interp(np.maximum(*self._moving.T), _MOVING, (0, 1))

    def trust_at(self, pixels: Array) -> Array:
        """Of new points at (2, n) pixels."""
        return self._trust[self._cell_of(pixels)]

    def _cell_of(self, pixels: Array) -> Array:
        x, y = (pixels * (1 / self._side)).astype(np.intp)
        return y * self._shape[1] + x
