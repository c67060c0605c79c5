"""Nothing that only watches can hold `odom` up or change it."""

import os
import signal
from pathlib import Path

import pytest

from mef_odometry.messages.encoder import CAMERA_FRAME
from mef_odometry.messages.transforms import read_transform
from test.ros.drives import street
from test.ros.harness import TFMessage, stamps_of


@pytest.fixture(scope="module")
def watched(start_for_module):
    """The node, its poses while nobody watched, and what viewers have got since."""
    from sensor_msgs.msg import Image, PointCloud2

    node = start_for_module(publish_tf=False)
    node.track(street(12))
    alone = node.poses
    _, *seen = node.watch(debug_image=Image, points=PointCloud2, landmarks=PointCloud2, tf=TFMessage)
    return node, alone, seen


def display_process(node):
    pid = node.process.pid
    (child,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(child)


def test_the_topics_for_viewers_share_no_participant_with_odom(watched):
    node = watched[0]

    def participant(topic):
        (end,) = node.probe.get_publishers_info_by_topic(f"{node.namespace}/{topic}")
        return bytes(end.endpoint_gid[:12])

    assert participant("odom") == participant("twist") != participant("mef_odometry/debug_image")


def test_rviz_gets_the_vehicle_and_the_camera_although_tf_is_off(watched):
    node, _, (*_, trees) = watched
    node.begin_again()
    last = stamps_of(node.track(street(3, start=node.start))[-1:])
    node.wait(lambda: trees and stamps_of(trees[-1].transforms[:1]) == last, "the last frame's tree")
    base, camera = trees[-1].transforms
    assert (base.header.frame_id, base.child_frame_id, camera.child_frame_id) == (
        "odom",
        "base_link",
        CAMERA_FRAME,
    )
    assert read_transform(base.transform) == pytest.approx(node.poses[-1])
    assert not node.tf


def test_odom_is_the_same_while_the_display_is_stuck_and_goes_on_when_it_dies(watched):
    node, alone, _ = watched
    node.begin_again()
    os.kill(display := display_process(node), signal.SIGSTOP)
    try:
        node.track(street(12, start=node.start))  # more than the pipe and the backlog hold
    finally:
        os.kill(display, signal.SIGKILL)
    assert node.poses == pytest.approx(alone, abs=1e-6)
    node.wait_for_warning("topics for RViz has ended")
    node.track(street(14, start=node.start)[12:])
