"""Text files as lines, fields and numbers, whatever their separators."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.text import read_lines, read_text

_LINE = re.compile(r"^.*$", re.MULTILINE)
_COMMENT = re.compile(r"(?:^\"?|\s)#(?![A-Z][A-Z/0]+[!?,;])")  # but not a spreadsheet's #DIV/0!
_ONE_CELL = re.compile(r"\"([^\"]*)\"[,;]*")  # a spreadsheet that did not split the line quotes it whole
_FIELD = re.compile(r"\"[^\"]*\"|[^\s;,]+")
_FULL_WIDTH = str.maketrans(
    "．－＋ｅＥ", ".-+eE"
)  # as an East Asian keyboard types them; float() knows the digits
_UNIT = r"\[[^\[\]]*\]|\([^()]*\)"
_SEPARATED_CELL = re.compile(rf"(?:{_UNIT}|[^,;\t])+")
_SPACED_CELL = re.compile(rf"(?:\s*(?:{_UNIT})|[^\s,;])+")
_DECIMAL_COMMA = re.compile(r"(?<![^\s;\"])([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)(?![^\s;\"])")
_NUMBER = re.compile(r"[\"']?[-+]?(\.?\d|nan\b|inf\b)", re.IGNORECASE)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Line:
    """A line that is neither blank nor a comment, and where it stands."""

    path: Path
    number: int
    text: str

    def error(self, cause: str) -> InputError:
        """An error that names this line."""
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def fields(self) -> list[str]:
        """Split at semicolons, commas or white space."""
        return split(self.text)

    def numbers(self, fields: Sequence[str] | None = None) -> list[float]:
        """The given fields, or all, as finite numbers."""
        return [self._number(field) for field in (self.fields() if fields is None else fields)]

    def _number(self, field: str) -> float:
        try:
            number = float(field if field.isascii() else field.translate(_FULL_WIDTH))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.error(f"{field[:40]!r} is not a finite number. Correct it, or put # before the line.")
        return number


class Table:
    """A text file's lines. Comments start with #, at a line's start or after white space."""

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path, self._text = path, read_text(path) if text is None else text

    def lines(self) -> Iterator[Line]:
        """All that hold more than separators."""
        for number, whole in enumerate(self._whole_lines(), start=1):
            text = (_COMMENT.split(whole, maxsplit=1)[0] if "#" in whole else whole).strip()
            if one_cell := _ONE_CELL.fullmatch(text):
                text = one_cell[1].strip()
            if text.strip(',; \t"'):
                yield Line(self.path, number, _with_decimal_points(text))

    def rows(self) -> Iterator[Line]:
        """The lines from the first that starts with a number, so without a title or the columns' names."""
        lines = self.lines()
        for line in lines:
            if _NUMBER.match(line.text):
                yield line
                yield from lines
            elif any(map(_NUMBER.match, line.fields())):  # it may be a damaged row
                _log.warning("%s", line.error("it does not start with a number, and is left out as a title."))

    def heading(self) -> list[str]:
        """The text above the rows, line by line, comments too."""
        return list(takewhile(lambda text: not _NUMBER.match(text.strip()), islice(self._whole_lines(), 200)))

    def columns(self, patterns: Sequence[str], length: int, all_named: bool = False) -> list[int] | None:
        """Where the heading puts these columns in rows of this length, if a line of it names each.

        With `all_named`, that line must also name the rows' other columns.
        """
        found = (_named(text, patterns, length, all_named) for text in reversed(self.heading()))
        return next(filter(None, found), None)

    def _whole_lines(self) -> Iterator[str]:
        return (match[0] for match in _LINE.finditer(self._text))


class LongTable(Table):
    """Of any size: it is read line by line, at each pass anew."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "")

    def _whole_lines(self) -> Iterator[str]:
        return read_lines(self.path)


def _named(heading: str, patterns: Sequence[str], length: int, all_named: bool) -> list[int] | None:
    # Without units, a comment's mark, and what `rostopic echo -p` puts before each name.
    text = re.sub(rf"{_UNIT}|[#%]|field\.", "", heading[:10_000].lower())
    names = split(text.rpartition(":")[2])  # as in "# format: t x y z ..."
    if len(names) > length and (spaced := cells(text, length)):
        names = ["_".join(each.split()) for each in spaced]  # such as "Accel X"
    if len(names) < length and re.match(r'("")?[,;\t]', heading):
        names.insert(0, "")  # pandas and R number the rows, in a column with no name
    found = [[place for place, name in enumerate(names) if re.fullmatch(each, name)] for each in patterns]
    if not all(found) or (heading.lstrip().startswith("#") and min(min(found)) > 0):
        return None  # words before the names of a comment are no columns
    columns = [places[0] for places in found]
    return columns if max(columns) < length and not (all_named and len(names) < length) else None


def cells(heading: str, length: int) -> list[str]:
    """A heading's text for each column, with its unit. Empty unless it has one for each of `length`."""
    text = heading[:10_000].lstrip("#% ")
    for cell in (_SEPARATED_CELL, _SPACED_CELL):
        found = [each for quoted in cell.findall(text) if (each := quoted.strip("\"' "))]
        if len(found) == length:
            return found
    return []


def split(text: str) -> list[str]:
    """A line's fields, without their quotes."""
    return [field for quoted in _FIELD.findall(text) if (field := quoted.strip("\"' "))]


def _with_decimal_points(text: str) -> str:
    """A comma is a decimal one only between the digits of a number that other separators set apart."""
    if "," not in text or _DECIMAL_COMMA.fullmatch(text):
        return text
    return _DECIMAL_COMMA.sub(r"\1.\2", text)
