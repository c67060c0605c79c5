"""Sub-pixel alignment of small patches, all at once, blind to each patch's gain and offset.

Patches are flat rows of `STRIDE`-wide pixels, so that a shift by one pixel or one line is a slice.
"""

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mef_odometry.arrays import Array

RADIUS = 4
ANCHOR_RADIUS = 8  # a stored patch is larger than the one compared, to leave room for its warp
STRIDE = 2 * RADIUS + 3  # the patch and a border for its gradient

_LENGTH = STRIDE * (STRIDE - 2) - 2
_GRID = (np.mgrid[:STRIDE, :STRIDE][::-1].reshape(2, -1) - (RADIUS + 1)).astype(np.float32)
_GRID_1 = np.vstack([_GRID, np.ones(STRIDE**2, np.float32)])
_INSIDE = (np.arange(_LENGTH) % STRIDE < STRIDE - 2).astype(np.float32)
_COUNT = float(_INSIDE.sum())


class Sampler:
    """Cuts patches out of one image."""

    def __init__(self, image: Array) -> None:
        self.image = image
        self._windows = sliding_window_view(image, (STRIDE - 1, STRIDE))
        self._last = np.array(self._windows.shape[1::-1], np.float32)[:, None] - 1

    def contains(self, pixels: Array) -> Array:
        """Whether the patches around (2, n) pixels lie within the image."""
        return ((pixels >= RADIUS) & (pixels <= self._last + RADIUS)).all(axis=0)

    def patches(self, pixels: Array) -> Array:
        """(n, length): the patches around (2, n) pixels, interpolated."""
        corner = np.minimum(np.maximum(pixels - RADIUS, 0), self._last)
        whole = corner.astype(np.intp)
        fx, fy = (corner - whole).astype(np.float32)[:, :, None]
        flat = self._windows[whole[1], whole[0]].reshape(-1, (STRIDE - 1) * STRIDE).astype(np.float32)
        across = flat[:, :-1] + fx * (flat[:, 1:] - flat[:, :-1])
        upper = across[:, :_LENGTH]
        return upper + fy * (across[:, STRIDE : STRIDE + _LENGTH] - upper)

    def anchors(self, pixels: Array) -> tuple[Array, Array]:
        """Square copies of the image around (2, n) pixels, and where in each copy its pixel lies."""
        side = 2 * ANCHOR_RADIUS + 1
        last = np.array(self.image.shape[::-1])[:, None] - side
        corner = np.minimum(np.maximum(np.rint(pixels).astype(np.intp) - ANCHOR_RADIUS, 0), last)
        return sliding_window_view(self.image, (side, side))[corner[1], corner[0]], pixels - corner


def no_warps(count: int) -> Array:
    """(2, 2, n) identities."""
    return np.repeat(np.eye(2)[:, :, None], count, axis=2)


def warped(anchors: Array, centres: Array, warps: Array | None = None) -> Array:
    """(n, STRIDE²): the anchors as they should look now. `warps` (2, 2, n) take today's offsets to theirs."""
    count, side = anchors.shape[:2]
    if warps is None:
        warps = no_warps(count)
    affine = np.concatenate([warps, centres[:, None]], axis=1).transpose(0, 2, 1).astype(np.float32)
    x, y = np.clip(affine @ _GRID_1, 0, side - 1)
    y += np.arange(0, count * side, side, dtype=np.float32)[:, None]
    return cv2.remap(anchors.reshape(-1, side).astype(np.float32), x, y, cv2.INTER_LINEAR)


class Templates:
    """Patches prepared for inverse compositional Lucas–Kanade."""

    def __init__(self, patches: Array) -> None:
        def shifted(offset: int) -> Array:
            return patches[:, STRIDE + 1 + offset : STRIDE + 1 + offset + _LENGTH]

        basis = np.empty((len(patches), 3, _LENGTH), np.float32)
        basis[:, 0], basis[:, 1], basis[:, 2] = (
            shifted(1) - shifted(-1),
            shifted(STRIDE) - shifted(-STRIDE),
            shifted(0),
        )
        basis -= (basis.reshape(-1, _LENGTH) @ (_INSIDE / _COUNT)).reshape(-1, 3, 1)
        basis *= _INSIDE
        (xx, xy, xt), (_, yy, yt), (_, _, tt) = np.einsum("nil,njl->ijn", basis, basis).astype(float)
        tt = tt + 1e-3
        # The gain is projected out of the gradients; the central differences are twice the gradient.
        xx, xy, yy = xx - xt * xt / tt + 1e-2, xy - xt * yt / tt, yy - yt * yt / tt + 1e-2
        self._basis, self._leak, self._energy = basis, np.array([xt, yt]) / tt, tt
        self.structure = np.array([xx, xy, yy]) / (4 * tt)
        """(3, n): the entries xx, xy, yy of the structure tensor of each patch scaled to unit norm."""
        self._solve = np.array([[yy, -xy], [-xy, xx]]) * (2 * tt / np.maximum(xx * yy - xy * xy, 1e-4))

    def align(self, sampler: Sampler, start: Array, iterations: int) -> tuple[Array, Array]:
        """The (2, n) pixels where the templates match best, and their correlation there; 0 if unsettled."""
        pixels, correlation = start.copy(), np.zeros(start.shape[1])
        active: Array | slice = slice(None)
        for count in range(iterations):
            patches = sampler.patches(pixels[:, active])
            dots = (self._basis[active] @ patches[:, :, None])[:, :, 0].T
            gain = np.maximum(dots[2], 1e-3)
            pull = dots[:2] / gain - self._leak[:, active]
            solve = self._solve[:, :, active]
            step = np.minimum(np.maximum(solve[:, 0] * pull[0] + solve[:, 1] * pull[1], -1), 1)
            pixels[:, active] -= step
            if count == 0:
                continue
            patches -= (patches @ (_INSIDE / _COUNT))[:, None]
            spread = np.sqrt(self._energy[active] * ((patches * patches) @ _INSIDE) + 1e-3)
            length = np.abs(step).max(axis=0)
            correlation[active] = gain / spread * (length < UNSETTLED)
            active = np.arange(len(correlation))[active][length > SETTLED]
            if not len(active):
                break
        return pixels, correlation * sampler.contains(pixels)

    def _noise(self, correlation: Array) -> Array:
        return (np.maximum(1 - correlation, 0) * MISFIT + 0.05 * (1 - MISFIT)) / 0.05

    def sharpness(self, correlation: Array) -> Array:
        """(2, 2, n): L, with LᵀL the inverse covariance of each match, in multiples of a typical one's."""
        xx, xy, yy = self.structure
        scale = self._noise(correlation) * TYPICAL / (xx * yy - xy * xy + 1e-12)
        if ISO:
            xx = yy = (xx + yy) / 2
            xy = 0 * xy
        a, b, c = yy * scale + FLOOR, -xy * scale, xx * scale + FLOOR
        L = np.zeros((2, 2, len(a)))
        L[0, 0], L[1, 1] = a**-0.5, (c - b * b / a) ** -0.5
        L[1, 0] = -b / a * L[1, 1]
        return L

    def sharpness_x(self, correlation: Array) -> Array:
        """(n,): the inverse variance of a match along its row."""
        return 1 / (self._noise(correlation) * TYPICAL / self.structure[0] + FLOOR)


MISFIT = 0.9
ISO = 0
TYPICAL = 0.2
FLOOR = 0.3
SETTLED = 0.05
UNSETTLED = 0.25
