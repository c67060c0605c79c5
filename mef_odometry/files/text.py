"""The one place where a file's bytes become text."""

import codecs
import logging
import re
from collections.abc import Iterator
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.kinds import kind_of

MAX_TEXT_BYTES = 100_000_000
MAX_LINE = 100_000

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
"""For each byte that UTF-8's decoder escapes, its letter in that code page."""
_ESCAPED_OUTSIDE_COMMENT = re.compile("^[^#\n\udc80-\udcff]*[\udc81-\udc9f\udca1-\udcff]", re.MULTILINE)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)  # around text that was copied from a README

_log = logging.getLogger(__name__)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. One of more than `limit` bytes is refused unread."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            content = b"" if size > limit else file.read(size or limit + 1)  # a pipe states no size
    except (OSError, ValueError) as error:
        raise _unreadable(path, error) from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is larger than {limit / 1e6:g} MB. Check that it is the right file.")
    return content


def read_text(path: Path) -> str:
    """A file's text in whichever encoding it was saved, with plain line ends and spaces."""
    content = read_bytes(path, MAX_TEXT_BYTES)
    encoding = _encoding(content)
    return _plain(path, content.decode(encoding, _errors(encoding)))


def text_or_nothing(path: Path) -> str:
    """For a search among files, of which any may be no text."""
    try:
        return read_text(path)
    except InputError:
        return ""


def read_lines(path: Path) -> Iterator[str]:
    """`read_text`, line by line, for a file of any size. Only a line's first `MAX_LINE` characters count."""
    try:
        with path.open("rb") as start:
            encoding = _encoding(start.read(4))
        with path.open(encoding=encoding, errors=_errors(encoding)) as file:
            while rest := file.readline(MAX_LINE):
                yield _plain(path, rest.rstrip("\n"))
                while rest and not rest.endswith("\n"):
                    rest = file.readline(MAX_LINE)
    except (OSError, UnicodeError) as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"{path} cannot be read: {cause}. Check the path and its permissions.")


def _errors(encoding: str) -> str:
    return "surrogateescape" if encoding == "utf-8" else "replace"


def _plain(path: Path, text: str) -> str:
    text = text.rstrip("\0\x1a")  # padding left by a power cut, and DOS's end mark
    if "\0" in text:
        what = f", but {kind}" if (kind := kind_of(path)) else ""
        raise InputError(f"{path} is not a text file{what}. Check that it is the right file.")
    if not text.isascii():
        # A legacy code page does not say which it is. Numbers and keywords are ASCII in all of them.
        if _ESCAPED_OUTSIDE_COMMENT.search(text):
            _log.warning("%s is not UTF-8, so its names are read as Windows-1252. Save it as UTF-8.", path)
        text = text.translate(_WINDOWS_1252)
    for saved, plain in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\xa0", " "), ("\u2212", "-")):
        text = text.replace(saved, plain)
    return _FENCE.sub("", text) if "```" in text else text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:4].count(0) == 2:  # UTF-16 without its mark
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"
