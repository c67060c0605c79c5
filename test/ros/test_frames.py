"""The base frame, the camera's transform, and what goes out on /tf."""

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.encoder import CAMERA_FRAME
from mef_odometry.messages.outputs import fill_pose, fill_transform
from mef_odometry.messages.stamps import fill_header
from mef_odometry.messages.transforms import read_transform
from test.ros.drives import clouds
from test.ros.harness import TFMessage, TransformStamped, stamps_of, twist_of

FORWARD = (5.0, 0, 0, 0, 0, 0)
AHEAD = se3.exp(np.array([0, 0, 0, 2.0, 0, 1.5]))


def transforms(node, count):
    node.wait(lambda: len(node.tf) >= count, f"{count} transforms")
    return [stamped for message in node.tf for stamped in message.transforms]


def test_nothing_is_published_until_the_cameras_transform_is_known(start):
    node, frames = start(input="correspondences", mount=None), clouds([FORWARD] * 7)
    node.send(*frames[:3])
    node.wait_for_warning(f"no transform from base_link to {CAMERA_FRAME}", "/tf_static")
    node.wait_for_values(dropped_no_transform=3)
    assert not (node.odom or node.twist or node.tf)

    node.place_camera(T_BODY_OPTICAL)
    assert node.set("max_latency", 10).successful
    node.track(frames[3:])
    assert node.poses[0] == pytest.approx(np.eye(4))
    assert node.poses[-1][:3, 3] == pytest.approx([2, 0, 0], abs=0.02)


def test_a_volatile_tf_static_is_read_and_named_while_it_lacks_the_mount(start):
    node, frames = start(input="correspondences", mount=None, max_latency=10), clouds([FORWARD] * 3)
    mount = fill_transform(TransformStamped(), T_BODY_OPTICAL, 0, "base_link", CAMERA_FRAME)
    message = {"/tf_static": TFMessage(transforms=[mount])}
    node.connect(message)
    node.send(frames[0])
    node.wait_for_warning("no transform from", "/tf_static is volatile")
    node.send(message)
    node.wait_for_odom(1)
    node.track(frames[1:])
    assert twist_of(node.odom[-1]) == pytest.approx(FORWARD, abs=0.05)


def test_set_pose_places_the_odometry_and_a_bad_one_is_named(start):
    from geometry_msgs.msg import PoseWithCovarianceStamped

    node, frames, message = start(input="correspondences"), clouds([FORWARD] * 6), PoseWithCovarianceStamped()
    node.track(frames[:5])
    wanted = se3.exp(np.array([0, 0, np.pi / 2, 0, 0, 0]))
    wanted[:3, 3] = 10, 20, 0
    fill_pose(message.pose.pose, wanted)
    message.pose.covariance[0] = 0.25
    fill_header(message.header, 300_000_000, "map")
    node.send({"mef_odometry/set_pose": message})
    node.wait_for_warning("set_pose", "is in 'map', but must be in 'odom'")

    message.header.frame_id = "odom"
    node.send({"mef_odometry/set_pose": message})
    node.wait(lambda: "The pose is set" in node.log, "the new pose")
    last = node.track(frames[5:])[-1]
    assert node.poses[-1][:3, 3] == pytest.approx([10, 21.5, 0], abs=0.02)
    assert twist_of(last) == pytest.approx(FORWARD, abs=0.05)
    assert last.pose.covariance[0] == pytest.approx(0.25, abs=0.01)


def test_a_chain_through_tf_is_followed(start):
    node = start(input="correspondences", mount=None, publish_tf=False, max_latency=10)
    node.place_camera(T_BODY_OPTICAL, parent="camera_link")
    backwards = se3.exp(np.array([0, 0, np.pi, 0, 0, 0]))
    link = fill_transform(TransformStamped(), backwards, 5, "base_link", "camera_link")
    node.send(*clouds([FORWARD] * 3, backwards @ T_BODY_OPTICAL))
    node.wait(lambda: node.send({"/tf": TFMessage(transforms=[link])}) or len(node.odom) == 4, "four poses")
    assert twist_of(node.odom[-1]) == pytest.approx(FORWARD, abs=0.05)


def test_another_odometry_does_not_take_the_camera_off_its_static_mount(start):
    node = start(input="correspondences", publish_tf=False)
    rival = fill_transform(TransformStamped(), np.eye(4), 5, "its_odom", CAMERA_FRAME)
    broken = fill_transform(TransformStamped(), np.eye(4), 5, "here", "there")
    broken.transform.translation.x = np.nan  # its error shows that the message has been read
    message = TFMessage(transforms=[rival, broken])
    node.wait(lambda: node.send({"/tf": message}) or "Publish finite" in node.log, "the rival's transform")
    node.track(clouds([FORWARD] * 3))
    assert twist_of(node.odom[-1]) == pytest.approx(FORWARD, abs=0.05)


def test_a_missing_optical_rotation_is_named_and_its_fix_makes_no_jump(start):
    node, frames = start(input="correspondences", mount=np.eye(4)), clouds([FORWARD] * 30)
    node.track(frames[:4])
    node.wait_for_warning("optical rotation")

    node.place_camera(AHEAD @ T_BODY_OPTICAL)
    node.wait_for_fresh_values()
    node.track(frames[4:])
    assert twist_of(node.odom[-1]) == pytest.approx(FORWARD, abs=0.05)
    assert np.linalg.norm(np.diff(node.poses[:, :3, 3], axis=0), axis=1) == pytest.approx(0.5, abs=0.02)


def test_a_camera_ahead_of_the_base_gives_no_sideways_velocity(start):
    mount = AHEAD @ T_BODY_OPTICAL
    node = start(input="correspondences", mount=mount)
    turning = (2.0, 0, 0, 0, 0, np.pi / 4)
    node.track(clouds([turning] * 20 + [(2.0, 0, 0, 0, 0, 0)] * 10, mount))
    assert twist_of(node.odom[19]) == pytest.approx(turning, abs=0.02)
    assert twist_of(node.odom[-1]) == pytest.approx([2, 0, 0, 0, 0, 0], abs=0.02)
    radius = 8 / np.pi
    assert node.poses[-1][:3, 3] == pytest.approx([radius, radius + 2, 0], abs=0.05)
    assert node.poses[-1][:3, 0] == pytest.approx([0, 1, 0], abs=0.01)

    sent = transforms(node, 31)
    assert stamps_of(sent) == stamps_of(node.odom)
    assert (sent[-1].header.frame_id, sent[-1].child_frame_id) == ("odom", "base_link")
    assert read_transform(sent[-1].transform) == pytest.approx(node.poses[-1])


def test_publish_tf_false_sends_nothing(start):
    node, frames = start(input="correspondences", publish_tf=False), clouds([FORWARD] * 4)
    node.track(frames[:4])
    assert node.set("publish_tf", True).successful
    node.track(frames[4:])
    assert stamps_of(transforms(node, 1)) == stamps_of(node.odom[4:])


def test_an_empty_base_frame_is_the_camera_in_an_upright_odom_and_tf_can_be_inverted(start):
    node = start(input="correspondences", mount=None, base_frame="", odom_frame="world", invert_tf=True)
    node.track(clouds([FORWARD] * 4))
    last, sent = node.odom[-1], transforms(node, 5)[-1]
    assert (last.header.frame_id, last.child_frame_id) == ("world", CAMERA_FRAME)
    assert node.poses[0] == pytest.approx(T_BODY_OPTICAL)
    assert node.poses[-1][:3, 3] == pytest.approx([2, 0, 0], abs=0.02)
    assert twist_of(last) == pytest.approx([0, 0, 5, 0, 0, 0], abs=0.05)
    assert (sent.header.frame_id, sent.child_frame_id) == (CAMERA_FRAME, "world")
    assert read_transform(sent.transform) == pytest.approx(se3.inverse(node.poses[-1]))
