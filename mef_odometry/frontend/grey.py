"""Any camera image as the 8-bit grey one that the front end works on."""

from typing import Any

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import MAX_PIXELS

_MIN_SIDE = 48
_MAX_SIDE = 32_000  # OpenCV's remap counts in 16 bits


def as_grey(image: Any) -> Array:
    """From grey, BGR or BGRA of any depth. Deeper images are stretched to their own brightest part."""
    image = np.asarray(image)
    if image.dtype.kind not in "uif" or not (
        image.ndim == 2 or (image.ndim == 3 and image.shape[2] in (1, 3, 4))
    ):
        raise InputError(
            f"The image is a {image.dtype} array of shape {image.shape}. Give numbers in the shape "
            "(height, width), or (height, width, 3) for colour."
        )
    check_size(image)
    if image.dtype != np.uint8:
        image = np.nan_to_num(image.astype(np.float32), posinf=0, neginf=0)
        brightest = float(np.quantile(image[::8, ::8], 0.999))
        image = cv2.convertScaleAbs(np.maximum(image, 0), alpha=255 / brightest if brightest > 1e-30 else 0)
    if image.ndim == 3 and image.shape[2] > 1:
        return cv2.cvtColor(np.ascontiguousarray(image), cv2.COLOR_BGR2GRAY)
    return np.ascontiguousarray(image.reshape(image.shape[:2]))


def check_size(image: Array) -> None:
    """Refuse an image that is too small to track in, or too large to hold."""
    height, width = image.shape[:2]
    if min(height, width) < _MIN_SIDE or max(height, width) > _MAX_SIDE or height * width > MAX_PIXELS:
        raise InputError(
            f"The image is {width}×{height}. Give one of at least {_MIN_SIDE} pixels a side, and at most "
            f"{MAX_PIXELS // 10**6} megapixels."
        )
