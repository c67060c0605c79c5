"""The unit of a folder's depth images, where neither the user nor the calibration states it."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.recordings.dense import depth_values

MILLIMETRE = 0.001
TUM_UNIT = 1 / 5000
"""Metres."""

_NAMES = {1.0: "metres", MILLIMETRE: "millimetres", TUM_UNIT: "TUM's 5,000 units a metre"}
_NEAREST = (0.25, 10.0)  # metres: a Kinect or a RealSense measures nothing closer, and little beyond
_NEAR_SHARE = 0.05  # of the pixels, which count as the nearest
_SAMPLES = 5  # images

_log = logging.getLogger(__name__)


def depth_unit(files: Sequence[Path], is_tum_layout: bool, is_tum_camera: bool) -> float:
    """Metres per unit: as a rule millimetres in 16 bits and metres in floats, for which 0 may stand.

    TUM's layout has a unit of its own, but people also fill it with what their camera gave them. There the
    unit is TUM's, unless it would put the scene closer than a depth camera can see.
    """
    values, usual = _sample(files)
    if not len(values):
        return TUM_UNIT if is_tum_layout else 0.0
    near, median = np.quantile(values, [_NEAR_SHARE, 0.5])
    candidates = [TUM_UNIT, usual] if is_tum_layout else [usual, TUM_UNIT]
    possible = [unit for unit in candidates if _NEAREST[0] <= near * unit <= _NEAREST[1]]
    if is_tum_layout:
        unit = usual if near * TUM_UNIT < _NEAREST[0] else TUM_UNIT
        is_sure = possible == [unit] or (is_tum_camera and unit == TUM_UNIT)
    else:
        unit, is_sure = usual, possible != [TUM_UNIT]
    other = next(each for each in candidates if each != unit)
    found = f"The depth is read as {_NAMES[unit]}, which makes the median depth {median * unit:.3g} m."
    if is_sure:
        _log.info("%s If that is wrong, give --depth-scale.", found)
    else:
        _log.warning(
            "%s If that is right, give --depth-scale %g. For %s and %.3g m, give --depth-scale %g.",
            *(found, unit, _NAMES[other], median * other, other),
        )
    return unit


def _sample(files: Sequence[Path]) -> tuple[Array, float]:
    """Known values from all over the recording, and the unit that REP 118 gives their type."""
    found, usual = [np.zeros(0)], MILLIMETRE
    for index in np.unique(np.linspace(0, len(files) - 1, _SAMPLES).astype(int)):
        with suppress(InputError):  # its frame gets a warning
            values = depth_values(files[index])[::4, ::4]
            found.append(values[np.isfinite(values) & (values > 0)])
            usual = MILLIMETRE if values.dtype == np.uint16 else 1.0
    return np.concatenate(found), usual
