"""The IMU's and the wheels' messages as rows of `Frame.imu` and `Frame.speed`.

Their covariances are not read: drivers send zeros and placeholders.
"""

from typing import Any

from mef_odometry.messages.stamps import SECOND, nanoseconds


def read_imu(message: Any) -> tuple[float, ...]:
    """Of a sensor_msgs/Imu: stamp, angular velocity, linear acceleration."""
    w, a = message.angular_velocity, message.linear_acceleration
    return nanoseconds(message.header.stamp) / SECOND, w.x, w.y, w.z, a.x, a.y, a.z


def read_speed(message: Any) -> tuple[float, float]:
    """Of a nav_msgs/Odometry or a TwistWithCovarianceStamped: stamp, speed along x."""
    return nanoseconds(message.header.stamp) / SECOND, message.twist.twist.linear.x


def sensor_frame(message: Any) -> str:
    """The frame whose axes a reading is in."""
    return str(getattr(message, "child_frame_id", message.header.frame_id)).lstrip("/")
