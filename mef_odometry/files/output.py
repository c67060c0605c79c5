"""Results are written beside their file, and take its place only when they are complete."""

import logging
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from mef_odometry.errors import InputError

_log = logging.getLogger(__name__)


@contextmanager
def replacing(path: Path, keep_partial: bool = False) -> Iterator[TextIO]:
    """A text file that becomes `path` if the block ends well. Entering checks that it can.

    With `keep_partial`, what was written before a Ctrl-C is kept: for out.txt, as out.partial.txt.
    """
    try:
        if path.exists() and not path.is_file():  # a pipe or a device has nothing to lose
            with path.open("w", encoding="utf-8") as file:
                yield file
        else:
            with _draft_of(Path(os.path.realpath(path)), keep_partial) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Name a file in a folder that you may "
            "write to, on a disk with free space."
        ) from None


@contextmanager
def _draft_of(path: Path, keep_partial: bool) -> Iterator[TextIO]:
    if path.exists():
        path.open("a").close()  # a rename would pass over its write protection
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}.draft")
    try:
        with draft.open("x", encoding="utf-8", errors="replace", newline="\n") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    except KeyboardInterrupt:
        if keep_partial and draft.exists() and draft.stat().st_size:
            kept = draft.replace(path.with_name(f"{path.stem}.partial{path.suffix}"))
            _log.info("The result so far is in %s.", kept)
        raise
    finally:
        draft.unlink(missing_ok=True)
