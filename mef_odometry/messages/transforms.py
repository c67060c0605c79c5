"""Transforms and poses: reading them, composing them where there is no tf2_ros, and checking the camera's."""

import math
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import pose_matrix
from mef_odometry.messages.buffers import naming
from mef_odometry.messages.stamps import SECOND, nanoseconds

_MOST_VARIANCE = 1e6


def read_transform(transform: Any) -> Array:
    """The 4×4 matrix of a geometry_msgs/Transform."""
    return _matrix("transform", transform.translation, transform.rotation)


def read_pose(message: Any, frame: str) -> tuple[float, Array, Array]:
    """The stamp, the 4×4 matrix and the covariance of a PoseWithCovarianceStamped that must be in a frame."""
    if (given := message.header.frame_id.lstrip("/")) not in ("", frame):
        raise InputError(
            f"The pose is in '{given}', but must be in '{frame}'. Make that RViz's fixed frame, or transform "
            "the pose, or set odom_frame."
        )
    covariance = np.reshape(message.pose.covariance, (6, 6))
    if not ((np.abs(covariance) <= _MOST_VARIANCE).all() and (covariance.diagonal() >= 0).all()):
        raise InputError(f"The covariance has the variances {covariance.diagonal().tolist()}. Give 0 to 1e6.")
    pose = _matrix("pose", message.pose.pose.position, message.pose.pose.orientation)
    return nanoseconds(message.header.stamp) / SECOND, pose, (covariance + covariance.T) / 2


def transform_values(transform: Any) -> tuple[float, ...]:
    """The position and the quaternion of a geometry_msgs/Transform, checked. Far cheaper than its matrix."""
    return _values("transform", transform.translation, transform.rotation)


def _values(name: str, t: Any, q: Any) -> tuple[float, ...]:
    values = t.x, t.y, t.z, q.x, q.y, q.z, q.w
    if not (all(map(math.isfinite, values)) and 0.9 < max(map(abs, values[3:])) * 2 < 2.2):
        raise InputError(
            f"The {name} has the translation {list(values[:3])} and the quaternion {list(values[3:])}. "
            "Publish finite numbers, and a quaternion of length 1."
        )
    return values


def _matrix(name: str, t: Any, q: Any) -> Array:
    values = _values(name, t, q)
    return pose_matrix(values[:3], values[3:])


class TransformTree:
    """The newest transform of each frame to its parent."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}

    def add(self, stamped: Any) -> None:
        """Take a geometry_msgs/TransformStamped. Raises InputError for one that is no rigid motion."""
        parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
        with naming(f"{parent} → {child}"):
            self._parents[child] = parent, read_transform(stamped.transform)

    def lookup(self, target: str, source: str) -> Array | None:
        """T_target_source, or None while the two are not connected."""
        above_target = self.ancestors(target)
        for name, T_name_source in self.ancestors(source).items():
            if name in above_target:
                return se3.inverse(above_target[name]) @ T_name_source
        return None

    def ancestors(self, frame: str) -> dict[str, Array]:
        """The frame's pose in itself and in each frame above it, nearest first."""
        name, T = frame.lstrip("/"), np.eye(4)
        poses: dict[str, Array] = {}
        while name not in poses:  # ends at the root, and in a loop
            poses[name] = T
            if name in self._parents:
                name, T = self._parents[name][0], self._parents[name][1] @ T
        return poses


def optical_rotation_problem(T_base_camera: Array, base_frame: str, camera_frame: str) -> str | None:
    """A warning if the camera's frame looks like a body frame: its z, the line of sight, points up."""
    if T_base_camera[2, 2] < np.cos(np.radians(40)):
        return None
    return (
        f"The transform {base_frame} → {camera_frame} seems to lack the optical rotation: by it the camera "
        "looks up. Images are in an optical frame, with z forward and x right (REP 103). Unless the camera "
        "does look up, add the rotation roll −π/2, pitch 0, yaw −π/2, or give the images the optical frame "
        "as their frame_id."
    )
