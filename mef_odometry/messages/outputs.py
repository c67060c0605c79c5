"""Fills the output messages from an estimate. The caller makes the empty message, and moves the estimate into
the base frame. Stamps are nanoseconds. Every number is a Python float: rclpy garbles any other kind.
"""

import math
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.messages.stamps import fill_header
from mef_odometry.odometry.estimate import Estimate


def fill_odometry(message: Any, estimate: Estimate, stamp: int, odom_frame: str, base_frame: str) -> Any:
    """A nav_msgs/Odometry."""
    fill_header(message.header, stamp, odom_frame)
    message.child_frame_id = base_frame
    fill_pose(message.pose.pose, estimate.pose)
    message.pose.covariance = estimate.pose_covariance.astype(float).ravel()
    fill_twist(message.twist, estimate)
    return message


def fill_twist(message: Any, estimate: Estimate) -> Any:
    """A geometry_msgs/TwistWithCovariance."""
    linear, angular = message.twist.linear, message.twist.angular
    linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = map(float, estimate.twist)
    message.covariance = estimate.twist_covariance.astype(float).ravel()
    return message


def fill_pose(message: Any, T: Array) -> Any:
    """A geometry_msgs/Pose."""
    _fill(message.position, message.orientation, T)
    return message


def fill_transform(message: Any, T_parent_child: Array, stamp: int, parent: str, child: str) -> Any:
    """A geometry_msgs/TransformStamped."""
    fill_header(message.header, stamp, parent)
    message.child_frame_id = child
    _fill(message.transform.translation, message.transform.rotation, T_parent_child)
    return message


def _fill(position: Any, rotation: Any, T: Array) -> None:
    """In plain floats: SciPy's conversion would take longer than the rest of an `odom_fast` message."""
    (a, b, c, position.x), (d, e, f, position.y), (g, h, i, position.z) = T[:3].astype(float).tolist()
    # Each row is the quaternion times four of one of its parts. That of the largest part is the most exact.
    rows = (
        (1 + a - e - i, b + d, c + g, h - f),
        (b + d, 1 - a + e - i, f + h, c - g),
        (c + g, f + h, 1 - a - e + i, d - b),
        (h - f, c - g, d - b, 1 + a + e + i),
    )
    row = rows[max(range(4), key=lambda part: rows[part][part])]
    length = math.hypot(*row)
    rotation.x, rotation.y, rotation.z, rotation.w = (value / length for value in row)
