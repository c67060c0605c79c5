"""The messages of a ROS 1 bag, without its index."""

import struct
from collections.abc import Iterator
from io import BytesIO
from typing import BinaryIO

from mef_odometry.messages.stamps import SECOND
from mef_odometry.recordings.bag.records import (
    MAX_BYTES,
    Record,
    read_exactly,
    read_number,
    read_up_to,
    unpacked,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CONNECTION = b"\x02", b"\x03", b"\x05", b"\x07"


def scan(file: BinaryIO) -> Iterator[Record]:
    file.seek(len(MAGIC))
    connections: dict[bytes, tuple[str, str]] = {}
    for header, data in _records(file):
        if header[b"op"] == _CONNECTION:
            type_name = _fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[header[b"conn"]] = header[b"topic"].decode(), type_name
        elif header[b"op"] == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield Record(*connections[header[b"conn"]], seconds * SECOND + nanoseconds, data)


def _records(file: BinaryIO) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    """Those in the chunks, up to the place where the index starts. A recorder that was killed names none."""
    index = 0
    while not index or file.tell() < index:
        header, size = _fields(_sized(file)), read_number(file, 4)
        if header[b"op"] != _CHUNK:
            read_exactly(file, size)
            if header[b"op"] == _BAG_HEADER:
                index = int.from_bytes(header[b"index_pos"], "little")
            continue
        # The size of the chunk that was being written is still 0.
        contents = unpacked(read_up_to(file, size or MAX_BYTES), header[b"compression"].decode())
        inner = BytesIO(contents)
        while inner.tell() < len(contents):
            yield _fields(_sized(inner)), _sized(inner)


def _sized(file: BinaryIO) -> bytes:
    return read_exactly(file, read_number(file, 4))


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, file = {}, BytesIO(data)
    while file.tell() < len(data):
        name, _, fields[name] = _sized(file).partition(b"=")
    return fields
