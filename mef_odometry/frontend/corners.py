"""Textured points, spread over the image."""

import math
from functools import reduce

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kernels import quantile

_QUALITY = 0.02  # of the strong corners' score
_BORDER = 4


class Grid:
    """Cells over an image, each of which holds at most one point."""

    def __init__(self, shape: tuple[int, ...], cells: int) -> None:
        height, width = shape[0] - 2 * _BORDER, shape[1] - 2 * _BORDER
        self._side = max(2, min(round(math.sqrt(height * width / cells)), height, width))
        self._rows, self._columns = height // self._side, width // self._side
        self._origin = np.array([[width % self._side], [height % self._side]]) // 2 + _BORDER

    def __len__(self) -> int:
        return self._rows * self._columns

    def cell_of(self, pixels: Array) -> Array:
        """The cell of each of (2, n) pixels, or the nearest one."""
        x, y = np.maximum((pixels - self._origin) / self._side, 0).astype(np.intp)
        return np.minimum(y, self._rows - 1) * self._columns + np.minimum(x, self._columns - 1)

    def first_in_cell(self, pixels: Array) -> Array:
        """Which of (2, n) pixels come before all others of their cell."""
        cells, order, first = self.cell_of(pixels), np.arange(pixels.shape[1]), np.empty(len(self), np.intp)
        first[cells[::-1]] = order[::-1]
        return first[cells] == order

    def best(self, score: Array) -> tuple[Array, Array]:
        """The (2, cells) pixels with each cell's highest score, and those scores."""
        side, (left, top) = self._side, self._origin[:, 0]
        area = score[top : top + self._rows * side, left : left + self._columns * side]
        cells = area.reshape(self._rows, side, self._columns, side).swapaxes(1, 2).reshape(len(self), -1)
        index, within = np.arange(len(self)), cells.argmax(axis=1)
        pixels = np.array(
            [index % self._columns * side + within % side, index // self._columns * side + within // side]
        )
        return pixels + self._origin, cells[index, within]


def corner_score(image: Array) -> Array:
    """Moravec's: the least change under a shift in four directions. It stays in 8 bits, which is quick."""
    padded = cv2.copyMakeBorder(image, 0, 1, 1, 1, cv2.BORDER_REPLICATE)
    shifted = padded[:-1, 2:], padded[1:, 1:-1], padded[1:, 2:], padded[1:, :-2]
    return reduce(cv2.min, (cv2.GaussianBlur(cv2.absdiff(image, other), (3, 3), 0) for other in shifted))


def textured(scores: Array) -> Array:
    """Which cells' best scores are worth a point."""
    return scores > _QUALITY * quantile(scores, 0.95)


def thinned(index: Array, count: int) -> Array:
    """At most `count` of the entries, evenly spaced."""
    return index if len(index) <= count else index[np.arange(count) * len(index) // count]
