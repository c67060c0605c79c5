"""Standard output, as every command writes its results to it."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Any, TextIO

from mef_odometry.errors import MefError
from mef_odometry.files.terminal import printable


class _Checked:
    """Shows control characters as text, and turns a failure to write into the project's error."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._writing():
            return self._stream.write(printable(text))

    def flush(self) -> None:
        with self._writing():
            self._stream.flush()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._discard()
            if isinstance(error, BrokenPipeError):
                raise
            raise MefError(
                f"Standard output cannot be written: {error.strerror or error}. Send it to a disk with free "
                "space."
            ) from None

    def _discard(self) -> None:
        """Python would try to write the rest once more at its exit."""
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def checked_stdout() -> Iterator[None]:
    """All that the block prints has been written when it ends."""
    stream: Any = _Checked(sys.stdout)
    with redirect_stdout(stream):
        try:
            yield
        finally:
            stream.flush()
