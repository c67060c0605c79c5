"""Stamps. Messages are compared in whole nanoseconds, which a float of seconds since 1970 cannot hold."""

from decimal import Decimal
from typing import Any

from mef_odometry.errors import InputError

SECOND = 1_000_000_000


def nanoseconds(stamp: Any) -> int:
    """Of a builtin_interfaces/Time."""
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def header_of(message: Any) -> Any:
    """A DisparityImage has two headers, and some publishers fill in only the inner one."""
    header = message.header
    if hasattr(message, "image") and not (nanoseconds(header.stamp) or header.frame_id):
        return message.image.header
    return header


def from_seconds(seconds: float) -> int:
    """Nanoseconds, by the float's shortest decimal, so that a stamp read from text comes out exact."""
    return round(Decimal(repr(float(seconds))) * SECOND)


def fill_header(header: Any, stamp: int, frame_id: str) -> None:
    """Set a std_msgs/Header. `stamp` is in nanoseconds."""
    if abs(stamp) >= 2**31 * SECOND:
        raise InputError(
            f"The stamp {stamp / SECOND:g} s does not fit a ROS message. Give stamps in seconds."
        )
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, SECOND)
    header.frame_id = frame_id
