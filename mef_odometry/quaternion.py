"""Poses as a position and a quaternion, in the order of ROS and of TUM files: x, y, z, w."""

import math
from collections.abc import Sequence

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array


def to_matrix(position: Sequence[float] | Array, xyzw: Sequence[float] | Array) -> Array:
    """The 4×4 pose. The quaternion is normalised, and must not be zero."""
    unit = np.array(xyzw, float) / math.hypot(*xyzw)
    T, cross = np.eye(4), se3.skew(unit[:3])
    T[:3, :3] += 2 * (unit[3] * cross + cross @ cross)
    T[:3, 3] = position
    return T


def from_matrix(T: Array) -> tuple[list[float], list[float]]:
    """The position and the unit quaternion of a pose, as Python floats."""
    (a, b, c), (d, e, f), (g, h, i) = T[:3, :3].tolist()
    outer = (  # 4 q qᵀ: each row is a multiple of q, and the one with the largest diagonal entry loses least
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = outer[max(range(4), key=lambda n: outer[n][n])]
    length = math.hypot(*row)
    return T[:3, 3].tolist(), [value / length for value in row]
