"""The size that a compressed image claims, read from its header so that a huge one is never decoded."""

import struct

from mef_odometry.errors import InputError

_JPEG_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_TIFF_WIDTH, _TIFF_HEIGHT, _TIFF_SHORT = 256, 257, 3


def image_size(data: bytes) -> tuple[int, int]:
    """Width and height of a PNG, JPEG or TIFF image."""
    try:
        if data.startswith(b"\x89PNG\r\n\x1a\n"):
            return struct.unpack_from(">II", data, 16)
        if data.startswith(b"\xff\xd8"):
            return _jpeg_size(data)
        if data.startswith((b"II*\0", b"MM\0*")):
            return _tiff_size(data, "<" if data.startswith(b"II") else ">")
    except (struct.error, KeyError, ValueError):
        raise InputError("The image is damaged or cut short. Check the program that made it.") from None
    raise InputError(
        "The data is not a JPEG, PNG or TIFF image. Compress it as one of those, or send it raw."
    )


def _jpeg_size(data: bytes) -> tuple[int, int]:
    at = 2
    while True:
        at = data.index(b"\xff", at)
        marker, length = struct.unpack_from(">xBH", data, at)
        if marker in _JPEG_FRAME_MARKERS:
            data.rindex(b"\xff\xd9", at)  # without its end, a decoder would fill the rest with grey
            height, width = struct.unpack_from(">HH", data, at + 5)
            return width, height
        has_length = marker not in (0x00, 0x01, 0xFF) and not 0xD0 <= marker <= 0xD9
        at += 2 + length if has_length else 1


def _tiff_size(data: bytes, order: str) -> tuple[int, int]:
    (directory,) = struct.unpack_from(order + "I", data, 4)
    (count,) = struct.unpack_from(order + "H", data, directory)
    values: dict[int, int] = {}
    for entry in range(directory + 2, directory + 2 + 12 * count, 12):
        tag, kind = struct.unpack_from(order + "HH", data, entry)
        (value,) = struct.unpack_from(order + ("H" if kind == _TIFF_SHORT else "I"), data, entry + 8)
        values.setdefault(tag, value)
    return values[_TIFF_WIDTH], values[_TIFF_HEIGHT]
