"""Stamps: their units, and matching one stream's with another's."""

import numpy as np

from mef_odometry.arrays import Array

KITTI_RATE = 10.0
"""Frames per second, assumed where a recording or a trajectory has no stamps."""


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


def seconds(stamp: float) -> float:
    """A stamp in seconds, also from one that counts milli-, micro- or nanoseconds since 1970."""
    for unit in (1e9, 1e6, 1e3):
        if stamp >= 1e8 * unit:  # 1973 in this unit, but the year 5138 in the next larger one
            return stamp / unit
    return stamp


def from_nanoseconds(stamp: float) -> float:
    """For EuRoC's files, whose clock may start anywhere."""
    return stamp / 1e9
