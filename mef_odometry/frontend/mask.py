"""The part of the left image where points may lie."""

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.frontend.patches import SIDE


class Mask:
    """From an image that is 0 where no patch may reach, or from None for no mask."""

    def __init__(self, image: Array | None) -> None:
        self._fixed = self._allowed = _with_margin(image)

    def load(self, image: Array | None) -> None:
        """Add a mask that holds for the current frame alone."""
        own = _with_margin(image)
        self._allowed = self._fixed if own is None else own if self._fixed is None else own & self._fixed

    def allows(self, pixels: Array) -> Array | bool:
        """For each of (2, n) pixels."""
        if self._allowed is None:
            return True
        x, y = np.clip(pixels, 0, np.array(self._allowed.shape[::-1])[:, None] - 1).astype(np.intp)
        return self._allowed[y, x]

    def over_half(self, score: Array) -> Array:
        """A score on the half-size image, with 0 where the mask forbids."""
        return score if self._allowed is None else score * self._allowed[1::2, 1::2]


def _with_margin(image: Array | None) -> Array | None:
    if image is None:
        return None
    return cv2.erode((image > 0).astype(np.uint8), np.ones((SIDE + 2, SIDE + 2), np.uint8)) > 0
