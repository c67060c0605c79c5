"""The energy's weights S, Q and α: the paper's values, and checks of the user's."""

import math
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import SettingError

PAPER_S = (1e-3,) * 3 + (1e-6,) * 3
PAPER_Q = (0.02,) * 3
PAPER_ALPHA = 2.0


def weight_matrix(name: str, value: Any, size: int) -> Array:
    """A symmetric positive definite matrix, from itself, its rows in one list, or its diagonal."""
    wanted = f"Give {size} positive numbers for its diagonal, or all {size * size} entries"
    try:
        entries = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise SettingError(f"{name} is not a matrix of numbers. {wanted}.") from None
    if entries.shape not in ((size,), (size * size,), (size, size)):
        raise SettingError(f"{name} has {entries.size} entries, in the shape {entries.shape}. {wanted}.")
    matrix = np.diag(entries) if entries.size == size else entries.reshape(size, size)
    if not np.isfinite(matrix).all():
        raise SettingError(f"{name} has an entry that is not finite. {wanted}.")
    diagonal = np.diag(matrix)
    if diagonal.min() <= 0:
        raise SettingError(f"{name} is not positive definite: its diagonal has {diagonal.min():g}. {wanted}.")
    if diagonal.min() < 1e-30 or diagonal.max() > 1e30:
        raise SettingError(f"{name} is out of range. Keep its diagonal between 1e-30 and 1e30.")
    # Rotation and translation have different units, so judge the matrix with its diagonal scaled to 1.
    scaled = matrix / np.sqrt(np.outer(diagonal, diagonal))
    if np.abs(scaled - scaled.T).max() > 1e-9:
        raise SettingError(f"{name} is not symmetric. Make it equal to its transpose.")
    if np.linalg.eigvalsh(scaled)[0] <= 1e-12:
        raise SettingError(f"{name} is not positive definite. Make its off-diagonal entries smaller.")
    return (matrix + matrix.T) / 2


def decay_rate(value: Any) -> float:
    """α as a float."""
    try:
        alpha = float(value)
    except (TypeError, ValueError):
        alpha = math.nan
    if not 0 <= alpha <= 1e6:
        raise SettingError(f"alpha is {value!r}. It must not be negative: give a number from 0 to 1e6.")
    return alpha
