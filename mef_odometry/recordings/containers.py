"""What a video's container says of its length, where OpenCV's count of frames misleads."""

import os
import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_MATROSKA, _SEGMENT = b"\x1aE\xdf\xa3", b"\x18S\x80g"
_MOST_BOXES = 32  # of an MP4 file, up to its header


def is_whole_matroska(path: Path) -> bool:
    """Whether it is an MKV or WebM file with all the bytes that its recorder announced when it finished."""
    with suppress(OSError), path.open("rb") as file:
        if file.read(4) == _MATROSKA:
            file.seek(_length(file), os.SEEK_CUR)
            return file.read(4) == _SEGMENT and _length(file) + file.tell() <= path.stat().st_size
    return False


def seconds_shown(path: Path) -> float | None:
    """Of an MP4 or MOV file. One that was trimmed without being encoded again holds more frames than that."""
    with suppress(OSError, ValueError, OverflowError, struct.error), path.open("rb") as file:
        for _ in range(_MOST_BOXES):
            start, (size, kind) = file.tell(), struct.unpack(">I4s", file.read(8))
            if size == 1:
                (size,) = struct.unpack(">Q", file.read(8))
            if kind == b"mvhd":
                header = file.read(32)
                rate, ticks = struct.unpack_from(">20xIQ" if header[:1] == b"\1" else ">12xII", header)
                return ticks / rate if rate and ticks else None
            if kind != b"moov":  # which holds mvhd
                file.seek(start + size)
    return None


def _length(file: BinaryIO) -> int:
    """The first byte's leading zeros say how many bytes follow. An unknown length is all ones, so huge."""
    first = file.read(1) or b"\x01"
    more = 8 - max(first[0], 1).bit_length()
    bits = 7 * (more + 1)
    length = int.from_bytes(first + file.read(more), "big") % (1 << bits)
    return 1 << 62 if length == (1 << bits) - 1 else length
