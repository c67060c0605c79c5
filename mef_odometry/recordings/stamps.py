"""Stamps: their units, and matching one stream's with another's."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

KITTI_RATE = 10.0
"""Frames per second, assumed where a recording or a trajectory has no stamps."""

_UNITS = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}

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
    """The stamps of `source`, which may count seconds, milli-, micro- or nanoseconds.

    A clock that counts from 1970 shows its unit by its size. For any other, the unit is the largest in which
    the usual step is at most `longest_step` seconds.
    """
    values = np.array(stamps, float)
    distinct = np.unique(values)
    if np.abs(values).max() > 1e20:
        raise InputError(f"{source} has a stamp above 1e20. Give the stamps in seconds.")
    if len(distinct) < len(values) / 2:
        raise InputError(
            f"{source} has only {len(distinct)} different stamps among {len(values)}. Save it with all their "
            "digits, which a spreadsheet cuts off."
        )
    step, start = np.median(np.diff(distinct)) if len(distinct) > 1 else 0.0, np.median(distinct)
    for unit in _UNITS.values():
        if 9e8 < start / unit < 4e9 and step / unit <= longest_step:
            return values / unit
    name = next((name for name, unit in _UNITS.items() if step / unit <= longest_step), "nanoseconds")
    if name != "seconds":
        _log.info("The stamps of %s are %g apart, so they are taken as %s.", source, step, name)
    return values / _UNITS[name]
