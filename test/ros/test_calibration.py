"""CameraInfo that is wrong, missing, changed or of raw images."""

import cv2
import numpy as np
import pytest

from mef_odometry.geometry.frame import Frame
from mef_odometry.messages.encoder import CAMERA_FRAME, RIGHT_FRAME
from test.ros.drives import SIZE, drive, encoded, street, true_position, without
from test.ros.harness import twist_of

INFOS = ("left/camera_info", "right/camera_info")


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module()


def refuse_then_track(node, spoil, *parts):
    """The spoilt calibration gets a cause and no pose. The node starts when the right one comes."""
    bad, good = street(2, start=node.start), street(5, start=node.start + 1)
    for frame in bad:
        spoil(*(frame[topic] for topic in INFOS))
    send_with_calibration_first(node, bad)
    node.wait_for_warning(*parts)
    node.wait_for_more(dropped_refused=2)
    assert not node.odom
    assert "no transform" not in node.log
    send_with_calibration_first(node, good[:1])
    node.wait_for_odom(1)
    node.track(good[1:])
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def send_with_calibration_first(node, frames):
    """Topics do not keep their order among each other."""
    node.wait_for_fresh_values()
    counts = {f"{topic} messages": int(node.values[f"{topic} messages"]) + 1 for topic in INFOS}
    node.send({topic: frames[0][topic] for topic in INFOS})
    node.wait_for_values(**counts)
    node.send(*(without(frame, *INFOS) for frame in frames))


def test_a_baseline_that_is_only_in_tf_is_read(start):
    node, frames, T_left_right = start(mount=None, base_frame=""), street(5), np.eye(4)
    T_left_right[0, 3] = -drive().rig.right.P[0, 3] / drive().rig.right.P[0, 0]
    node.place_camera(T_left_right, CAMERA_FRAME, RIGHT_FRAME)
    node.wait_for_delivery("/tf_static", readers=2)
    node.wait_for_fresh_values()
    for frame in frames:
        frame["right/camera_info"].p[3] = 0
    node.track(frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def test_zero_k_and_p_keep_the_node_waiting_for_a_valid_calibration(node):
    def spoil(left, right):
        for info in (left, right):
            info.k, info.p = np.zeros(9), np.zeros(12)

    refuse_then_track(node, spoil, "left/camera_info", "not calibrated")


def test_a_right_p3_of_zero_is_shown_with_the_left_one(node):
    refuse_then_track(node, lambda left, right: right.p.put(3, 0), "P[3] is 0", "baseline")


def test_swapped_calibrations_are_named(node):
    def swap(left, right):
        left.p, right.p = right.p, left.p

    refuse_then_track(node, swap, "swapped", "P[3]")


def test_a_positive_right_p3_is_shown(start):
    node, frames = start(), street(2)
    for frame in frames:
        frame["right/camera_info"].p[3] = 123.5
    node.send(*frames)
    node.wait_for_warning("P[3]", "123.5", "swapped")
    assert not node.odom


def test_swapped_images_are_named_and_give_no_motion(start):
    node, frames = start(), street(8)
    for frame in frames:
        frame["left/image_rect"].data, frame["right/image_rect"].data = (
            frame["right/image_rect"].data,
            frame["left/image_rect"].data,
        )
    node.track(frames)
    node.wait_for_warning("swapped")
    assert node.poses[-1] == pytest.approx(np.eye(4), abs=1e-9)
    assert not any(twist_of(message).any() for message in node.odom)
    assert not node.twist


def test_a_disparity_of_100_px_tracks(node):
    """The pair slides to the right along a wall, by 4 px a frame."""
    (width, height), camera = SIZE, drive().camera
    wall = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 250, (height, width + 120)), (0, 0), 1.5)
    wall = (128 + wall).clip(0, 255).astype(np.uint8)
    pairs = [
        Frame(node.start + index / 10, *(wall[:, 4 * index + shift :][:, :width] for shift in (0, 100)))
        for index in range(6)
    ]
    frames = encoded("stereo", drive().rig, pairs)
    send_with_calibration_first(node, frames[:1])
    node.wait_for_odom(1)
    node.track(frames[1:])
    assert node.poses[-1][:3, 3] == pytest.approx([0, -20 / 100 * camera.baseline, 0], abs=0.005)


def test_raw_images_are_rectified_on_request(start):
    truth = drive(lens="equidistant")
    node = start(rectify=True, mount=truth.T_base_camera)
    frames = street(8, lens="equidistant")
    for info in (frame[topic] for frame in frames for topic in INFOS):
        info.d = [*info.d[:4], 0.0]  # some drivers send five coefficients for every model
    node.track(frames)
    expected = truth.T_base_camera @ truth.truth.poses[7] @ np.linalg.inv(truth.T_base_camera)
    assert node.poses[-1][:3, 3] == pytest.approx(expected[:3, 3], abs=0.2)


def test_a_focal_length_that_wavers_is_followed_and_a_new_camera_goes_into_the_covariance(start):
    node, frames = start(), street(12)
    for index, frame in enumerate(frames):
        for topic in INFOS:
            frame[topic].p[0] += 0.02 * (index % 2)
    node.track(frames[:10])
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(9), abs=0.15)

    for topic in INFOS:
        frames[10][topic].p[[0, 3, 5]] *= 1.5
    send_with_calibration_first(node, frames[10:11])
    node.wait_for_odom(11)
    missed = true_position(10)[0] - node.poses[-1][0, 3]
    assert abs(missed) < 0.15 + 3 * np.sqrt(node.odom[-1].pose.covariance[0])
