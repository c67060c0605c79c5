"""The correspondences of a sensor_msgs/PointCloud2."""

from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.buffers import check_points, data_of

FIELDS = ("x", "y", "z", "u", "v")
FLOAT32, FLOAT64 = 7, 8
_ELEMENTS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", FLOAT32: "f4", FLOAT64: "f8"}


def read_correspondences(message: Any) -> tuple[Array, Array]:
    """(n, 3) points and (n, 2) observations, without the rows that are not finite."""
    width, height, point_step = message.width, message.height, message.point_step
    check_points(width * height)
    if not width * height:
        return np.empty((0, 3)), np.empty((0, 2))
    data, row_step = data_of(message), max(message.row_step if height > 1 else 0, width * point_step)
    if len(data) < (height - 1) * row_step + width * point_step:
        raise InputError(
            f"The data has {len(data)} bytes, short of {height} rows of {row_step}. Check the publisher."
        )
    table = np.empty((height, width, len(FIELDS)))
    with np.errstate(invalid="ignore"):
        for column, name in enumerate(FIELDS):
            element, offset = _field(message, name)
            table[..., column] = np.ndarray((height, width), element, data, offset, (row_step, point_step))
    rows = table[np.isfinite(table).all(axis=2)]
    return rows[:, :3], rows[:, 3:]


def _field(message: Any, name: str) -> tuple[np.dtype, int]:
    field = next((field for field in message.fields if field.name == name), None)
    if field is None:
        raise InputError(
            f"The cloud has no field '{name}', only {[field.name for field in message.fields]}. Send float "
            "fields x, y, z (metres, in the earlier camera) and u, v (normalised, in the later image)."
        )
    if field.datatype not in _ELEMENTS:
        raise InputError(f"The field '{name}' has the unknown datatype {field.datatype}. Send FLOAT32.")
    element = np.dtype((">" if message.is_bigendian else "<") + _ELEMENTS[field.datatype])
    if name in "uv" and element.kind != "f":
        raise InputError(f"The field '{name}' holds whole numbers. Send u = (column − cx) / fx as FLOAT32.")
    if field.offset + element.itemsize > message.point_step:
        raise InputError(
            f"The field '{name}' at offset {field.offset} ends beyond the point_step of "
            f"{message.point_step}. Check the publisher."
        )
    return element, field.offset
