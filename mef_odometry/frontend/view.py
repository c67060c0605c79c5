"""One image, with what the tracker derives from it."""

from functools import cached_property

import cv2
import numpy as np

from mef_odometry.arrays import Array

_COARSE_PIXELS = 40_000


class View:
    """Each derived image is made once, and only if it is asked for.

    `spent` is the view before. The memory of its `floats` is reused: fresh pages would cost a sixth of
    a frame's time.
    """

    def __init__(self, image: Array, spent: "View | None" = None) -> None:
        self.image = image
        self._memory: Array | None = (
            vars(spent).get("floats") if spent and spent.image.shape == image.shape else None
        )
        self.coarse_scale = 2
        while (
            image.size > _COARSE_PIXELS * self.coarse_scale**2 and min(image.shape) >= 64 * self.coarse_scale
        ):
            self.coarse_scale *= 2

    @cached_property
    def floats(self) -> Array:
        if self._memory is None:
            return self.image.astype(np.float32)
        np.copyto(self._memory, self.image)
        return self._memory

    @cached_property
    def half(self) -> Array:
        """At half the size. Its pixel p covers the image's pixels 2p and 2p + 1."""
        return halved(self.image)

    @cached_property
    def coarse(self) -> Array:
        """`coarse_scale` times smaller, and divided by its local mean so that the exposure does not show."""
        small = self.half
        for _ in range(self.coarse_scale.bit_length() - 2):
            small = halved(small)
        return cv2.divide(small, cv2.blur(small, (15, 15)), scale=100)


def halved(image: Array) -> Array:
    height, width = image.shape[0] // 2, image.shape[1] // 2
    return cv2.resize(image[: 2 * height, : 2 * width], (width, height), interpolation=cv2.INTER_AREA)
