"""Sub-pixel alignment of small patches, all at once, blind to each patch's gain and offset.

Arrays have one column per patch.
"""

import cv2
import numpy as np

from mef_odometry.arrays import Array

_RADIUS = 3
SIDE = 2 * _RADIUS + 1
MIN_CORRELATION = 0.8
"""Of a match that can be used."""

_MAX_ITERATIONS = 5
_SETTLED = 0.25  # pixels: the iterations end when half of the steps are shorter
_UNSETTLED = 0.5  # pixels: a match whose last step was longer has not converged
_MAX_STEP = 1.5
_STEPS = 32  # OpenCV 4 interpolates at so many positions a pixel

# A match's variance over a typical one's is (BASE + MISFIT·(1 − correlation)) / structure + FLOOR.
_BASE, _MISFIT, _FLOOR = 0.01, 3.6, 0.04


def _grid(radius: int) -> Array:
    """(2, side², 1): the offsets x and y of a patch's pixels."""
    return np.mgrid[-radius : radius + 1, -radius : radius + 1][::-1].reshape(2, -1, 1).astype(np.float32)


_PATCH = _grid(_RADIUS)
_BORDERED = np.hstack([*_grid(_RADIUS + 1), np.ones(((SIDE + 2) ** 2, 1), np.float32)])
_MEAN = np.full(SIDE**2, 1 / SIDE**2, np.float32)
NO_WARP = np.eye(2)[:, :, None]


def inside(shape: tuple[int, ...], pixels: Array) -> Array:
    """Whether the patches around (2, n) pixels lie within an image."""
    x, y = pixels
    return (np.minimum(x, y) >= _RADIUS) & (x < shape[1] - 1 - _RADIUS) & (y < shape[0] - 1 - _RADIUS)


def stretch(warps: Array) -> Array:
    """How far (2, 2, n) warps are from a mere turn, as a share of a patch's size."""
    (a, b), (c, d) = warps
    return np.abs(np.hypot(a + d, b - c) / 2 - 1) + np.hypot(a - d, b + c) / 2


class Templates:
    """Patches of an image, prepared for inverse compositional Lucas–Kanade.

    Samples of an 8-bit image are rounded, so only a float32 one shows the smallest shifts.
    `warps` (2, 2, n) take offsets in the image to be searched to offsets in this one.
    """

    def __init__(self, image: Array, pixels: Array, warps: Array = NO_WARP) -> None:
        affine = np.empty((2, 3, pixels.shape[1]), np.float32)
        affine[:, :2], affine[:, 2] = warps, pixels
        patches = _sample(image, _BORDERED @ affine).reshape(SIDE + 2, SIDE + 2, -1)
        basis: Array = np.empty((3, SIDE, SIDE, pixels.shape[1]), np.float32)
        np.subtract(patches[1:-1, 2:], patches[1:-1, :-2], out=basis[0])
        np.subtract(patches[2:, 1:-1], patches[:-2, 1:-1], out=basis[1])
        basis[2] = patches[1:-1, 1:-1]
        self._basis = basis = basis.reshape(3, SIDE**2, -1)
        basis -= (_MEAN @ basis)[:, None]

        # The gain is projected out of the gradients. The central differences are twice the gradient.
        moments = np.einsum("iln,jln->ijn", basis, basis)
        self._energy = moments[2, 2] + 1e-3
        moments = moments / self._energy.astype(float)
        (xx, xy), (_, yy) = (moments[:2, :2] - moments[:2, 2:] * moments[2, :2]) / 4
        xx, yy = np.maximum(xx, 0) + 1e-5, np.maximum(yy, 0) + 1e-5
        self.structure = xx, xy, yy
        """The structure tensor of each patch, scaled to unit norm."""
        self._spread = np.array([[yy, -xy], [-xy, xx]]) / np.maximum(xx * yy - xy * xy, 1e-12)
        self._solve, self._leak = (self._spread / 2).astype(np.float32), moments[2, :2].astype(np.float32)

    def align(self, image: Array, start: Array) -> tuple[Array, Array]:
        """The (2, n) pixels where the templates match best, and their correlation there; 0 if unsettled."""
        pixels: Array = start.astype(np.float32)
        for count in range(_MAX_ITERATIONS):
            pixels = np.rint(pixels * _STEPS) / _STEPS
            patches = _sample(image, _PATCH + pixels[:, None])
            dots = np.einsum("iln,ln->in", self._basis, patches)
            gain = np.maximum(dots[2], 1e-3)
            step = np.einsum("ijn,jn->in", self._solve, dots[:2] / gain - self._leak)
            pixels -= np.minimum(np.maximum(step, -_MAX_STEP), _MAX_STEP)
            if count:
                length = np.hypot(step[0], step[1])
                if 2 * np.count_nonzero(length < _SETTLED) >= len(length):
                    break
        patches -= _MEAN @ patches
        correlation = gain / np.sqrt(self._energy * np.einsum("ln,ln->n", patches, patches) + 1e-3)
        correlation *= inside(image.shape, pixels) & (length < _UNSETTLED)
        return pixels.astype(float), correlation.astype(float)

    def covariance(self, correlation: Array) -> Array:
        """(2, 2, n): of each match, in multiples of a typical one's variance."""
        return self._spread * _noise(correlation) + _FLOOR * NO_WARP

    def information_x(self, correlation: Array) -> Array:
        """(n,): the inverse variance of a match along its row."""
        return 1 / (_noise(correlation) / self.structure[0] + _FLOOR)


def _noise(correlation: Array) -> Array:
    return _BASE + _MISFIT * np.maximum(1 - correlation, 0)


def _sample(image: Array, coordinates: Array) -> Array:
    x, y = coordinates
    return cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE).astype(
        np.float32, copy=False
    )
