"""Covariances, losing track, standing still, the diagnostics and the topics for RViz."""

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.messages.encoder import CAMERA_FRAME
from test.ros.drives import SIZE, drive, encoded, set_data, street, true_position, true_speed
from test.ros.harness import pose_of, stamps_of, twist_of


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module()


def covariances(message):
    return [np.reshape(part.covariance, (6, 6)) for part in (message.pose, message.twist)]


def assert_usable(message):
    for covariance in covariances(message):
        assert np.isfinite(covariance).all()
        assert np.array_equal(covariance, covariance.T)
        assert np.linalg.eigvalsh(covariance).min() > 0
        assert covariance.max() <= 1e6


def black(stamps):
    frames = [street(1, start=stamp)[0] for stamp in stamps]
    for frame in frames:
        for topic in ("left/image_rect", "right/image_rect"):
            set_data(frame[topic], bytes(SIZE[0] * SIZE[1]))
    return frames


def test_the_very_first_message_is_the_origin_with_an_unknown_twist(start):
    node = start()
    first, second = node.track(street(2))
    assert_usable(first)
    assert (first.header.frame_id, first.child_frame_id) == ("odom", "base_link")
    assert node.poses[0] == pytest.approx(np.eye(4))
    node.wait(lambda: node.twist, "a twist")
    assert stamps_of(node.twist) == stamps_of([second])
    assert node.twist[0].header.frame_id == "base_link"
    fifth = node.track(street(5)[2:])[-1]  # by when the stamps have shown that they are even
    assert (
        covariances(first)[1][0, 0] > 100 > covariances(second)[1][0, 0] > 0.1 > covariances(fifth)[1][0, 0]
    )
    assert node.twist[0].twist == second.twist


def test_black_frames_for_a_moment_are_coasted_through(node):
    frames = street(12, start=node.start)
    node.track(frames[:5] + black(node.start + 0.1 * index for index in (5, 6, 7)))
    node.wait_for_values(state="coasting")
    node.track(frames[8:])
    variances = [covariances(message)[1][0, 0] for message in node.odom]
    assert variances[4] < variances[5] < variances[6] < variances[7] > variances[11]
    assert twist_of(node.odom[7])[0] == pytest.approx(true_speed(7), rel=0.1)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(11), abs=0.3)


def test_black_frames_for_30_s_are_reported_as_lost_and_tracking_resumes_with_no_jump(node):
    node.track(street(5, start=node.start) + black(node.start + 0.1 * index for index in range(5, 305)))
    status = node.wait_for_warning("Tracking is lost")
    assert status.level == status.ERROR
    lost = node.odom[20:]
    assert all(covariances(message)[1].diagonal().min() >= 1 for message in lost)
    assert not set(stamps_of(lost)) & set(stamps_of(node.twist))

    node.track(street(5, start=node.start + 30.5))
    node.wait_for_values(state="tracking")
    for message in node.odom:
        assert_usable(message)
    assert np.linalg.norm(np.diff(node.poses[:, :3, 3], axis=0), axis=1).max() < 1.2
    assert twist_of(node.odom[-1])[0] == pytest.approx(true_speed(4), rel=0.05)


def test_odom_and_tf_can_fall_silent_while_lost(start):
    node = start(publish_when_lost=False, max_coast=0.25)
    node.track(street(4))
    node.send(*black(0.1 * index for index in range(4, 10)))
    node.wait_for_values(state="lost", frames=10)
    node.send(*street(3, start=1))
    node.wait(
        lambda: stamps_of(node.tf[-1].transforms + node.odom[-1:]) == [1_200_000_000] * 2, "the last frame"
    )
    sent = stamps_of(message.transforms[0] for message in node.tf)
    assert sent == stamps_of(node.odom)
    assert not [stamp for stamp in sent if 0.55e9 < stamp < 0.95e9]


def test_standing_still_for_300_frames_stays_still_and_a_creep_is_measured(node):
    def views(first, distances):
        poses = (se3.exp(np.array([0, 0, 0, 0, 0, ahead])) for ahead in distances)
        frames = (drive().render(pose, node.start + 0.1 * index) for index, pose in enumerate(poses, first))
        return encoded("stereo", drive().rig, frames)

    node.track(views(0, np.zeros(300)))
    assert np.linalg.norm(node.poses[:, :3, 3], axis=1).max() < 0.002
    assert np.degrees(max(map(se3.angle, node.poses))) < 0.02
    node.track(views(300, 0.001 * np.arange(1, 61)))
    assert node.poses[-1][:3, 3] == pytest.approx([0.06, 0, 0], abs=0.01)


def test_reset_starts_again_at_the_origin(node):
    frames = street(6, start=node.start)
    node.track(frames[:3])
    node.reset()
    node.track(frames[3:])
    assert node.poses[3] == pytest.approx(np.eye(4))
    assert node.poses[-1][0, 3] == pytest.approx(true_position(5)[0] - true_position(3)[0], abs=0.1)


def test_the_diagnostics_carry_the_figures(start):
    node = start()
    node.track(street(6))
    node.wait_for_values(frames=6, state="tracking")
    values = node.values
    assert 20 < int(values["inliers"]) <= int(values["tracks"])
    assert values["left/image_rect messages"] == "6"
    assert float(values["right/image_rect rate_hz"]) > 0
    assert 0 < float(values["time_per_frame_ms"]) <= float(values["latency_ms"])
    assert abs(float(values["rig_disparity_offset_px"])) < 0.5
    assert values["dropped"] == "0"
    assert node.statuses[-1].level == node.statuses[-1].OK
    assert node.log.count("message_filters") == 1


def test_rviz_gets_the_whole_path_the_points_and_the_debug_image(node):
    from sensor_msgs.msg import Image, PointCloud2

    frames = street(6, start=node.start)
    node.track(frames[:3])
    paths, clouds, images = node.watch(points=PointCloud2, debug_image=Image)
    sent = stamps_of(node.track(frames[3:]))
    for name, messages in {"path": paths, "points": clouds, "debug image": images}.items():
        node.wait(lambda each=messages: stamps_of(each[-1:]) == sent[-1:], f"the last frame's {name}")

    assert stamps_of(clouds) == stamps_of(images) == sent
    assert paths[-1].header.frame_id == "odom"
    assert [pose_of(each.pose) for each in paths[-1].poses] == pytest.approx(node.poses)
    points = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, 3)
    assert clouds[-1].header.frame_id == CAMERA_FRAME
    assert len(points) > 20
    assert (points[:, 2] > 1).all()
    picture = np.frombuffer(images[-1].data, np.uint8).reshape(SIZE[1], SIZE[0], 3)
    assert images[-1].encoding == "bgr8"
    assert (picture.max(axis=2) - picture.min(axis=2) > 50).sum() > len(points)
