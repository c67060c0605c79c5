"""Rough stereo matches along the rows, by normalised correlation."""

import cv2
import numpy as np

from mef_odometry.arrays import Array

_HEIGHT, _WIDTH = 5, 7  # of a patch
_MIN_CORRELATION = 0.7
_UNIQUENESS = 0.7  # the best match's misfit, as a share of the best other one's
_BEYOND_INFINITY = 3  # pixels searched at negative disparity, for a rig that has bent
_TWIN = 0.92  # another match with this correlation looks the same
_MANY_TWINS = 0.7  # share of the clear matches that have a twin, in a repeating pattern
_CHANCE = 0.12  # share of the pixels that find a match even in a right image full of mud
_QUORUM = 40  # clear matches, to tell
_AROUND = np.arange(-2, 3)[:, None]

_SWAPPED = (
    "Left and right look swapped: the images match at negative disparities. Exchange the two cameras' "
    "topics or folders."
)
_REPEATING = (
    "The view is a repeating pattern, such as tiles or a grille, in which a point cannot be told from its "
    "neighbours. Such points are left out. Point the camera at more varied things, or add marks to the "
    "pattern."
)


class RowSearch:
    """Searches a rig's pairs from the disparity of infinity to a seventh of the width."""

    def __init__(self, at_infinity: float) -> None:
        self._lowest = round(at_infinity) - _BEYOND_INFINITY
        self.swapped: bool | None = None
        """What the last unambiguous pair has shown."""
        self.is_repeating = False
        self.found = 1.0
        """The share of the last search's pixels that had a match."""

    @property
    def problems(self) -> dict[str, str]:
        if self.is_repeating:
            return {"repeating_pattern": _REPEATING}
        return {"swapped": _SWAPPED} if self.swapped else {}

    def disparities(self, left: Array, right: Array, pixels: Array) -> Array:
        """Of (2, n) whole pixels. NaN where unknown, which is everywhere while the pair is swapped."""
        if not pixels.shape[1]:
            return np.empty(0)
        count = _count(left)
        disparity, peak, second = _search(left, right, pixels, self._lowest, count)
        whole = pixels[0] > self._lowest + count  # nearer the edge, the true match may be out of view
        twins, clear = (np.count_nonzero(whole & (each > _TWIN)) for each in (second, peak))
        if clear >= _QUORUM:
            self.is_repeating = bool(twins > max(_MANY_TWINS * clear, 0.4 * np.count_nonzero(whole)))
        if self.is_repeating:
            return np.where(whole & (peak > _TWIN) & (second < _MIN_CORRELATION), disparity, np.nan)
        found = np.isfinite(disparity)
        self.found = np.count_nonzero(found) / len(found)
        if self.swapped is not False or self.found < 0.3:
            mirrored, _, _ = _search(left, right, pixels, 1 - self._lowest - count, count)
            differ = ~(np.abs(disparity - mirrored) < 1)
            right_way, wrong_way = (found & differ).sum(), (np.isfinite(mirrored) & differ).sum()
            by_chance = 8 if self.swapped is not False else 8 + 2 * _CHANCE * len(found)
            if max(right_way, wrong_way) > 1.5 * min(right_way, wrong_way) + by_chance:
                self.swapped = bool(wrong_way > right_way)
        return np.full_like(disparity, np.nan) if self.swapped or self.found < _CHANCE else disparity

    def peaks(self, own: Array, other: Array, pixels: Array, mirrored: bool) -> Array:
        """Each pixel's best correlation along its row. `mirrored` is for pixels of the right image."""
        count = _count(own)
        lowest = 1 - self._lowest - count if mirrored else self._lowest
        return _search(own, other, pixels, lowest, count)[1]


def _count(image: Array) -> int:
    return min(max(image.shape[1] // 7, 72), image.shape[1])


def _search(left: Array, right: Array, pixels: Array, lowest: int, count: int) -> tuple[Array, Array, Array]:
    """The disparity of (2, n) whole pixels among `count` from `lowest` on, or NaN if none stands out.

    Then the correlation of the best match, and of the best other one.
    """
    x, y = pixels[0] - _WIDTH // 2, pixels[1] - _HEIGHT // 2
    number, highest = len(x), lowest + count - 1
    patches = _blocks(left, x, y, _WIDTH).reshape(number, -1)
    patches -= patches.sum(axis=1, keepdims=True) / (_HEIGHT * _WIDTH)
    patches /= np.sqrt(np.einsum("nl,nl->n", patches, patches) + 1e-3)[:, None]

    before = max(highest, 0)
    padded = cv2.copyMakeBorder(right, 0, 0, before, max(-lowest, 0), cv2.BORDER_CONSTANT)
    strips = _blocks(padded, x - highest + before, y, count + _WIDTH - 1)
    by_column = patches.reshape(number, _HEIGHT, _WIDTH).transpose(0, 2, 1) @ strips
    s0, s1, s2 = by_column.strides
    diagonals: Array = np.ndarray((number, _WIDTH, count), np.float32, by_column, 0, (s0, s1 + s2, s2))
    means = cv2.blur(np.einsum("nij->nj", strips), (_WIDTH, 1))
    squares = cv2.blur(np.einsum("nij,nij->nj", strips, strips), (_WIDTH, 1))
    norms = np.sqrt(np.maximum(squares - means * means / _HEIGHT, 0.4) * _WIDTH)
    correlation = np.einsum("nij->nj", diagonals) / norms[:, _WIDTH // 2 : _WIDTH // 2 + count]

    index, best = np.arange(number), correlation.argmax(axis=1)
    around = np.minimum(np.maximum(best + _AROUND, 0), count - 1)
    _, a, peak, c, _ = correlation[index, around]
    correlation[index, around] = -1
    second = correlation.max(axis=1)
    unique = 1 - peak < _UNIQUENESS * (1 - second)
    fraction = (c - a) / (2 * np.maximum(2 * peak - a - c, 1e-6))
    found = unique & (peak > _MIN_CORRELATION) & (best > 0) & (best < count - 1)
    return np.where(found, highest - best - fraction, np.nan), peak, second


def _blocks(image: Array, x: Array, y: Array, width: int) -> Array:
    """(n, height, width) floats, from a contiguous image and the blocks' top left corners."""
    shape = (image.shape[0] - _HEIGHT + 1, image.shape[1] - width + 1, _HEIGHT, width)
    windows: Array = np.ndarray(shape, image.dtype, image, 0, image.strides * 2)
    return windows[y, x].astype(np.float32)
