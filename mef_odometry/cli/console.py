"""Progress and warnings, on standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from typing import TypeVar

from tqdm import tqdm

from mef_odometry.files.repeats import Repeats
from mef_odometry.files.terminal import printable

Item = TypeVar("Item")


def progress(items: Iterable[Item], total: int | None, name: str, unit: str = "frame") -> "tqdm[Item]":
    """A progress bar. In a log file it is redrawn only now and then."""
    interval = 0.1 if sys.stderr.isatty() else 10.0
    return tqdm(
        items, printable(name), total, file=sys.stderr, mininterval=interval, unit=unit, dynamic_ncols=True
    )


def show_warning(text: str) -> None:
    """Print a warning above any progress bar."""
    tqdm.write(f"warning: {printable(text)}", sys.stderr)


@contextmanager
def logged_warnings() -> Iterator[list[logging.LogRecord]]:
    """The warnings that the package logs in the block."""
    logger, handler = logging.getLogger("mef_odometry"), BufferingHandler(sys.maxsize)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)


@contextmanager
def logging_to(handler: logging.Handler) -> Iterator[None]:
    """The warnings that the package logs in the block go to this handler. Only the rest is shown."""
    logger = logging.getLogger("mef_odometry")
    rest = _Console()
    rest.addFilter(lambda record: record.levelno < logging.WARNING)
    before, logger.handlers = logger.handlers, [handler, rest]
    try:
        yield
    finally:
        logger.handlers = before


class _Console(logging.Handler):
    """Prints above any progress bar, says each message once, and stops a flood of one kind."""

    def __init__(self) -> None:
        super().__init__()
        self.repeats = Repeats()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            if (text := record.getMessage()) not in self.shown:
                self.shown.add(text)
                tqdm.write(printable(text), sys.stderr)
            return
        if self.repeats.is_first(record):
            show_warning(record.getMessage())


@contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Show what the package logs while the block runs."""
    logger, console = logging.getLogger("mef_odometry"), _Console()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(console)
    try:
        yield
    finally:
        logger.removeHandler(console)
        logger.setLevel(level)
        for summary in console.repeats.summaries().values():
            show_warning(summary)
