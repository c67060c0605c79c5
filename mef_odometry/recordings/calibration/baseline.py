"""A baseline that the user states, or that a file holds in millimetres."""

import logging
from dataclasses import replace

import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.rig import Rig

LONGEST_BASELINE = 15.0
"""Metres: the length of a lorry. As many millimetres are about the shortest that two lenses allow."""

_log = logging.getLogger(__name__)


def with_given_baseline(rig: Rig, metres: float) -> Rig:
    """A pair keeps its lenses. One camera becomes a rectified pair of two like it."""
    if rig.right is None and rig.raw:
        raise CalibrationError(
            "This is one lens with distortion, so a baseline does not make it a rectified pair. Give both "
            "cameras' calibration, or --intrinsics for images that are rectified already."
        )
    right = rig.right or rig.left
    left_P, right_P = rig.left.P.copy(), right.P.copy()
    left_P[:, 3], right_P[:, 3] = 0, 0
    if rig.is_vertical:
        right_P[1, 3] = np.sign(right.P[1, 3]) * right.P[1, 1] * metres
    else:
        right_P[0, 3] = -right.P[0, 0] * metres
    return replace(rig, left=replace(rig.left, P=left_P), right=replace(right, P=right_P))


def in_metres(rig: Rig, source: str, is_usual: bool) -> Rig:
    """For a format that leaves the unit to its writer. `is_usual`: this writer is known for millimetres."""
    P = rig.lenses[-1].P
    length = float(np.abs(P[:2, 3] / P.diagonal()[:2]).max())
    if length <= LONGEST_BASELINE:
        return rig
    _log.log(
        logging.INFO if is_usual else logging.WARNING,
        "%s has a baseline of %.4g, which is read as millimetres. If it is not %.4g m, give --baseline M.",
        *(source, length, length / 1000),
    )
    return with_given_baseline(rig, length / 1000)
