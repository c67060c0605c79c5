"""Stamps: their unit, their order, and matching one stream's with another's."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

Span = tuple[float, float]
"""The first and the last stamp."""

KITTI_RATE = 10.0
"""Frames per second, assumed where a recording or a trajectory has no stamps."""
LONGEST_STEP = 4.5
"""Seconds between two frames, or two speeds. A step of 5 is more likely milliseconds, at 200 Hz."""
STAMP_NAME = r"(t|ts|time|(header\.|time_?)?stamps?)(_[mun]?s)?"
"""What a column of stamps may be called."""

_SHORTEST_STEP = 4e-4  # seconds: no sensor here is read at much over 2 kHz
_LONGEST_STATED_STEP = 60.0  # seconds, up to which a heading is believed
_LONGEST_BURST = 20  # readings that a driver may stamp at almost one time, on their arrival
_UNITS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}
_PREFIXES = {
    "": 1.0,
    "m": 1e3,
    "milli": 1e3,
    "u": 1e6,
    "µ": 1e6,
    "μ": 1e6,
    "micro": 1e6,
    "n": 1e9,
    "nano": 1e9,
}
_STATED_UNIT = re.compile(
    rf"(?<![a-z])(?:t|ts|time|(?:time)?stamps?)(?: in |[\s_\[(/]+)({'|'.join(_PREFIXES)})s(?:ec|econd)?s?\b"
)

_log = logging.getLogger(__name__)


def nearest(stamps: Array, wanted: Array) -> Array:
    """For each wanted time, the index of the nearest of the sorted stamps."""
    later = np.searchsorted(stamps, wanted).clip(0, len(stamps) - 1)
    earlier = (later - 1).clip(0)
    return np.where(wanted - stamps[earlier] <= stamps[later] - wanted, earlier, later)


def partners(stamps: Array, others: Array, tolerance: float) -> dict[int, int]:
    """Index to index, for the sorted stamps that are each other's nearest and within the tolerance."""
    if not (len(stamps) and len(others)):
        return {}
    forth, back = nearest(others, stamps), nearest(stamps, others)
    mutual = (back[forth] == np.arange(len(stamps))) & (np.abs(others[forth] - stamps) <= tolerance)
    return {int(index): int(forth[index]) for index in np.flatnonzero(mutual)}


def in_order(stamps: Sequence[float] | Array, source: Path) -> Array:
    """The indices that sort the rows of `source` by time, with only the first of those that share a stamp."""
    if backwards := np.count_nonzero(np.diff(stamps) < 0):
        _log.info("The stamps of %s go back %d times, so its rows are sorted by time.", source, backwards)
    return np.unique(stamps, return_index=True)[1]


def in_seconds(
    stamps: Sequence[float] | Array,
    source: Path,
    heading: Sequence[str] = (),
    longest_step: float = LONGEST_STEP,
    beside: Span | None = None,
) -> Array:
    """All the stamps of `source`, by `units_per_second`."""
    values = np.array(stamps, float)
    if (distinct := len(np.unique(values))) < len(values) / 2:
        raise InputError(
            f"{source} has only {distinct} different stamps among {len(values)}. Save it with all their "
            "digits, which a spreadsheet cuts off."
        )
    return values / units_per_second(values, source, heading, longest_step, beside)


def units_per_second(
    stamps: Array,
    source: Path,
    heading: Sequence[str],
    longest_step: float,
    beside: Span | None = None,
    whole_span: Callable[[], Span] | None = None,
) -> float:
    """Whether stamps count seconds, milli-, micro- or nanoseconds. The first of these decides:

    1. Their size, if they count from 1970.
    2. The unit that the heading states, unless that gives an absurd rate.
    3. Their usual step, which must be at most `longest_step` seconds.
    4. Where that leaves two units, the time of the stream that they lie `beside`, in seconds.

    `stamps` may be only the first of a long table, whose `whole_span` is then asked for if it is needed.
    """
    middle, step = float(np.median(stamps)), _usual_step(stamps)
    if np.abs(stamps).max() > 1e20:
        raise InputError(f"{source} has a stamp above 1e20. Give the stamps in seconds.")
    stated = _stated_unit(heading)
    is_believed = stated and _SHORTEST_STEP <= step / stated <= _LONGEST_STATED_STEP
    fitting = [unit for unit in _UNITS if step / unit <= longest_step or (is_believed and unit == stated)]
    since_1970 = [unit for unit in _UNITS if _is_since_1970(middle / unit)]
    if since_1970 and since_1970[0] in (fitting or [1e9]):
        return since_1970[0]
    if stated and is_believed:
        return stated
    if not fitting:
        raise InputError(
            f"The stamps of {source} are {step / 1e9:.3g} s apart even if they are nanoseconds. Give them in "
            f"seconds, at most {longest_step:g} s apart."
        )

    unit = fitting[0]
    if beside and fitting[1:] and step / fitting[1] >= _SHORTEST_STEP:
        first, last = whole_span() if whole_span else (stamps.min(), stamps.max())
        # The coarser unit stretches a table a thousandfold, so it would cover the other stream in any case.
        if _covered(beside, (first / fitting[1], last / fitting[1])) >= 0.5:
            unit = fitting[1]
    if unit != (stated or 1):
        fix = " A heading such as `# time [s]` states their unit." if source.suffix else ""
        _log.info(
            "The stamps of %s are %g apart, so they are taken as %s.%s", source, step, _UNITS[unit], fix
        )
    return unit


def _usual_step(stamps: Array) -> float:
    """The median over short runs, which neither a gap, a stray stamp nor a burst can move."""
    distinct = np.unique(stamps)
    run = int(np.clip(len(distinct) // 8, 1, _LONGEST_BURST))
    return float(np.median(distinct[run:] - distinct[:-run])) / run if len(distinct) > 1 else 0.0


def _stated_unit(heading: Sequence[str]) -> float | None:
    found = _STATED_UNIT.search("\n".join(text[:1000] for text in reversed(heading)).lower())
    return _PREFIXES[found[1]] if found else None


def _covered(span: Span, by: Span) -> float:
    """The share of `span`."""
    overlap = min(span[1], by[1]) - max(span[0], by[0])
    return overlap / (span[1] - span[0]) if span[1] > span[0] else 0.0


def _is_since_1970(seconds: float) -> bool:
    return 9e8 < seconds < 4e9
