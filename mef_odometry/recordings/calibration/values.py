"""Numbers, matrices and sizes out of a calibration's entries. The caller adds the file's name to errors."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.camera import DISTORTION_LENGTHS, model_name
from mef_odometry.geometry.poses import is_rotation

Size = tuple[int, int]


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


def number(section: Any, *names: str, default: float | None = None) -> float:
    """A single one, which may be missing if it has a default."""
    if default is not None and not (isinstance(section, dict) and section.keys() & set(names)):
        return default
    return float(numbers(section, *names, counts=(1,))[0])


def optional(section: Any, names: Sequence[str], stated: Collection[str], prefix: str = "") -> list[float]:
    """Numbers that a file has all of, or else none, which makes them 0. `stated` are the names that it has.

    So a line that was lost does not pass for a 0.
    """
    if not any(name in stated for name in names):
        return [0.0] * len(names)
    return [number(section, prefix + name) for name in names]


def camera_matrix(fx: float, fy: float, cx: float, cy: float) -> Array:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def second_in_first(R: Array, t: Array) -> Array:
    """A second camera's pose, from the R and t that take the first one's points to its own."""
    return np.linalg.inv(np.vstack([np.column_stack([R, t]), [0, 0, 0, 1]]))


def stated_size(section: dict[Any, Any]) -> Size | None:
    """The image size, under any of its usual names. None if it is not stated."""
    for name in ("imageSize", "image_size", "Size", "size"):
        if name in section:
            return image_size(*numbers(section, name, counts=(2,)))
    for prefix in ("image_", "", "imageSize_", "LEFT.", "Camera."):
        if section.keys() & {f"{prefix}width", f"{prefix}height"}:
            return image_size(number(section, f"{prefix}width"), number(section, f"{prefix}height"))
    return None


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
    unnamed = "equidistant" if str(section.get("fisheye_model")) == "1" else ""  # OpenCV's sample
    name = model_name(str(section.get("distortion_model") or unnamed))
    if name not in DISTORTION_LENGTHS:
        raise CalibrationError(
            f"The distortion model '{name[:40]}' is not supported. Calibrate with one of: "
            "plumb_bob (radtan), rational_polynomial, equidistant."
        )
    return "rational_polynomial" if name == "plumb_bob" and len(D) >= 8 else name
