"""The units that a table's heading gives its columns."""

import logging
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

from mef_odometry.files.table import Table, cells

Units = Mapping[str, float]
"""A pattern for each way to write a unit, with its value in SI. The SI unit comes first."""

_PER_SECOND = r"(?:per|p)?s(?:ec|econd)?1?"
_PER_SECOND_SQUARED = r"(?:per|p)?s(?:ec|econd)?[2s]"
_STANDARD_GRAVITY = 9.80665  # m/s²

LENGTH: Units = {"m|met(?:er|re)s?": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft|feet": 0.3048}
SPEED: Units = {
    rf"m{_PER_SECOND}": 1.0,
    r"km(?:per|p)?hr?1?|kph": 1 / 3.6,
    r"mph|mih": 0.44704,
    rf"mm{_PER_SECOND}": 1e-3,
    rf"cm{_PER_SECOND}": 1e-2,
    rf"ft{_PER_SECOND}": 0.3048,
    r"kn|kts?|knots?": 1852 / 3600,
}
ANGULAR_VELOCITY: Units = {
    rf"rad(?:ians?)?(?:{_PER_SECOND})?|1s": 1.0,
    rf"deg(?:rees?)?(?:{_PER_SECOND})?|dps": math.pi / 180,
    rf"mrad{_PER_SECOND}": 1e-3,
    rf"mdeg{_PER_SECOND}|mdps": math.pi / 180e3,
    r"rpm": math.pi / 30,
}
ACCELERATION: Units = {
    rf"m{_PER_SECOND_SQUARED}": 1.0,
    r"gs?": _STANDARD_GRAVITY,
    r"mg|millig": _STANDARD_GRAVITY / 1000,
    rf"mm{_PER_SECOND_SQUARED}": 1e-3,
    rf"cm{_PER_SECOND_SQUARED}": 1e-2,
    rf"ft{_PER_SECOND_SQUARED}": 0.3048,
}

_BRACKETS = re.compile(r"[\[(]([^\[\]()]*)[\])]")
_UNIT_LINES = 2  # a line of names may have a line of units below it

_log = logging.getLogger(__name__)


def column_scales(table: Table, length: int, columns: Sequence[int], units: Sequence[Units]) -> list[float]:
    """What takes each of these columns to SI, in rows of this length. It is 1 where no unit is stated."""
    heading = [text for text in table.heading() if re.search(r"\w", text)][-_UNIT_LINES:]
    rows = [found for text in heading if (found := cells(text, length))]
    scales = []
    for column, known in zip(columns, units, strict=True):
        # With no cell for each column, it may be a sentence such as "# the speed is in km/h".
        texts = [row[column] for row in rows]
        scale = _first_scale(texts, known) or _scale_in_words([] if rows else heading, known)
        if scale is None and (unknown := _BRACKETS.search(" ".join(texts))) and _plain(unknown[1]):
            _log.warning(
                "%s: the unit %r is not known, so the column is read in SI units. If it is not, convert it.",
                *(table.path, unknown[1][:40]),
            )
        scales.append(scale or 1.0)
    if converted := [str(column + 1) for column, scale in zip(columns, scales, strict=True) if scale != 1]:
        _log.info("%s: column %s is converted to SI units, by its heading.", table.path, ", ".join(converted))
    return scales


def _first_scale(texts: Sequence[str], known: Units) -> float | None:
    """A unit stands in brackets, or else ends the cell, as in `speed_km_h`."""
    for text in texts:
        words = re.split(r"[\s_/]+", text.strip())
        endings = ("".join(words[start:]) for start in range(len(words)))
        for unit in (*_BRACKETS.findall(text), *endings):
            if scale := _scale(unit, known):
                return scale
    return None


def _scale_in_words(texts: Sequence[str], known: Units) -> float | None:
    """Only a unit that follows "in", stands in brackets or has a slash, since `g` or `m` may be any word."""
    text = " ".join(texts)[:10_000]
    units = [
        *_BRACKETS.findall(text),
        *re.findall(r"\bin (\S+)", text),
        *re.findall(r"[\w°]+/\S+|\w+ph", text),
    ]
    scales = {scale for unit in units if (scale := _scale(unit, known))}
    return scales.pop() if len(scales) == 1 else None


def _scale(unit: str, known: Units) -> float | None:
    return next((scale for pattern, scale in known.items() if re.fullmatch(pattern, _plain(unit))), None)


def _plain(unit: str) -> str:
    """m/s², m s^-2 and M/S**2 are all ms2."""
    text = unicodedata.normalize("NFKC", re.sub("[°º]", "deg", unit)).lower()
    return re.sub(r"[^a-z0-9]", "", text)
