"""Sensors whose stamps are off or whose messages are late, and single stamps that stray."""

import re
import time
from types import SimpleNamespace

import numpy as np
import pytest

from mef_odometry.messages.stamps import fill_header
from mef_odometry.ros.node.strays import Strays
from test.ros.drives import clouds, delay
from test.ros.harness import TwistWithCovarianceStamped, stamps_of

FORWARD = (5.0, 0, 0, 0, 0, 0)


def drive(node, topic, ahead, count=14, start=100):
    """Each frame comes after the readings up to `ahead` seconds beyond its stamp."""
    from sensor_msgs.msg import Imu

    reading = Imu() if topic == "imu" else TwistWithCovarianceStamped()
    if topic == "imu":
        reading.linear_acceleration.z = 9.81
    else:
        reading.twist.twist.linear.x = 5.0
    for index, frame in enumerate(clouds([FORWARD] * count, start=start)):
        for step in range(-4, 1):
            fill_header(reading.header, round((start + 0.1 * index + 0.02 * step + ahead) * 1e9), "base_link")
            node.send({topic: reading})
        node.send(frame)
        if node.get("max_sensor_delay") < 0.2:
            node.wait_for_odom(index + 1)


@pytest.mark.parametrize(
    ("topic", "ahead", "words"),
    [("imu", 3.5, "ahead"), ("wheel_twist", 3.5, "ahead"), ("imu", -37, "behind")],
)
def test_a_sensors_clock_is_named_with_its_offset_and_the_sensor_is_not_blamed(start, topic, ahead, words):
    node = start(input="correspondences", **{"use_imu" if topic == "imu" else "use_speed": True})
    drive(node, topic, ahead)
    status = node.wait_for_warning(f"{node.namespace}/{topic} are", f"s {words}", "one clock")
    assert float(re.search(rf"([\d.]+) s {words}", status.message)[1]) == pytest.approx(abs(ahead), abs=0.1)
    assert not re.search("sign|slip|is missing|disagrees", node.log)
    assert node.poses[-1][:3, 3] == pytest.approx([7, 0, 0], abs=0.1)


def test_a_late_imu_is_named_with_the_parameter_that_makes_frames_wait_for_it(start):
    node = start(input="correspondences", use_imu=True)
    drive(node, "imu", -0.4, count=8)
    status = node.wait_for_warning("/imu come 0.", "later than the images", "Set max_sensor_delay to 0.")
    assert float(re.search(r"come ([\d.]+) s", status.message)[1]) == pytest.approx(0.4, abs=0.1)

    assert node.set("max_sensor_delay", 0.7).successful
    node.wait_for_fresh_values()
    assert "max_sensor_delay" not in node.statuses[-1].message


@pytest.mark.parametrize("seconds", [3600, -50])
def test_one_stray_stamp_never_leaves_the_node(start, seconds):
    node, frames = start(input="correspondences"), clouds([FORWARD] * 9, start=100)
    delay(frames[5]["correspondences"], seconds)
    node.track(frames[:5])
    node.send(frames.pop(5))
    node.track(frames[5:])
    node.wait_for_warning(f"/correspondences is {seconds + 0.1:+.2f} s off", "clock")
    node.wait_for_values(dropped_stray=1, dropped=1)
    node.wait(lambda: len(node.tf) == 9, "each pose on /tf")
    sent = stamps_of(frame["correspondences"] for frame in frames)
    assert stamps_of(node.odom) == stamps_of(each.transforms[0] for each in node.tf) == sent
    assert np.sqrt(node.odom[-1].pose.covariance[0]) < 2


def passed(stamps, period=0.1):
    strays, found = Strays("camera"), []
    for index, stamp in enumerate(stamps):
        header = SimpleNamespace(stamp=SimpleNamespace())
        fill_header(header, round(stamp * 1e9), "camera")
        found += strays.release(index * period)
        found += strays.put(SimpleNamespace(header=header, seconds=stamp), index * period)
    return [each.seconds for each in found]


@pytest.mark.parametrize(
    ("stamps", "strays"),
    [
        ([1, 1.1, 1.2, 1.9, 1.4, 1.5], [1.9]),
        ([1, 9, 1.2, 8, 1.4], [9, 8]),
        ([5, 5.1, 0, 5.3], [0]),
        ([time.time() + 3600, 1, 1.1], None),
        ([1, 1.1, 60, 60.1, 60.2], []),
        ([5, 5.1, 1, 1.1, 1.2], []),
        ([1, 1.1, 1.3, 1.2, 1.4], []),
    ],
)
def test_a_leap_counts_only_if_the_next_stamp_follows_it(stamps, strays):
    assert passed(stamps) == [
        each for each in stamps if each not in (stamps[:1] if strays is None else strays)
    ]


def test_a_gap_in_which_as_much_time_has_passed_is_not_held():
    assert passed([1, 31, 61], period=30) == [1, 31, 61]
