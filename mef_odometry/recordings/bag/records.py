"""What the readers of damaged files share.

`rosbags` needs a file's index, which comes last and so is the first thing that a cut takes. The `scan_*`
modules find the messages without it. Each has `scan(file)`, which yields records and raises at the damage.
"""

import os
from typing import BinaryIO, NamedTuple

from mef_odometry.recordings.bag.library import load, zstd

MAX_BYTES = 1 << 30
"""Of one message or one chunk. An image at the limit of 64 megapixels takes half as much."""
_STEP = 1 << 24


class Record(NamedTuple):
    """One message as it is stored."""

    topic: str
    type_name: str
    time: int
    """Nanoseconds: when it was recorded."""
    data: bytes


def read_up_to(file: BinaryIO, size: int) -> bytes:
    """As much of `size` bytes as there is. A damaged length never takes more memory than the file has."""
    start = file.tell()
    left = file.seek(0, os.SEEK_END) - start
    file.seek(start)
    return file.read(max(min(size, left, MAX_BYTES), 0))


def read_exactly(file: BinaryIO, size: int) -> bytes:
    """Raises EOFError at a cut."""
    data = read_up_to(file, size)
    if len(data) != size:
        raise EOFError
    return data


def read_number(file: BinaryIO, size: int) -> int:
    """An unsigned little-endian number of `size` bytes."""
    return int.from_bytes(read_exactly(file, size), "little")


def unpacked(data: bytes, compression: str) -> bytes:
    """A chunk's contents, or as much of them as is left."""
    if compression in ("", "none"):
        return data
    if compression == "zstd":
        decompressor = zstd().ZstdDecompressor()
    elif compression == "lz4":
        decompressor = load("lz4.frame").LZ4FrameDecompressor()
    elif compression == "bz2":
        decompressor = load("bz2").BZ2Decompressor()
    else:
        raise ValueError(f"unknown compression {compression!r}")
    parts = [decompressor.decompress(data, _STEP)]
    while parts[-1] and not decompressor.eof:
        if len(parts) * _STEP > MAX_BYTES:
            raise ValueError("it unpacks to over a gigabyte")
        parts.append(decompressor.decompress(b"", _STEP))
    return b"".join(parts)
