"""Stamps: their units, and matching one stream's with another's."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

KITTI_RATE = 10.0
"""Frames per second, assumed where a recording or a trajectory has no stamps."""

STAMP_NAME = r"(t|ts|time|(header\.|time_?)?stamps?)(_[mun]?s)?"
"""What a column of stamps may be called."""

_UNITS = {1.0: "seconds", 1e3: "milliseconds", 1e6: "microseconds", 1e9: "nanoseconds"}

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


def in_seconds(stamps: Sequence[float] | Array, source: Path, longest_step: float = 4.5) -> Array:
    """The stamps of `source`, which may count seconds, milli-, micro- or nanoseconds."""
    values = np.array(stamps, float)
    distinct = np.unique(values)
    if np.abs(values).max() > 1e20:
        raise InputError(f"{source} has a stamp above 1e20. Give the stamps in seconds.")
    if len(distinct) < len(values) / 2:
        raise InputError(
            f"{source} has only {len(distinct)} different stamps among {len(values)}. Save it with all their "
            "digits, which a spreadsheet cuts off."
        )
    step, start = float(np.median(np.diff(distinct)) if distinct[1:].size else 0), float(np.median(distinct))
    unit = units_per_second(start, step, longest_step)
    if unit > 1 and not _is_since_1970(start / unit):
        _log.info("The stamps of %s are %g apart, so they are taken as %s.", source, step, _UNITS[unit])
    return values / unit


def units_per_second(stamp: float, step: float, longest_step: float) -> float:
    """A clock that counts from 1970 shows its unit by its size.

    For any other, the unit is the largest in which the usual step is at most `longest_step` seconds.
    """
    fitting = [unit for unit in _UNITS if step / unit <= longest_step] or [1e9]
    return next((unit for unit in fitting if _is_since_1970(stamp / unit)), fitting[0])


def _is_since_1970(seconds: float) -> bool:
    return 9e8 < seconds < 4e9
