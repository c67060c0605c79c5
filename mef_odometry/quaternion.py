"""Poses as a position and a quaternion, in the order of ROS and of TUM files: x, y, z, w."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array


def to_matrix(position: Sequence[float] | Array, xyzw: Sequence[float] | Array) -> Array:
    """The 4×4 pose. The quaternion is normalised, and must not be zero."""
    T = np.eye(4)
    T[:3, :3] = Rotation.from_quat(xyzw).as_matrix()
    T[:3, 3] = position
    return T


def from_matrix(T: Array) -> tuple[list[float], list[float]]:
    """The position and the unit quaternion of a pose, as Python floats."""
    return T[:3, 3].tolist(), Rotation.from_matrix(np.array(T[:3, :3])).as_quat().tolist()
