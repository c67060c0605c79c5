"""A ZED's factory calibration, SN*.conf, as Stereolabs' zed-open-capture reads it."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.rig import Lens, Rig, size_text
from mef_odometry.recordings.calibration.values import Size, camera_matrix, number, second_in_first

_MODES = {
    "2k": (2208, 1242),
    "fhd1200": (1920, 1200),
    "fhd": (1920, 1080),
    "hd": (1280, 720),
    "svga": (960, 600),
    "vga": (672, 376),
}


def is_zed(document: dict[Any, Any]) -> bool:
    return any(str(name).startswith("left_cam_") for name in document)


def zed_rig(document: dict[Any, Any], size: Size | None) -> Rig:
    """The raw pair in the video mode of this size."""
    modes = {each: mode for mode, each in _MODES.items() if f"left_cam_{mode}" in document}
    if size not in modes:
        raise CalibrationError(
            f"The images are {size_text(size) if size else 'of no known size'}, but this ZED's calibration "
            f"is for {', '.join(map(size_text, modes))}. Give the images unscaled."
        )
    mode, stereo = modes[size], document.get("stereo")
    left, right = (_lens(document.get(f"{side}_cam_{mode}"), size) for side in ("left", "right"))
    ty, tz, *turn = (
        number(stereo, f"{name}_{mode}", name, default=0) for name in ("ty", "tz", "rx", "cv", "rz")
    )
    millimetres = np.array([number(stereo, "baseline"), ty, tz])
    return rectified_pair(
        left, right, second_in_first(Rotation.from_rotvec(turn).as_matrix(), -millimetres / 1000)
    )


def _lens(section: Any, size: Size) -> Lens:
    K = camera_matrix(*(number(section, name) for name in ("fx", "fy", "cx", "cy")))
    return Lens.of(size, K, np.array([number(section, n, default=0) for n in ("k1", "k2", "p1", "p2", "k3")]))
