"""Poses as files and messages have them. Quaternions are in the order of ROS and of TUM: x, y, z, w."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

T_BODY_OPTICAL = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
"""An optical frame (z forward) in the body frame (x forward, z up) at the same place: REP 103."""


def pose_matrix(position: Sequence[float] | Array, xyzw: Sequence[float] | Array) -> Array:
    """4×4. The quaternion is normalised, and must not be zero."""
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = Rotation.from_quat(xyzw).as_matrix(), position
    return T


def position_and_xyzw(T: Array) -> tuple[list[float], list[float]]:
    """As Python floats."""
    return T[:3, 3].tolist(), Rotation.from_matrix(np.array(T[:3, :3], float)).as_quat().tolist()


def is_rotation(R: Array) -> Array:
    """Whether a 3×3 matrix, or each of a stack, is a rotation up to the rounding of a file."""
    with np.errstate(all="ignore"):
        error = np.abs(R @ np.swapaxes(R, -1, -2) - np.eye(3)).max(axis=(-1, -2))
        return np.asarray((error < 0.02) & (np.linalg.det(R) > 0))


def rigid(name: str, value: Any) -> Array:
    """A pose that a program has given, without the rounding of its rotation."""
    with suppress(TypeError, ValueError):
        T = np.array(value, float)
        if T.shape == (4, 4) and np.isfinite(T).all() and is_rotation(T[:3, :3]):
            if not np.allclose(T[:3, :3] @ T[:3, :3].T, np.eye(3), rtol=0, atol=1e-12):
                T[:3, :3] = nearest_rotation(T[:3, :3])
            return T
    raise InputError(f"{name} is not a rigid transform. Give the pose as a 4×4 matrix, in metres.")


def nearest_rotation(R: Array) -> Array:
    """A matrix that `is_rotation`, without that rounding."""
    U, _, Vt = np.linalg.svd(R)
    return U @ Vt
