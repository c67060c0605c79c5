import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.messages.outputs import fill_odometry, fill_transform
from mef_odometry.messages.stamps import fill_header, from_seconds, nanoseconds
from mef_odometry.messages.transforms import read_transform
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.recordings.bag.library import new_message

POSE = np.array([[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]], np.float32)


def test_odometry_has_each_number_in_its_place_as_a_python_float():
    numbers = np.arange(36, dtype=np.float32).reshape(6, 6)
    estimate = Estimate(0.0, POSE, np.arange(6), numbers, 2 * numbers, Status.TRACKING)
    odom = fill_odometry(new_message("nav_msgs/msg/Odometry"), estimate, 5_000_000_007, "odom", "base")
    pose, twist = odom.pose.pose, odom.twist.twist
    parts = (pose.position, pose.orientation, twist.linear, twist.angular)
    values = [getattr(part, axis) for part in parts for axis in "xyzw" if hasattr(part, axis)]
    assert values == pytest.approx([1, 2, 3, 0, 0, 0.5**0.5, 0.5**0.5, *range(6)])
    assert set(map(type, values)) == {float}
    assert odom.pose.covariance.dtype == odom.twist.covariance.dtype == np.float64
    assert (odom.pose.covariance[1], odom.twist.covariance[6]) == (numbers[0, 1], 2 * numbers[1, 0])
    assert (odom.header.frame_id, odom.child_frame_id) == ("odom", "base")
    assert (odom.header.stamp.sec, odom.header.stamp.nanosec) == (5, 7)


@pytest.mark.parametrize("axis", [(1, 0.2, -0.1), (0.1, -1, 0.3), (-0.2, 0.3, 1)])
@pytest.mark.parametrize("angle", [0, 1e-7, 1, 3, np.pi])
def test_every_rotation_survives_its_quaternion(axis, angle):
    T = se3.exp(np.array([*(angle * np.array(axis) / np.linalg.norm(axis)), 1, 2, 3]))
    filled = fill_transform(new_message("geometry_msgs/msg/TransformStamped"), T, 0, "odom", "base")
    assert read_transform(filled.transform) == pytest.approx(T, abs=1e-12)


def test_a_transform_reads_back():
    filled = fill_transform(new_message("geometry_msgs/msg/TransformStamped"), POSE, 0, "odom", "base")
    assert read_transform(filled.transform) == pytest.approx(POSE)
    assert (filled.header.frame_id, filled.child_frame_id) == ("odom", "base")


@pytest.mark.parametrize(("seconds", "expected"), [(1305031102.175304, 1305031102_175304000), (-0.25, -25e7)])
def test_stamps_are_exact(seconds, expected):
    header = new_message("std_msgs/msg/Header")
    fill_header(header, from_seconds(seconds), "")
    assert nanoseconds(header.stamp) == expected
    assert 0 <= header.stamp.nanosec < 10**9


def test_a_stamp_in_another_unit_is_refused():
    with pytest.raises(InputError, match="Give stamps in seconds"):
        fill_header(new_message("std_msgs/msg/Header"), from_seconds(1.3e15), "")
