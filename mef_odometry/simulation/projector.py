"""A dot projector that moves with the cameras, as active stereo cameras have."""

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from mef_odometry.arrays import Array

_MARGIN = 32  # pixels by which the pattern is wider than the image, on each side
_SIGMA = 1.0  # of a dot, in pixels


@dataclass(frozen=True)
class Projector:
    """Throws `dots` dots, each of which adds `grey` levels at a depth of `distance` metres."""

    dots: int = 5000
    grey: float = 40.0
    distance: float = 2.0

    def light(self, inverse_depth: Array, fx_offset: float) -> Array:
        """What it adds to a camera's image. `fx_offset` is fx times the metres that it sits to the right."""
        height, width = inverse_depth.shape
        columns, rows = np.arange(width, dtype=np.float32), np.arange(height, dtype=np.float32)
        x = columns + _MARGIN - np.float32(fx_offset) * inverse_depth
        y = np.repeat(rows, width).reshape(x.shape)
        dots = cv2.remap(_pattern(self.dots, width + 2 * _MARGIN, height), x, y, cv2.INTER_LINEAR)
        # Where the projector's column runs backwards, something nearer casts a shadow.
        if fx_offset > 0:
            dots *= x < np.minimum.accumulate(x[:, ::-1], axis=1)[:, ::-1] + 0.5
        else:
            dots *= x > np.maximum.accumulate(x, axis=1) - 0.5
        return dots * np.square(inverse_depth) * np.float32(self.grey * self.distance**2)


@lru_cache(2)
def _pattern(dots: int, width: int, height: int) -> Array:
    """Each dot peaks at 1."""
    pattern = np.zeros(height * width, np.float32)
    pattern[np.random.default_rng(4).integers(len(pattern), size=dots)] = 2 * np.pi * _SIGMA**2
    return cv2.GaussianBlur(pattern.reshape(height, width), (0, 0), _SIGMA)
