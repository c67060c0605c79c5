"""Whole-pixel stereo matches along the rows, by normalised correlation."""

import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from mef_odometry.arrays import Array

RADIUS = 3
MIN_CORRELATION = 0.7
UNIQUENESS = 0.7  # the best match's misfit, as a share of the best other one's
_BEYOND_INFINITY = 3  # pixels searched at negative disparity, for a rig that has bent

SWAPPED = (
    "Left and right look swapped: the images match at negative disparities. Exchange the two cameras' "
    "topics or folders."
)


class RowSearch:
    """Searches one pair, from the disparity of infinity to a seventh of the width."""

    def __init__(self, left: Array, right: Array, at_infinity: float, row_shift: int = 0) -> None:
        self._left, self._right, self._row_shift = left, right, row_shift
        self._lowest = round(at_infinity) - _BEYOND_INFINITY
        self._count = min(max(left.shape[1] // 7, 72), left.shape[1])

    def unless_swapped(self, pixels: Array) -> Array | None:
        """The disparities of (2, n) whole pixels, NaN where unknown. None if the pair is swapped."""
        disparity = search(self._left, self._right, pixels, self._lowest, self._count, self._row_shift)
        found = np.isfinite(disparity).sum()
        if found < 0.4 * len(disparity):
            lowest = 1 - self._lowest - self._count
            mirrored = search(self._left, self._right, pixels, lowest, self._count, -self._row_shift)
            if np.isfinite(mirrored).sum() > 1.5 * found + 10:
                return None
        return disparity


def search(left: Array, right: Array, pixels: Array, lowest: int, count: int, row_shift: int = 0) -> Array:
    """The disparity of (2, n) whole pixels, among `count` from `lowest` on. NaN where none stands out."""
    side, (x, y) = 2 * RADIUS + 1, pixels
    number, width, highest = len(x), count + 2 * RADIUS, lowest + count - 1
    if not number:
        return np.empty(0)
    patches = sliding_window_view(left, (side, side))[y - RADIUS, x - RADIUS].astype(np.float32)
    patches -= patches.mean(axis=(1, 2), keepdims=True)
    patches /= np.sqrt(np.einsum("nij,nij->n", patches, patches) + 1e-3)[:, None, None]

    before, after = max(highest, 0), max(-lowest, 0)
    padded = cv2.copyMakeBorder(right, 0, 0, before, after, cv2.BORDER_CONSTANT)
    rows = np.clip(y + row_shift - RADIUS, 0, len(right) - side)
    strips = sliding_window_view(padded, (side, width))[rows, x - RADIUS - highest + before].astype(
        np.float32
    )
    by_column = patches.transpose(0, 2, 1) @ strips
    s0, s1, s2 = by_column.strides
    products = np.einsum("nij->nj", as_strided(by_column, (number, side, count), (s0, s1 + s2, s2)))
    sums = cv2.blur(np.einsum("nij->nj", strips), (side, 1))[:, RADIUS:-RADIUS]
    squares = cv2.blur(np.einsum("nij,nij->nj", strips, strips), (side, 1))[:, RADIUS:-RADIUS]
    correlation = products / np.sqrt(np.maximum(side * squares - sums * sums, 4))

    index, best = np.arange(number)[:, None], correlation.argmax(axis=1)
    around = np.clip(best[:, None] + np.arange(-2, 3), 0, count - 1)
    _, a, peak, c, _ = correlation[index, around].T
    correlation[index, around] = -1
    unique = 1 - peak < UNIQUENESS * (1 - correlation.max(axis=1))
    fraction = (c - a) / (2 * np.maximum(2 * peak - a - c, 1e-6))
    found = unique & (peak > MIN_CORRELATION) & (best > 0) & (best < count - 1)
    return np.where(found, highest - best - fraction, np.nan)
