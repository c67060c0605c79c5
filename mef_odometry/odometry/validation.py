"""A frame as the user gave it, made fit for the front ends or refused."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.frontend.grey import as_grey, check_size
from mef_odometry.geometry.frame import Frame

_NAMES = {
    "image": "image",
    "right": "right image",
    "depth": "depth",
    "disparity": "disparity",
    "flow": "flow",
    "mask": "frame's mask",
}


def validated(frame: Frame, mask: Array | None) -> Frame:
    """With 8-bit grey images and float fields, all of one size."""
    stamp = _seconds("stamp", frame.stamp)
    depth_stamp = None if frame.depth_stamp is None else _seconds("depth_stamp", frame.depth_stamp)
    grids = {
        name: as_grey(value) if name in ("image", "right", "mask") else _field(name, value)
        for name in _NAMES
        if (value := getattr(frame, name)) is not None
    }
    sizes = {_NAMES[name]: grid.shape[:2] for name, grid in grids.items()}
    if mask is not None:
        sizes["mask"] = mask.shape[:2]
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"the {name} is {width}x{height}" for name, (height, width) in sizes.items())
        raise InputError(
            f"The sizes differ: {found}. All must lie on the image's grid: register the depth to it, and "
            "give both cameras the same resolution."
        )
    return replace(frame, stamp=stamp, depth_stamp=depth_stamp, **grids)  # type: ignore[arg-type]


def same_size(frame: Frame, before: tuple[int, int] | None) -> tuple[int, int] | None:
    """The frame's size, which must be that of the frames before."""
    if before and frame.size not in (None, before):
        raise InputError(
            "The image is {}x{}, and those before were {}x{}. A calibration holds for one size: keep to it, "
            "or start again with a calibration for this one.".format(*frame.size or (), *before)
        )
    return before or frame.size


def _seconds(name: str, value: Any) -> float:
    try:
        seconds = float(value)
    except (TypeError, ValueError):
        seconds = math.nan
    if not math.isfinite(seconds):
        raise InputError(f"The {name} is {value!r}. Give the time in seconds.")
    return seconds


def _field(name: str, value: Any) -> Array:
    field, channels = np.asarray(value), (2,) if name == "flow" else ()
    if field.dtype.kind not in "uif" or field.ndim < 2 or field.shape[2:] != channels:
        raise InputError(
            f"The {name} is a {field.dtype} array of shape {field.shape}. Give numbers in the shape "
            f"(height, width{', 2' if channels else ''})."
        )
    check_size(field)
    return field if field.dtype.kind == "f" and field.itemsize >= 4 else field.astype(np.float32)
