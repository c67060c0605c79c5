"""The real node under more frames than it can take."""

import signal

import pytest

from test.ros.drives import clouds, set_data
from test.ros.harness import QoSProfile, stamps_of, twist_of

FORWARD = (5, 0, 0, 0, 0, 0)


def test_a_burst_is_worked_off_but_overload_is_dropped_and_counted(start):
    node, frames = start(input="correspondences", max_latency=10), clouds([FORWARD] * 119)
    node.track(frames[:40], ahead=40)
    assert node.set("max_latency", 0).successful
    for burst in (frames[start : start + 8] for start in range(40, 120, 8)):
        node.process.send_signal(signal.SIGSTOP)  # a stall, however fast the machine is
        node.send(*burst)
        node.process.send_signal(signal.SIGCONT)
        last = stamps_of(burst[-1].values())
        node.wait(lambda last=last: stamps_of(node.odom[-1:]) == last, "the newest frame")

    node.wait_for_values(frames=len(node.odom), dropped_overload=120 - len(node.odom))
    assert len(node.odom) < 100
    # Each cloud holds 0.1 s of motion. Spread over the gap that a drop leaves, it would slow the vehicle.
    assert [twist_of(message)[0] for message in node.odom[1:]] == pytest.approx(
        [5] * (len(node.odom) - 1), abs=0.1
    )


def test_too_many_correspondences_are_refused(start):
    node, frames = start(input="correspondences"), clouds([FORWARD] * 2)
    frames[0]["correspondences"].width = 1_000_001
    node.send(frames[0])
    node.wait_for_warning("1,000,001 correspondences")
    assert len(node.track(frames[1:])) == 2


def test_messages_that_the_sender_overwrites_are_counted_with_the_fix(start):
    node, frames = start(input="correspondences"), clouds([FORWARD] * 13)
    for frame in frames[1:-1]:  # more than the sender's shared memory holds
        set_data(frame["correspondences"], bytes(frame["correspondences"].data) + bytes(4_000_000))
    node.connect(frames[0], QoSProfile(depth=1))
    node.track(frames[:1])
    node.process.send_signal(signal.SIGSTOP)
    node.send(*frames[1:])
    node.process.send_signal(signal.SIGCONT)
    node.wait_for_warning("lost before they reach the node", "/correspondences: ", "config/fastdds.xml")
    counters = ("lost_in_transport", "correspondences messages")
    node.wait(lambda: sum(int(node.values[key]) for key in counters) == len(frames), "each to be counted")


def test_lost_readings_are_counted_although_they_do_not_wake_the_node(start):
    from sensor_msgs.msg import Imu

    node, reading, large = start(use_imu=True), Imu(), Imu()
    large.header.frame_id = "x" * 4_000_000
    node.connect({"imu": reading}, QoSProfile(depth=1))
    node.send({"imu": reading})
    node.wait_for_values(**{"imu messages": 1})
    node.process.send_signal(signal.SIGSTOP)
    node.send(*[{"imu": large}] * 11, {"imu": reading})
    node.process.send_signal(signal.SIGCONT)
    node.wait(lambda: int(node.values["lost_in_transport"]), "the loss")
