"""Numbers, matrices and sizes out of a calibration's YAML. The caller adds the file's name to errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.poses import is_rotation

_MODELS = {
    "plumb_bob": "plumb_bob",
    "radtan": "plumb_bob",
    "radial-tangential": "plumb_bob",
    "none": "plumb_bob",
    "rational_polynomial": "rational_polynomial",
    "equidistant": "equidistant",
    "equi": "equidistant",
    "fisheye": "equidistant",
}


def numbers(section: Any, *names: str, counts: Sequence[int] = ()) -> Array:
    """The entry under the first of the names, flat: a list, a list of rows, or a mapping with `data`."""
    name = next((name for name in names if isinstance(section, dict) and name in section), None)
    if name is None:
        raise CalibrationError(f"{names[0]} is missing. Add it, or save the calibration again.")
    value = section[name]
    try:
        flat = np.array(value.get("data") if isinstance(value, dict) else value, dtype=object).ravel()
        result = np.array([float(item) for item in flat])
    except (TypeError, ValueError, OverflowError):
        result = np.array([np.nan])
    if not (np.abs(result) < 1e12).all():
        raise CalibrationError(f"{name} has an entry that is not a finite number. Correct it.")
    if counts and len(result) not in counts:
        wanted = " or ".join(map(str, counts))
        raise CalibrationError(f"{name} has {len(result)} numbers. Give {wanted}, with a point for decimals.")
    return result


def image_size(width: float, height: float) -> tuple[int, int]:
    """Width and height as whole numbers."""
    if not (min(width, height) >= 1 and width % 1 == height % 1 == 0):
        raise CalibrationError(f"The image size is {width:g}x{height:g}. Give it in whole pixels.")
    return int(width), int(height)


def transform(section: Any, name: str) -> Array:
    """A 4×4 pose, given with or without its last row."""
    T = np.eye(4)
    T[:3] = numbers(section, name, counts=(12, 16))[:12].reshape(3, 4)
    if not is_rotation(T[:3, :3]):
        raise CalibrationError(f"The left 3×3 block of {name} is not a rotation. Give the pose row by row.")
    return T


def distortion_model(section: dict[Any, Any], D: Array) -> str:
    """The lens model by its name in CameraInfo, whichever tool named it."""
    name = str(section.get("distortion_model") or "plumb_bob").strip().lower()
    if name not in _MODELS:
        raise CalibrationError(
            f"The distortion model '{name[:40]}' is not supported. Calibrate with one of: "
            "plumb_bob (radtan), rational_polynomial, equidistant."
        )
    return "rational_polynomial" if _MODELS[name] == "plumb_bob" and len(D) >= 8 else _MODELS[name]
