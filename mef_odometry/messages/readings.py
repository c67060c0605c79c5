"""The IMU's and the wheels' messages as rows of `Frame.imu` and `Frame.speed`.

Their covariances are not read: drivers send zeros and placeholders.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.topics import IMU, WHEELS


def read_imu(message: Any) -> tuple[float, ...]:
    """Of a sensor_msgs/Imu: stamp, angular velocity, linear acceleration."""
    w, a = message.angular_velocity, message.linear_acceleration
    return nanoseconds(message.header.stamp) / SECOND, w.x, w.y, w.z, a.x, a.y, a.z


def read_speed(message: Any) -> tuple[float, float, float]:
    """Of a nav_msgs/Odometry or a TwistWithCovarianceStamped: stamp, speed along x and along y."""
    linear = message.twist.twist.linear
    return nanoseconds(message.header.stamp) / SECOND, linear.x, linear.y


def readings_of(messages: Mapping[str, Any]) -> dict[str, Array]:
    """The fields of a `Frame`, from the streams that a bundle has. Rows that are not finite are left out."""
    tables = {}
    if IMU in messages:
        tables["imu"] = np.reshape([read_imu(each) for each in messages[IMU]], (-1, 7))
    if wheels := [messages[topic] for topic in WHEELS if topic in messages]:
        speeds = np.reshape([read_speed(each) for each in max(wheels, key=len)], (-1, 3))
        tables["speed"] = speeds if speeds[:, 2].any() else speeds[:, :2]
    return {name: rows[np.isfinite(rows).all(axis=1)] for name, rows in tables.items()}


def sensor_frame(message: Any) -> str:
    """The frame whose axes a reading is in."""
    return str(getattr(message, "child_frame_id", message.header.frame_id)).lstrip("/")
