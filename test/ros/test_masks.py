"""The topic `mask`, on the running node."""

import numpy as np
import pytest

from mef_odometry.messages.encoding import fill_image
from test.ros.drives import SIZE, street, true_position
from test.ros.harness import refusal, stamps_of


def mask_for(frame, size=SIZE):
    """It hides the left half."""
    from sensor_msgs.msg import Image

    values = np.ones(size[::-1], np.uint8)
    values[:, : size[0] // 2] = 0
    return {"mask": fill_image(Image(header=frame["left/image_rect"].header), values, "mono8")}


def test_no_point_lies_in_the_mask_and_a_wrong_or_missing_one_is_named(start):
    from sensor_msgs.msg import PointCloud2

    node, frames = start(use_mask_topic=True), street(16)
    node.track(mask_for(frame) | frame for frame in frames[:2])
    _, clouds = node.watch(points=PointCloud2)
    node.track(mask_for(frame) | frame for frame in frames[2:5])
    node.wait(lambda: stamps_of(clouds[-1:]) == stamps_of(node.odom[-1:]), "the last frame's points")
    points = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, 3)
    assert len(points) > 20
    assert (points[:, 0] / points[:, 2]).min() > -0.02

    node.send(mask_for(frames[5], (64, 32)) | frames[5])
    node.wait_for_warning(f"{node.namespace}/mask is 64×32", "same size")
    node.track([mask_for(frames[6]) | frames[6]])
    node.track(frames[7:], ahead=9)
    node.wait_for_warning(f"{node.namespace}/mask", "the whole image is tracked")
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(15), abs=0.4)


def test_correspondences_take_no_mask(ros, tmp_path):
    assert "needs images" in refusal(tmp_path, "-p", "input:=correspondences", "-p", "use_mask_topic:=true")
