"""Joints, a base frame that has a parent, and other senders."""

import sys

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.encoder import CAMERA_FRAME
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.messages.transforms import read_transform
from mef_odometry.ros.tools.process import running
from test.ros.drives import clouds
from test.ros.harness import LATCHED, Odometry, TFMessage, TransformStamped, twist_of

FORWARD = (5.0, 0, 0, 0, 0, 0)
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]


def moved(*xi):
    return se3.exp(np.array(xi, float))


def tf(*links, seconds=0.0):
    stamp = round(seconds * 1e9)
    return TFMessage(transforms=[fill_transform(TransformStamped(), T, stamp, *names) for T, *names in links])


def test_a_camera_on_a_pan_joint_leaves_the_base_driving_straight(start):
    node = start(input="correspondences", mount=None, max_sensor_delay=2, max_latency=10, remappings=OWN_TF)
    lens, rate, count = moved(0, 0, 0, 0.2, 0, 0) @ T_BODY_OPTICAL, 0.5, 16
    node.place_camera(lens, parent="head")

    def head(seconds):
        return moved(0, 0, 0, 1, 0, 0.5) @ moved(0, 0, rate * seconds, 0, 0, 0)

    def send_joint(seconds):
        node.send({"/tf": tf((head(seconds), "base_link", "head"), seconds=10 + seconds)})

    heads = [moved(0, 0, 0, 0.5 * index, 0, 0) @ head(0.1 * index) for index in range(count + 1)]
    twists = [np.roll(se3.log(step), 3) / 0.1 for step in np.linalg.inv(heads[:-1]) @ heads[1:]]
    node.wait(lambda: node.probe.count_subscribers(f"{node.namespace}/tf") == 2, "the node on /tf")
    send_joint(-0.17)
    send_joint(-0.07)
    node.wait_for_fresh_values()
    for index, frame in enumerate(clouds(twists, lens, start=10)):
        node.send(frame)  # before its joint, whose stamps lie between the frames'
        send_joint(0.1 * index + 0.03)
        node.wait_for_odom(index + 1)
    assert node.poses[-1][:3, 3] == pytest.approx([0.5 * count, 0, 0], abs=0.03)
    assert np.degrees(max(map(se3.angle, node.poses))) < 0.3
    assert twist_of(node.odom[-1]) == pytest.approx(FORWARD, abs=0.05)

    send_joint(5.2)
    node.wait_for_fresh_values()
    node.track(clouds([], start=11.7))
    node.wait_for_warning("The joint base_link → head is", "s ahead of the images", "one clock")


@pytest.fixture(scope="module")
def below_a_footprint(start_for_module):
    node = start_for_module(input="correspondences", mount=None, remappings=OWN_TF)
    body = (moved(0, 0, 0, 0.1, 0, 0.3), "base_footprint", "base_link")
    message = tf(body, (T_BODY_OPTICAL, "base_link", CAMERA_FRAME))
    node.advertise({"/tf_static": message}, LATCHED)[0].publish(message)
    node.track(clouds([(2.0, 0, 0, 0, 0, 0.5)] * 4))
    node.wait(lambda: len(node.tf) == 5, "each pose on /tf")
    return node, body[0], node.tf[-1].transforms[0]


def test_a_fixed_parent_of_the_base_frame_is_placed_in_its_stead(below_a_footprint):
    node, T_footprint_base, sent = below_a_footprint
    assert (sent.header.frame_id, sent.child_frame_id) == ("odom", "base_footprint")
    assert read_transform(sent.transform) @ T_footprint_base == pytest.approx(node.poses[-1])
    assert node.odom[-1].child_frame_id == "base_link"
    assert node.log.count("/tf gets odom → base_footprint") == 1


@pytest.mark.parametrize(
    ("parent", "child", "words"),
    [
        ("odom", "base_footprint", "Another node sends odom → base_footprint too"),
        ("wheel_odom", "base_footprint", "gives base_footprint the parent wheel_odom"),
    ],
)
def test_another_sender_is_named(below_a_footprint, parent, child, words):
    node = below_a_footprint[0]
    assert words not in node.log
    node.wait(lambda: node.send({"/tf": tf((np.eye(4), parent, child))}) or words in node.log, words)
    node.wait_for_warning(words, "publish_tf to false", f"also sent by {node.namespace}/probe")


def test_a_second_publisher_of_odom_is_named(below_a_footprint):
    node = below_a_footprint[0]
    node.advertise({"odom": Odometry()})
    node.wait_for_warning(f"{node.namespace}/odom is also published by", "--remap")


def test_a_replay_without_tf_static_names_the_start_offset(start):
    import rclpy

    node, frames = start(input="correspondences", mount=None, remappings=OWN_TF), clouds([FORWARD])
    player = rclpy.create_node("rosbag2_player", namespace=node.namespace, context=node.probe.context)
    message = frames[0]["correspondences"]
    sender = player.create_publisher(type(message), "correspondences", 10)
    node.wait(sender.get_subscription_count, "the node")
    sender.publish(message)
    node.wait_for_warning("no transform from base_link", "--start-offset")
    player.destroy_node()


def test_the_relay_leaves_out_a_bags_odometry_and_keeps_its_joints(below_a_footprint, tmp_path):
    node, log = below_a_footprint[0], tmp_path / "relay.log"
    relayed = node.listen(TFMessage, "relayed")
    command = [sys.executable, "-m", "mef_odometry.ros.tf_relay", "recorded", "odom", "base_link", "False"]
    remaps = ["--ros-args", "-r", f"__ns:={node.namespace}", "-r", "/tf:=relayed"]
    message = tf((np.eye(4), "odom", "base_footprint"), (np.eye(4), "base_link", "head"))
    with log.open("wb") as file, running([*command, *remaps], file) as process:
        node.wait(lambda: node.send({"recorded": message}) or relayed, "a relayed message")
    assert [each.child_frame_id for each in relayed[0].transforms] == ["head"]
    assert log.read_text().count("odom → base_footprint is left out") == 1
    assert process.returncode == 0
