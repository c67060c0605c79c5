"""Each kind of image message to the field of a `Frame` that it fills."""

import math
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.messages.compressed import decompress
from mef_odometry.messages.images import Bridge, grey, pixels

_MILLIMETRE = 0.001
_SATURATED = 65535


def _values(message: Any, bridge: Bridge | None) -> tuple[Array, str]:
    if hasattr(message, "format"):
        return decompress(message)
    return pixels(message, bridge), message.encoding


def read_grey(message: Any, bridge: Bridge | None = None) -> Array:
    """An Image or a CompressedImage from a camera, in 8 or 16 bits of grey."""
    return grey(*_values(message, bridge))


def read_depth(message: Any, scale: float = 0.0, bridge: Bridge | None = None) -> Array:
    """float32 metres. `scale` is metres per unit; 0 follows REP 118."""
    values, encoding = _values(message, bridge)
    if encoding in ("16UC1", "16UC", "mono16"):
        depth = values.astype(np.float32) * np.float32(scale or _MILLIMETRE)
        depth[values == _SATURATED] = 0
        return depth
    if values.ndim != 2 or values.dtype.kind != "f":
        raise InputError(
            f"The depth's encoding is {encoding}. Send 16UC1 or mono16 in millimetres, or 32FC1 or 64FC1 in "
            "metres (REP 118), and not a coloured or JPEG picture of the depth."
        )
    with np.errstate(all="ignore"):
        depth = values.astype(np.float32) * np.float32(scale or 1)
        depth[depth < 0] = np.nan
    return depth


def read_flow(message: Any, bridge: Bridge | None = None) -> Array:
    """(h, w, 2) float32 pixels."""
    if message.encoding != "32FC2":
        raise InputError(f"The flow's encoding is {message.encoding}. Send 32FC2: x then y, in pixels.")
    return pixels(message, bridge)


def read_disparity(message: Any, bridge: Bridge | None = None) -> Array:
    """float32 pixels of a DisparityImage, NaN outside its valid window and its range."""
    if message.image.encoding != "32FC1":
        raise InputError(f"The disparity's encoding is {message.image.encoding}. Send 32FC1, in pixels.")
    values, window = pixels(message.image, bridge), message.valid_window
    inside = (
        slice(window.y_offset, window.y_offset + window.height if window.height else None),
        slice(window.x_offset, window.x_offset + window.width if window.width else None),
    )
    disparity = np.full(values.shape, np.nan, np.float32)
    disparity[inside] = values[inside]
    lowest, highest = message.min_disparity, message.max_disparity
    with np.errstate(invalid="ignore"):
        unknown = (disparity <= 0) | (disparity < lowest) | np.isinf(disparity)
        if highest > lowest:  # many publishers leave both at 0
            unknown |= disparity > highest
    disparity[unknown] = np.nan
    return disparity


def focal_baseline(message: Any) -> float:
    """f · t of a DisparityImage: its depth times its disparity."""
    f, t = float(message.f), float(message.t if hasattr(message, "t") else message.T)
    if not (f > 0 and t > 0 and math.isfinite(f * t)):
        raise CalibrationError(
            f"The DisparityImage has f = {f:g} and t = {t:g}. Both must be positive: f is the focal length "
            "in pixels, and t the baseline in metres. A negative t means that the cameras are swapped."
        )
    return f * t
