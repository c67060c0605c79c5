"""The results of cv::stereoCalibrate, under the names of OpenCV's sample or others that are common."""

import logging
import re
from dataclasses import replace
from typing import Any

from scipy.spatial.transform import Rotation

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.poses import is_rotation
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.values import (
    distortion_model,
    numbers,
    second_in_first,
    stated_size,
)

_MATRICES = {
    "M": "m|k|cm|mtx|cameramatrix|intrinsics?",
    "D": "d|dist|distcoeffs|distortion(coefficients)?",
    "R": "r|rect|rectification(matrix)?",
    "P": "p|proj|projection(matrix)?",
}
_NAMES = {
    **{
        f"{name}{n}": rf"({pattern})({side})|({side})({pattern})"
        for name, pattern in _MATRICES.items()
        for n, side in ((1, "1|l|left"), (2, "2|r|right"))
    },
    "R": "r|rot|rotation(matrix)?",
    "T": "t|trans|translation(vector)?",
}

_log = logging.getLogger(__name__)


def is_opencv(document: dict[Any, Any]) -> bool:
    """All of a pair's calibration, or one of the sample's two files."""
    names = _by_sample_names(document).keys()
    return {"M1", "M2"} <= names or ({"R", "T"} <= names and not {"K", "camera_matrix"} & document.keys())


def is_stereolabs(document: dict[Any, Any]) -> bool:
    """Their tools write T in millimetres."""
    return "K_LEFT" in document


def opencv_rig(document: dict[Any, Any]) -> Rig:
    """With the file's own rectification, if it has one."""
    if "D_LEFT_FE" in document:  # Stereolabs' name for a fisheye's
        document = {str(name).removesuffix("_FE"): value for name, value in document.items()}
        document["distortion_model"] = "equidistant"
    found, size = _by_sample_names(document), stated_size(document)
    if missing := [name for name in ("M1", "D1", "M2", "D2", "R", "T") if name not in found]:
        raise CalibrationError(
            f"This stereo calibration of OpenCV lacks {', '.join(missing)}. If they are in a second file, "
            "give both, as in intrinsics.yml extrinsics.yml."
        )
    lenses = []
    for n in (1, 2):
        K, D = numbers(found, f"M{n}", counts=(9,)).reshape(3, 3), numbers(found, f"D{n}")
        lenses.append(Lens.of(size, K, D, distortion_model(document, D)))
    if len(D) == 4 and D.any() and not {"distortion_model", "fisheye_model"} & document.keys():
        _log.warning(
            "The calibration's four distortion coefficients are read as k1, k2, p1 and p2. If they are from "
            "cv::fisheye, add the entry distortion_model with the value equidistant."
        )
    if {"R1", "R2", "P1", "P2"} <= found.keys():
        left, right = (
            replace(
                lens,
                R=numbers(found, f"R{n}", counts=(9,)).reshape(3, 3),
                P=numbers(found, f"P{n}", counts=(12,)).reshape(3, 4),
            )
            for n, lens in enumerate(lenses, 1)
        )
        return Rig(left, right, raw=not (left.is_ideal and right.is_ideal))
    turn = numbers(found, "R", counts=(3, 9))
    R = turn.reshape(3, 3) if len(turn) == 9 else Rotation.from_rotvec(turn).as_matrix()
    if not is_rotation(R):
        raise CalibrationError("R is not a rotation. Give it as cv::stereoCalibrate returns it.")
    return rectified_pair(lenses[0], lenses[1], second_in_first(R, numbers(found, "T", counts=(3,))))


def _by_sample_names(document: dict[Any, Any]) -> dict[str, Any]:
    plain = {re.sub(r"[\W_]", "", str(name).lower()): value for name, value in document.items()}
    return {
        name: value
        for name, pattern in _NAMES.items()
        for key, value in plain.items()
        if re.fullmatch(pattern, key) and isinstance(value, (dict, list))
    }
