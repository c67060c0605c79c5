"""One file of a bag: read by `rosbags` where it is whole, and scanned where it is not."""

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError, MefError
from mef_odometry.messages.topics import TF_TYPE
from mef_odometry.recordings.bag import scan_mcap, scan_ros1, scan_sqlite
from mef_odometry.recordings.bag.library import ZSTD_MAGIC, load, typestore, zstd
from mef_odometry.recordings.bag.records import Record, unpacked

_SCANNERS = {scanner.MAGIC: scanner.scan for scanner in (scan_mcap, scan_ros1, scan_sqlite)}
_BLOCK = 1 << 17  # zstd's own, so that a cut loses no more than it must


class Storage:
    """A damaged file makes `rosbags` and the decompressors raise errors of every kind, so all are caught."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.cut = False
        """Part of the file was found to be missing or damaged."""
        self._path = self._unpack(path, stack) if _head(path).startswith(ZSTD_MAGIC) else path
        head = _head(self._path)
        magic = next((magic for magic in _SCANNERS if head.startswith(magic)), None)
        self._scan, self._ros1 = _SCANNERS.get(magic or b""), magic == scan_ros1.MAGIC
        self._reader: Any = None
        reader = load("rosbags.rosbag1" if self._ros1 else "rosbags.rosbag2").Reader
        log = scan_sqlite.log_of(self._path)  # rosbags would leave out what is in it
        if self._scan and not (log.is_file() and log.stat().st_size):
            with suppress(Exception):
                opened = stack.enter_context(reader(self._path))
                if any(each.msgcount for each in opened.connections):  # MCAP's index need not list them
                    self._reader = opened

    def survey(self, counts: Counter[str], wanted: Callable[[str, str], bool]) -> Iterator[Record]:
        """Each topic's first messages, while its name and type are `wanted`. All are added to `counts`."""
        if self._reader is None:
            for scanned in self._scanned():
                counts[scanned.topic] += 1
                if wanted(scanned.topic, scanned.type_name):
                    yield scanned
            return
        # A damaged database may hold any type in any column.
        named = [each for each in self._reader.connections if type(each.topic) is type(each.msgtype) is str]
        used = [each for each in named if each.msgcount]
        for connection in used:
            counts[connection.topic] += connection.msgcount
        for topic, type_name in dict.fromkeys((each.topic, each.msgtype) for each in used):
            records = self.records([topic])
            while wanted(topic, type_name) and (record := next(records, None)):
                yield record

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The topics' messages, in the order in which they were recorded."""
        count = 0
        if self._reader is not None:
            connections = [each for each in self._reader.connections if each.topic in topics]
            with suppress(Exception):
                for connection, time, data in self._reader.messages(connections) if connections else ():
                    if connection.topic not in topics:
                        raise LookupError("the index is damaged")
                    count += 1
                    yield Record(connection.topic, connection.msgtype, int(time), data)
                # It passes over the chunks of an MCAP that have no message indexes.
                if count or not any(each.msgcount for each in connections):
                    return
        yield from islice((record for record in self._scanned() if record.topic in topics), count, None)

    def deserialise(self, record: Record) -> Any:
        """The message. Raises InputError."""
        type_name = TF_TYPE if record.type_name == "tf/msg/tfMessage" else record.type_name
        store = typestore(self._ros1)
        try:
            if self._ros1:
                return store.deserialize_ros1(record.data, type_name)
            packed = record.data[:4] == ZSTD_MAGIC
            return store.deserialize_cdr(unpacked(record.data, "zstd") if packed else record.data, type_name)
        except MefError:
            raise
        except Exception:
            raise InputError(f"{record.topic}: A message is damaged, and is no {type_name}.") from None

    def _scanned(self) -> Iterator[Record]:
        if self._scan is None:
            self.cut = True
            return
        try:
            with self._path.open("rb") as file:
                yield from self._scan(file)
        except MefError:
            raise
        except Exception:
            self.cut = True

    def _unpack(self, path: Path, stack: ExitStack) -> Path:
        """Both formats are read by seeking, so a file that is compressed whole goes to the disk first."""
        library = zstd()
        try:
            plain = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mef_odometry_")), "bag")
            with library.open(path) as source, plain.open("wb") as target:
                try:
                    while block := source.read1(_BLOCK):
                        target.write(block)
                except (EOFError, library.ZstdError):
                    self.cut = True
            return plain.rename(
                plain.with_suffix(".mcap" if _head(plain).startswith(scan_mcap.MAGIC) else ".db3")
            )
        except OSError as error:
            raise InputError(
                f"{path} cannot be unpacked into {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a "
                "folder with room for it."
            ) from None


def _head(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Give a bag's file or its folder.")
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None


@contextmanager
def open_storage(path: Path) -> Iterator[Storage]:
    """Only the thread that opens it may use it."""
    with ExitStack() as stack:
        yield Storage(path, stack)
