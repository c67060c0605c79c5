"""The one place where a text file's bytes become lines, fields and numbers."""

import codecs
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import dropwhile
from pathlib import Path

from mef_odometry.errors import InputError

MAX_TEXT_BYTES = 100_000_000

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE = re.compile(r"^.*$", re.MULTILINE)
_STARTS_WITH_NUMBER = re.compile(r"[\"']?[-+]?(\.?\d|nan\b|inf\b)", re.IGNORECASE)


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's content. One of more than `limit` bytes is refused unread."""
    try:
        with path.open("rb") as file:
            size = path.stat().st_size
            content = b"" if size > limit else file.read(size or limit + 1)  # a pipe states no size
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Check the path and its permissions.") from None
    if max(size, len(content)) > limit:
        raise InputError(f"{path} is larger than {limit / 1e6:g} MB. Check that it is the right file.")
    return content


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """A file's text in whichever encoding it was saved, with plain line ends and spaces."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # A legacy code page. The numbers and keywords are ASCII in all of them.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")  # padding left by a power cut, and DOS's end mark
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check that it is the right file, and save it as UTF-8.")
    for saved, plain in (("\r\n", "\n"), ("\r", "\n"), ("\ufeff", ""), ("\xa0", " "), ("\u2212", "-")):
        text = text.replace(saved, plain)
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:4].count(0) == 2:  # UTF-16 without its mark
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


@dataclass(frozen=True)
class Line:
    """A line that is neither blank nor a comment, and where it stands."""

    path: Path
    number: int
    text: str

    def error(self, complaint: str) -> InputError:
        """An error that names this line."""
        return InputError(f"{self.path}, line {self.number}: {complaint}")

    def fields(self) -> list[str]:
        """Split at semicolons, commas or white space."""
        return [field.strip("\"'") for field in re.split(r"[\s;,]+", self.text) if field]

    def numbers(self, fields: Sequence[str] | None = None) -> list[float]:
        """The given fields, or all, as finite numbers."""
        return [self._number(field) for field in (self.fields() if fields is None else fields)]

    def _number(self, field: str) -> float:
        try:
            number = float(field)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{field[:40]!r} is not a finite number. Correct it, or put # before the line.")
        return number


def read_lines(path: Path) -> Iterator[Line]:
    """A file's lines without comments, which start with # at the line's start or after white space."""
    for number, match in enumerate(_LINE.finditer(read_text(path)), start=1):
        text = re.split(r"(?:^\"?|\s)#", match[0], maxsplit=1)[0].strip()
        if text.strip(",; \t"):
            yield Line(path, number, text)


def read_rows(path: Path) -> Iterator[Line]:
    """The lines of a table whose rows start with a number, without a title or column names above it."""
    return dropwhile(lambda line: not _STARTS_WITH_NUMBER.match(line.text), read_lines(path))
