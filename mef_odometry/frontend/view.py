"""One left image, with what the tracker derives from it."""

from functools import cached_property

import cv2

from mef_odometry.arrays import Array
from mef_odometry.frontend.patches import Sampler

BLUR = 0.6


class View:
    """Each derived image is made once, and only if it is asked for."""

    def __init__(self, image: Array) -> None:
        self.image = image

    @cached_property
    def sampler(self) -> Sampler:
        """Of the image smoothed a little, which bilinear interpolation needs to be free of bias."""
        return Sampler(cv2.GaussianBlur(self.image, (3, 3), BLUR) if BLUR else self.image)

    @cached_property
    def half(self) -> Array:
        """At half the size. Its pixel p is the image's pixel 2p."""
        return cv2.pyrDown(self.image)

    @cached_property
    def levelled(self) -> Array:
        """`half` divided by its local mean, so that a change of exposure does not show."""
        return cv2.divide(self.half, cv2.blur(self.half, (31, 31)), scale=100)
