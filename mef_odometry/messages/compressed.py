"""sensor_msgs/CompressedImage to an array, for the transports `compressed`, `compressedDepth` and `zstd`."""

import importlib
import struct
import zlib
from contextlib import suppress
from io import BytesIO
from types import SimpleNamespace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.images import JPEG, MAX_IMAGE_BYTES, PNG, TIFF, decode_image
from mef_odometry.messages.buffers import check_pixels, data_of
from mef_odometry.messages.images import pixels
from mef_odometry.messages.rvl import decode_rvl

_DEPTH_HEADER = struct.Struct("<4xff")  # the two constants of the inverse depth's quantisation
_ZSTD_HEADER = struct.Struct("<IIBII")  # height, width, is_bigendian, step, and the encoding's length
_ZSTD_MODULES = ("compression.zstd", "backports.zstd", "zstandard")


def decompress(message: Any) -> tuple[Array, str]:
    """The values, and the encoding that they are now in."""
    original, _, codec = (part.strip() for part in message.format.partition(";"))
    data = data_of(message).tobytes()
    if original == "zstd":
        return _unpacked_image(data)
    if "compressedDepth" in codec or data.startswith(PNG, _DEPTH_HEADER.size):
        return _depth(data, original, codec)
    values = _decode(data)
    # The format reads "rgb8; jpeg compressed bgr8". Its last word is missing where nothing was converted.
    stored = (codec or original).partition("compressed")[2].strip()
    if (encoding := stored or original).startswith("bayer") and (stored or values.ndim == 2):
        # It is still a mosaic, which some encoders repeat in three channels.
        return values if values.ndim == 2 else np.ascontiguousarray(values[..., 0]), encoding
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


def _unpacked_image(data: bytes) -> tuple[Array, str]:
    """An Image's own bytes. In spite of its name, the transport's first releases pack them with zlib."""
    height, width, big, step, length = _ZSTD_HEADER.unpack_from(data.ljust(_ZSTD_HEADER.size, b"\0"))
    check_pixels(width, height)
    start, most = _ZSTD_HEADER.size + length, min(3 * height * step + 1, MAX_IMAGE_BYTES)  # with YUV's planes
    encoding, packed = data[_ZSTD_HEADER.size : start][:40].decode(errors="replace"), data[start:]
    zstd = _zstd() if packed.startswith(b"\x28\xb5\x2f\xfd") else None
    try:
        if zstd:
            content = zstd.open(BytesIO(packed)).read(most)
        else:
            content = zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(packed, most)  # with either header
    except Exception:  # each library has errors of its own
        raise InputError("The zstd image is damaged or cut short. Check its source.") from None
    layout = {"height": height, "width": width, "step": step, "is_bigendian": big}
    return pixels(SimpleNamespace(**layout, encoding=encoding, data=content)), encoding


def _zstd() -> Any:
    for name in _ZSTD_MODULES:
        with suppress(ImportError):
            return importlib.import_module(name)
    raise InputError(
        "The image is packed with zstd, for which there is no library. Install python3-zstandard."
    )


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
