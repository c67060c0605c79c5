"""The messages of a ROS 2 bag's SQLite file, from its leaf pages alone.

SQLite refuses a file that is cut short. It could not find the rows anyway, because the pages that lead to
them are among the last to be written. The layout is in SQLite's "Database File Format".
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from mef_odometry.recordings.bag.records import MAX_BYTES, Record, read_exactly

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 0x0D
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 7: 8}  # 7 is a float, which no table here has
_MESSAGE_ROW = [type(None), int, int, bytes]
_TOPIC_ROW = [type(None), str, str, str]


def log_of(path: Path) -> Path:
    """The write-ahead log, which holds the newest pages if the recorder was killed."""
    return path.with_name(path.name + "-wal")


def scan(file: BinaryIO) -> Iterator[Record]:
    pages = _Pages(file)
    topics: dict[int, tuple[str, str]] = {}
    leaves: list[tuple[int, int]] = []
    for number in range(2, pages.count + 1):
        with suppress(EOFError, IndexError, ValueError, struct.error):
            for key, row in pages.rows(number, whole=False):
                if list(map(type, row)) == _MESSAGE_ROW:
                    leaves.append((key, number))
                    break
                if list(map(type, row)) == _TOPIC_ROW and row[3] == "cdr":
                    topics[key] = row[1], row[2]
    for _, number in sorted(leaves):
        for _, (_, topic, time, data) in pages.rows(number, whole=True):
            if topic in topics:
                yield Record(*topics[topic], time, data)
    if pages.count < pages.expected:
        raise EOFError


class _Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        size, reserved, self.expected = struct.unpack(">16xH2xB7xI", read_exactly(file, 32))
        self._size = 65536 if size == 1 else size
        if self._size < 512:
            raise ValueError("its page size is damaged")
        self._usable = self._size - reserved
        self._log = log_of(Path(file.name))
        self._logged = self._read_log() if self._log.is_file() else {}
        stored = file.seek(0, 2) // self._size
        self.count = min(max([stored, *self._logged]), stored + len(self._logged))

    def _read_log(self) -> dict[int, int]:
        """Where the newest committed copy of each page lies in the log."""
        committed: dict[int, int] = {}
        pending: dict[int, int] = {}
        with self._log.open("rb") as log:
            salt = log.read(32)[16:24]
            for at in range(32, self._log.stat().st_size - 24 - self._size + 1, 24 + self._size):
                log.seek(at)
                number, commits, frame_salt = struct.unpack(">II8s", log.read(16))
                if frame_salt != salt:  # left from before the log was last restarted
                    break
                pending[number] = at + 24
                if commits:
                    committed.update(pending)
                    pending.clear()
        return committed

    def _page(self, number: int) -> bytes:
        if number in self._logged:
            with self._log.open("rb") as log:
                log.seek(self._logged[number])
                return log.read(self._size)
        if not 0 < number <= self.count:
            raise EOFError
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._size)

    def rows(self, number: int, whole: bool) -> Iterator[tuple[int, list[Any]]]:
        """The key and the first four columns of each row on a page. Unless `whole`, long values are cut."""
        page = self._page(number)
        if page[0] != _TABLE_LEAF:
            return
        (count,) = struct.unpack_from(">H", page, 3)
        for at in struct.unpack_from(f">{count}H", page, 8):
            size, at = _varint(page, at)
            key, at = _varint(page, at)
            local = self._local_size(size)
            payload = bytearray(page[at : at + local])
            following = page[at + local : at + local + 4]
            if size > min(MAX_BYTES, self.count * self._size):
                raise EOFError
            while whole and len(payload) < size:
                overflow = self._page(int.from_bytes(following, "big"))
                following = overflow[:4]
                payload += overflow[4 : self._usable]
            yield key, _columns(payload)

    def _local_size(self, size: int) -> int:
        """How much of a row lies on its leaf page, before the chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        rest = least + (size - least) % (self._usable - 4)
        return size if size <= most else rest if rest <= most else least


def _varint(data: bytes | bytearray, at: int) -> tuple[int, int]:
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 0x7F
        if data[end] < 0x80:
            return value, end + 1
    return value << 8 | data[at + 8], at + 9


def _columns(payload: bytearray) -> list[Any]:
    header_size, at = _varint(payload, 0)
    start, columns = header_size, list[Any]()
    while at < header_size and len(columns) < 4:
        kind, at = _varint(payload, at)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES.get(kind, 0)
        value, start = bytes(payload[start : start + size]), start + size
        if kind >= 12:
            columns.append(value.decode(errors="replace") if kind % 2 else value)
        elif kind in (8, 9):
            columns.append(kind - 8)
        else:
            columns.append(int.from_bytes(value, "big", signed=True) if size else None)
    return columns
