"""ROS camera_info files: as camera_calibration saves them, or as `ros2 topic echo` prints the message."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.rig import Lens
from mef_odometry.messages.camera_info import read_lens
from mef_odometry.recordings.calibration.values import distortion_model, numbers, stated_size

CAMERA_MATRIX = ("camera_matrix", "K", "k", "camera matrix", "cameraMatrix", "mtx")


def camera_infos_in(document: dict[Any, Any]) -> list[dict[Any, Any]]:
    """Each camera's entries. ost.txt has a section for each, and one for their size."""
    if document.keys() & set(CAMERA_MATRIX):
        return [document]
    sections = [each for each in document.values() if isinstance(each, dict)]
    size = next((each for each in sections if "width" in each), {})
    return [size | each for each in sections if "camera matrix" in each]


def camera_info_lens(info: dict[Any, Any]) -> Lens:
    """One camera, read as its message would be. A single one needs only its camera matrix."""
    width, height = stated_size(info) or (0, 0)
    D = _optional(
        info,
        "distortion_coefficients",
        "D",
        "d",
        "distortion",
        "distCoeffs",
        "dist_coeffs",
        "dist_coeff",
        "dist",
        count=0,
    )
    window = {name: _whole(info.get("roi"), name) for name in ("x_offset", "y_offset", "width", "height")}
    message = SimpleNamespace(
        width=width,
        height=height,
        k=numbers(info, *CAMERA_MATRIX, counts=(9,)),
        d=D,
        r=_optional(info, "rectification_matrix", "R", "r", "rectification", count=9),
        p=_optional(info, "projection_matrix", "P", "p", "projection", count=12),
        distortion_model=distortion_model(info, D),
        binning_x=_whole(info, "binning_x"),
        binning_y=_whole(info, "binning_y"),
        roi=SimpleNamespace(**window, do_rectify=False),
    )
    return read_lens(message, raw=True)


def _optional(section: Any, *names: str, count: int) -> Array:
    """Zeros where it is left out, as in a message. A count of 0 allows any."""
    if isinstance(section, dict) and any(name in section for name in names):
        return numbers(section, *names, counts=(count,) if count else ())
    return np.zeros(count)


def _whole(section: Any, name: str) -> int:
    return max(0, int(_optional(section, name, count=1)[0]))
