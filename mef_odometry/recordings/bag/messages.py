"""Messages that can be read more than once: a bag's, or those that were heard on live topics."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Protocol

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag.contents import Contents, read_contents
from mef_odometry.recordings.bag.files import storage_files
from mef_odometry.recordings.bag.storage import open_storage

Message = tuple[str, Any, int]
"""With its topic, and the nanoseconds at which it was recorded."""


class Messages(Protocol):
    origin: str
    """For a reader."""
    contents: Contents

    def read(self, names: Collection[str], on_error: Callable[[InputError], None]) -> Iterator[Message]:
        """Those of these topics, in the order in which they came."""


class BagMessages:
    def __init__(self, path: Path) -> None:
        self.origin, self._files = str(path), storage_files(path)
        self.contents = read_contents(self._files)
        if not self.contents.counts:
            state = "is cut short before its first message, or is no bag" if self.contents.cut else "is empty"
            raise InputError(f"{path} {state}. Record or copy it again.")

    def read(self, names: Collection[str], on_error: Callable[[InputError], None]) -> Iterator[Message]:
        for file in self._files:
            with open_storage(file) as storage:
                for record in storage.records(names):
                    try:
                        yield record.topic, storage.deserialise(record), record.time
                    except InputError as error:
                        on_error(error)
                if storage.cut and file not in self.contents.cut:
                    self.contents.cut.append(file)
