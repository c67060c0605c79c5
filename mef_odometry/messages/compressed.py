"""sensor_msgs/CompressedImage to an array, for the transports `compressed` and `compressedDepth`."""

import struct
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.images import JPEG, PNG, TIFF, decode_image
from mef_odometry.messages.buffers import data_of
from mef_odometry.messages.rvl import decode_rvl

_DEPTH_HEADER = struct.Struct("<4xff")  # the two constants of the inverse depth's quantisation


def decompress(message: Any) -> tuple[Array, str]:
    """The values, and the encoding that they are now in."""
    original, _, codec = (part.strip() for part in message.format.partition(";"))
    data = data_of(message).tobytes()
    if "compressedDepth" in codec or data.startswith(PNG, _DEPTH_HEADER.size):
        return _depth(data, original, codec)
    values = _decode(data)
    # The format reads "rgb8; jpeg compressed bgr8". Its last word is missing where nothing was converted.
    stored = codec.partition("compressed")[2].strip()
    if values.ndim == 2 and original.startswith("bayer") and not stored:
        return values, original
    return values, stored if stored.startswith("rgb") else _generic_encoding(values)


def _generic_encoding(values: Array) -> str:
    kind = {"u": "U", "i": "S", "f": "F"}[values.dtype.kind]
    return f"{8 * values.itemsize}{kind}C{1 if values.ndim == 2 else values.shape[2]}"


def _decode(data: bytes) -> Array:
    if not data.startswith((PNG, JPEG, *TIFF)):
        raise InputError(
            "The data is not a JPEG, PNG or TIFF image. Compress it as one of those, or send it raw."
        )
    return decode_image(data)


def _depth(data: bytes, original: str, codec: str) -> tuple[Array, str]:
    payload = data if data.startswith(PNG) else data[_DEPTH_HEADER.size :]  # some drivers send no header
    values = decode_rvl(payload) if codec.endswith("rvl") else _decode(payload)
    if not original.startswith("32F"):
        return values, _generic_encoding(values)
    if payload is data or values.ndim != 2:
        raise InputError("The compressedDepth image lacks its header or has colours. Check its publisher.")
    scale, offset = _DEPTH_HEADER.unpack_from(data)
    with np.errstate(all="ignore"):
        depth = np.float32(scale) / (values.astype(np.float32) - np.float32(offset))
    depth[values == 0] = np.nan
    return depth, "32FC1"
