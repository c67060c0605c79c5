"""A ZED's factory calibration, SN*.conf, as Stereolabs' own tools write and read it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.rig import Lens, Rig, size_text
from mef_odometry.messages.buffers import naming
from mef_odometry.recordings.calibration.size import is_central
from mef_odometry.recordings.calibration.values import (
    Size,
    camera_matrix,
    distortion_model,
    number,
    optional,
    second_in_first,
)

_MODES = {
    "4k": (3840, 2160),
    "qhdplus": (3200, 1800),
    "2k": (2208, 1242),
    "fhd1200": (1920, 1200),
    "fhd": (1920, 1080),
    "hd": (1280, 720),
    "svga": (960, 600),
    "vga": (672, 376),
}
_ANGLES, _OFFSETS = ("rx", "cv", "rz"), ("ty", "tz")
_COEFFICIENTS = [("k1", "k2"), ("p1", "p2"), ("k3",), ("k4", "k5", "k6")]  # older files have only the first


def is_zed(document: dict[Any, Any]) -> bool:
    return any(str(name).startswith("left_cam_") for name in document)


def zed_rig(document: dict[Any, Any], size: Size | None) -> Rig:
    """The raw pair in the video mode of this size."""
    mode, stereo = _mode(document, size), document.get("stereo") or {}
    left, right = (_lens(document, side, mode, size) for side in ("left", "right"))
    with naming("[STEREO]"):
        baseline = number(stereo, "baseline")
        turn = [_of_stereo(stereo, _ANGLES, f"{name}_{mode}", name) for name in _ANGLES]
        # zed-opencv-calibration writes TY as OpenCV does. zed-open-capture reads TY_HD with Baseline's sign.
        ty, tz = (
            number(stereo, name) if name in stereo else -_of_stereo(stereo, _OFFSETS, f"{name}_{mode}")
            for name in _OFFSETS
        )
    shift = np.array([-baseline, ty, tz]) / 1000
    return rectified_pair(left, right, second_in_first(Rotation.from_rotvec(turn).as_matrix(), shift))


def _of_stereo(stereo: Any, group: Sequence[str], *names: str) -> float:
    """It is 0 only if the file has none of its group, for any mode."""
    return number(stereo, *names) if any(key.partition("_")[0] in group for key in stereo) else 0.0


def _mode(document: dict[Any, Any], size: Size | None) -> str:
    """A mode whose name is not known is told by its principal point."""
    modes = [name.removeprefix("left_cam_") for name in map(str, document) if name.startswith("left_cam_")]
    fitting = [mode for mode in modes if mode in _MODES and _MODES[mode] == size]
    if size and not fitting:
        lenses = {mode: _lens(document, "left", mode, size) for mode in modes if mode not in _MODES}
        fitting = [mode for mode, lens in lenses.items() if is_central(lens.K[0, 2], lens.K[1, 2], size)]
    if len(fitting) != 1:
        sizes = (size_text(_MODES[mode]) if mode in _MODES else mode[:40] for mode in modes)
        raise CalibrationError(
            f"The images are {size_text(size) if size else 'of no known size'}, but this ZED's calibration "
            f"is for {', '.join(sizes)}. If they were resized, give --calibrated-size WIDTH HEIGHT with the "
            "size that they were recorded in."
        )
    return fitting[0]


def _lens(document: dict[Any, Any], side: str, mode: str, size: Size | None) -> Lens:
    """Newer files have a finer distortion for all modes. A fisheye's has k4 and no p1."""
    with naming(f"[{side}_cam_{mode}]".upper()):
        K = camera_matrix(
            *(number(document.get(f"{side}_cam_{mode}"), name) for name in ("fx", "fy", "cx", "cy"))
        )
    ending = "disto" if document.get(f"{side}_disto") else f"cam_{mode}"
    stated = {name for each in ("left", "right") for name in document.get(f"{each}_{ending}") or ()}
    is_fisheye = "k4" in stated and "p1" not in stated
    groups = [("k1", "k2", "k3", "k4")] if is_fisheye else _COEFFICIENTS[: 4 if "k6" in stated else 3]
    with naming(f"[{side}_{ending}]".upper()):
        D = np.concatenate([optional(document.get(f"{side}_{ending}"), names, stated) for names in groups])
    return Lens.of(size, K, D, "equidistant" if is_fisheye else distortion_model({}, D))
