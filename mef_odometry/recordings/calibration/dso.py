"""DSO's camera.txt, with the baseline that Stereo DSO adds, and files that hold only its first line.

    Pinhole fx fy cx cy 0
    width height
    crop
    width height
    baseline

The third and fourth lines are about DSO's own output, and say nothing of the images.
"""

import re
from itertools import dropwhile, islice
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.files.table import Line, Table
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.baseline import with_given_baseline
from mef_odometry.recordings.calibration.values import camera_matrix, image_size, number, numbers

_MODELS = {"radtan": "plumb_bob", "equidistant": "equidistant", "kannalabrandt": "equidistant"}
_MOST_LINES = 20  # with any title


def dso_document(table: Table) -> dict[str, Any]:
    """Empty unless the file is of this format."""
    lines = list(islice(table.lines(), _MOST_LINES))
    lines = list(dropwhile(_is_title, lines))
    if not (1 <= len(lines) <= 5 and (first := _first_line(lines[0]))):
        return {}
    model, values = first
    if lines[1:] and len(lines[1].fields()) != 2:
        return {}
    document: dict[str, Any] = {"dso_model": model, "dso_parameters": values}
    if lines[1:]:
        document["dso_size"] = lines[1].numbers()
    if lines[4:]:
        document["dso_baseline"] = lines[4].numbers()
    return document


def is_dso(document: dict[Any, Any]) -> bool:
    return "dso_parameters" in document


def dso_rig(document: dict[Any, Any]) -> Rig:
    """One camera, or a rectified pair if a baseline is stated."""
    fx, fy, cx, cy, *rest = numbers(document, "dso_parameters")
    size = image_size(*numbers(document, "dso_size")) if "dso_size" in document else None
    if min(fx, fy, cx, cy) <= 0:
        raise CalibrationError(
            f"fx, fy, cx and cy are {fx:g}, {fy:g}, {cx:g} and {cy:g}. Give all four above 0."
        )
    if cx < 1 and cy < 1:  # as shares of the image, measured from its corner
        if size is None:
            raise CalibrationError(
                "fx, fy, cx and cy are shares of the image's size, which is missing. Give them in pixels."
            )
        fx, fy, cx, cy = fx * size[0], fy * size[1], cx * size[0] - 0.5, cy * size[1] - 0.5
    lens = Lens.of(size, camera_matrix(fx, fy, cx, cy), *_distortion(document["dso_model"], np.array(rest)))
    rig = Rig(lens, raw=not lens.is_ideal)
    if "dso_baseline" in document and lens.is_ideal:
        return with_given_baseline(rig, number(document, "dso_baseline"))
    return rig


def _is_title(line: Line) -> bool:
    return not re.search(r"[:=\[{]", line.text) and not _first_line(line) and line.text[0].isalpha()


def _first_line(line: Line) -> tuple[str, list[float]] | None:
    """The lens model, which may be left out, and its parameters."""
    fields = line.fields()
    model = fields.pop(0).lower() if fields and fields[0].lower() in (*_MODELS, "pinhole", "fov") else ""
    is_numeric = all(re.match(r"[-+]?\.?\d", field) for field in fields)
    if model or (is_numeric and len(fields) in (4, 5, 8)):
        if len(fields) < 4:
            raise line.error(f"it has {len(fields)} numbers. Give fx, fy, cx and cy, and any distortion.")
        return model, line.numbers(fields)
    return None


def _distortion(model: str, D: Array) -> tuple[Array, str]:
    if model in _MODELS or (not model and len(D) == 4):
        if len(D) != 4:
            raise CalibrationError(f"The lens has {len(D)} distortion coefficients. Give 4.")
        return D, _MODELS[model or "radtan"]
    if D.any():
        raise CalibrationError(
            "A pinhole's line has only zeros after fx, fy, cx and cy, and the FOV lens model is not "
            "supported. Calibrate as RadTan or EquiDistant."
        )
    return np.zeros(0), "plumb_bob"
