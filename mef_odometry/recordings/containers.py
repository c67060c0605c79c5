"""Whether a video file has all the bytes that its container announces."""

import os
from pathlib import Path
from typing import BinaryIO

_MATROSKA, _SEGMENT = b"\x1aE\xdf\xa3", b"\x18S\x80g"
_FLV_TAG_HEADER = 11  # bytes


def is_whole_but_uncounted(path: Path) -> bool:
    """True for an intact Matroska, WebM or FLV file. These state when they end, but not how many frames."""
    try:
        with path.open("rb") as file:
            start, size = file.read(4), path.stat().st_size
            if start == _MATROSKA:
                return _matroska_end(file) <= size
            return start == b"FLV\x01" and _ends_with_a_tag(file)
    except OSError:
        return False


def _matroska_end(file: BinaryIO) -> float:
    """A header and then one segment, each led by its length. A recorder fills that in when it finishes."""
    file.seek(min(_length(file), 1 << 20), os.SEEK_CUR)
    if file.read(4) != _SEGMENT:
        return float("inf")
    length = _length(file)
    return file.tell() + length


def _length(file: BinaryIO) -> int:
    """The first byte's leading zeros say how many bytes follow. An unknown length is all ones, so huge."""
    first = file.read(1) or b"\x01"
    more = 8 - max(first[0], 1).bit_length()
    bits = 7 * (more + 1)
    length = int.from_bytes(first + file.read(more), "big") % (1 << bits)
    return 1 << 62 if length == (1 << bits) - 1 else length


def _ends_with_a_tag(file: BinaryIO) -> bool:
    """Each tag states the size of its data, and is followed by its whole size."""
    file.seek(-4, os.SEEK_END)
    whole = int.from_bytes(file.read(4), "big")
    file.seek(-4 - whole, os.SEEK_END)
    return int.from_bytes(file.read(4)[1:], "big") + _FLV_TAG_HEADER == whole
