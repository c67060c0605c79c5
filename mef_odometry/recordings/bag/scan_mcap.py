"""The messages of an MCAP file, without its index.

The `mcap` package unpacks a chunk only whole, and to any size: it would lose the messages of a cut chunk.
"""

import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

from mef_odometry.recordings.bag.records import Record, read_exactly, read_number, read_up_to, unpacked

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F


def scan(file: BinaryIO) -> Iterator[Record]:
    file.seek(len(MAGIC))
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    for kind, body in _records(file):
        if kind == _SCHEMA:
            key = read_number(body, 2)
            schemas[key] = _text(body)
        elif kind == _CHANNEL:
            key, schema = read_number(body, 2), read_number(body, 2)
            channels[key] = _text(body), schemas.get(schema, "")
        elif kind == _MESSAGE:
            channel, _sequence, time, _published = (read_number(body, size) for size in (2, 4, 8, 8))
            yield Record(*channels[channel], time, body.read())


def _records(file: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    """With each chunk replaced by the records in it."""
    while (kind := read_number(file, 1)) not in (_DATA_END, _FOOTER):
        if not kind:  # zeros, where the disk had not been written yet
            raise EOFError
        size = read_number(file, 8)
        if kind != _CHUNK:
            yield kind, BytesIO(read_exactly(file, size))
            continue
        chunk = BytesIO(read_up_to(file, size))
        chunk.seek(16)  # two times
        length, checksum, compression = read_number(chunk, 8), read_number(chunk, 4), _text(chunk)
        contents = unpacked(chunk.read(read_number(chunk, 8)), compression)
        if checksum and len(contents) == length and zlib.crc32(contents) != checksum:
            raise ValueError("a chunk's checksum is wrong")
        inner = BytesIO(contents)
        while inner.tell() < len(contents):
            yield read_number(inner, 1), BytesIO(read_exactly(inner, read_number(inner, 8)))


def _text(body: BinaryIO) -> str:
    return read_exactly(body, read_number(body, 4)).decode()
