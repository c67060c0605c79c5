"""sensor_msgs/Image to an array."""

import re
from collections.abc import Callable
from typing import Any, TypeAlias

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.buffers import check_pixels, data_of

Bridge: TypeAlias = Callable[[Any], Array]
"""Turns an Image into an array with its own channels, as `CvBridge.imgmsg_to_cv2` does."""

_COLOUR = {
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    # ROS names a mosaic by its first two rows, OpenCV by the pixels one step further in.
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
    "mono": (1, None),
}
_NAMED = {f"{name}{bits}": (f"u{bits // 8}", *rest) for name, rest in _COLOUR.items() for bits in (8, 16)}
_LUMA_CHANNEL = {"uyvy": 1, "yuv422": 1, "yuyv": 0, "yuv422_yuy2": 0}
_HALF_PLANES = {"nv12": 3, "nv21": 3, "nv24": 6}  # the whole image, in halves of its luma plane
_GENERIC = re.compile(r"(8U|8S|16U|16S|32S|32F|64F)C([1-4]?)")
_ELEMENTS = {"8U": "u1", "8S": "i1", "16U": "u2", "16S": "i2", "32S": "i4", "32F": "f4", "64F": "f8"}
_UNNAMED_COLOUR = {3: cv2.COLOR_BGR2GRAY, 4: cv2.COLOR_BGRA2GRAY}

_CAMERA_ENCODINGS = (
    "mono, rgb, bgr, rgba, bgra or bayer_* with 8 or 16 bits; 8UC or 16UC with 1, 3 or 4 channels; "
    + ", ".join([*_LUMA_CHANNEL, *_HALF_PLANES])
)


def pixels(message: Any, bridge: Bridge | None = None) -> Array:
    """The values as sent, (h, w) or (h, w, channels), in native byte order. Of planar YUV, the luma plane.

    `bridge` reads the plain layouts only: cv_bridge misreads some padded rows, and knows few YUV encodings.
    """
    width, height, step, encoding = message.width, message.height, message.step, message.encoding
    check_pixels(width, height)
    element, channels = _layout(encoding)
    data, row = data_of(message), width * channels * element.itemsize
    if step < row:
        raise InputError(
            f"The step is {step} bytes, but a row of {width} {encoding} pixels takes {row}. "
            "Correct the publisher's step or encoding."
        )
    if len(data) < height * step:
        raise InputError(
            f"The data has {len(data)} bytes, short of height × step = {height} × {step}. "
            "Check the publisher."
        )
    if encoding in _HALF_PLANES:
        step = _luma_step(message, len(data))
    elif bridge and step == row and not message.is_bigendian and encoding not in _LUMA_CHANNEL:
        return bridge(message)
    rows = np.ascontiguousarray(data[: height * step].reshape(height, step)[:, :row])
    values = rows.view(element.newbyteorder(">" if message.is_bigendian else "<"))
    return values.astype(element, copy=False).reshape((height, width, channels)[: 2 if channels == 1 else 3])


def _layout(encoding: str) -> tuple[np.dtype, int]:
    if encoding in _NAMED:
        return np.dtype(_NAMED[encoding][0]), _NAMED[encoding][1]
    if encoding in _LUMA_CHANNEL or encoding in _HALF_PLANES:
        return np.dtype("u1"), 2 if encoding in _LUMA_CHANNEL else 1
    if generic := _GENERIC.fullmatch(encoding):
        return np.dtype(_ELEMENTS[generic[1]]), int(generic[2] or 1)
    raise InputError(
        f"The encoding {encoding!r} is unknown. Send camera images as {_CAMERA_ENCODINGS}; "
        "depth as 16UC1 or 32FC1; flow as 32FC2."
    )


def _luma_step(message: Any, size: int) -> int:
    """Drivers give planar images either the luma plane's step, or one that counts the colour as well."""
    halves = _HALF_PLANES[message.encoding] * message.height
    if 2 * size >= halves * message.step:
        return int(message.step)
    step, rest = divmod(2 * size, halves)
    if rest or step < message.width:
        raise InputError(
            f"The data has {size} bytes, short of the planes of a {message.width}×{message.height} "
            f"{message.encoding} image. Check the publisher."
        )
    return int(step)


def grey(values: Array, encoding: str) -> Array:
    """The brightness of a camera image, with the 8 or 16 bits that it has."""
    if encoding in _LUMA_CHANNEL and values.ndim == 3:
        return np.ascontiguousarray(values[..., _LUMA_CHANNEL[encoding]])
    channels = 1 if values.ndim == 2 else values.shape[2]
    if values.dtype.kind != "u" or channels == 2:
        raise InputError(
            f"The encoding is {encoding}, which is not a camera image. Check that the right topic is "
            f"connected, and send {_CAMERA_ENCODINGS}."
        )
    _, expected, conversion = _NAMED.get(encoding, (None, 0, None))
    if expected != channels:
        conversion = _UNNAMED_COLOUR.get(channels)
    return values if conversion is None else cv2.cvtColor(values, conversion)
