"""Depth and disparity images: units, invalid values, sizes and windows."""

from copy import deepcopy

import numpy as np
import pytest

from mef_odometry.geometry.frame import Frame
from mef_odometry.messages.encoding import fill_image
from test.ros.drives import drive, encoded, frames, pixels, street, true_position


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module(input="depth")


def with_depth(node, convert, encoding="32FC1", count=5, offset=0):
    messages = street(count, "depth", start=node.start + offset)
    for frame in messages:
        metres = np.nan_to_num(pixels(frame["depth"], np.float32), posinf=0)
        fill_image(frame["depth"], convert(np.where(metres < 60, metres, np.float32(0))), encoding)
    return messages


def test_millimetres_and_metres_give_the_same_motion(node):
    node.track(with_depth(node, lambda metres: metres))
    in_metres = node.poses[-1]
    node.reset()
    node.track(with_depth(node, lambda metres: (metres * 1000).round().astype(np.uint16), "16UC1", offset=1))
    assert in_metres[:3, 3] == pytest.approx(true_position(4), abs=0.1)
    assert node.poses[-1] == pytest.approx(in_metres, abs=0.01)


def test_millimetres_in_a_float_image_get_a_warning(node):
    node.track(with_depth(node, lambda metres: metres * (2000 / np.median(metres[metres > 0])), count=3))
    node.wait_for_warning("depth_scale")


def test_invalid_depths_are_ignored(node):
    def spoil(metres):
        for column, value in enumerate((0, np.nan, np.inf, -np.inf)):
            metres[:, 20 + 100 * column : 45 + 100 * column] = value
        return metres

    node.track(with_depth(node, spoil))
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def test_depth_that_is_all_invalid_is_no_measurement(node):
    node.track(with_depth(node, lambda metres: np.full_like(metres, np.nan)))
    node.wait_for_more(frames=5)
    assert node.values["state"] != "tracking"
    assert not node.twist
    assert node.poses[-1] == pytest.approx(np.eye(4))


@pytest.mark.parametrize(
    ("convert", "encoding", "parts"),
    [
        (lambda metres: metres[::2, ::2], "32FC1", ("208×64", "416×128")),
        (lambda metres: np.dstack([metres.astype(np.uint8)] * 3), "rgb8", ("rgb8", "16UC1", "32FC1")),
    ],
)
def test_depth_of_another_size_or_in_colour_is_refused(node, convert, encoding, parts):
    node.send(*with_depth(node, convert, encoding, count=2))
    node.wait_for_warning(*parts)
    node.wait_for_more(dropped_refused=2)
    assert not node.odom


@pytest.mark.parametrize("shown_by", ["focal length", "beside the image's"])
def test_a_depth_from_another_lens_is_named(start, shown_by):
    node, place = start(input="depth", remappings=[("depth", "tof/image")]), np.eye(4)
    node.track(street(1, "depth"))
    place[0, 3] = 0.015
    node.place_camera(place, "camera_optical", "tof_optical")

    def camera():
        """It goes on sending, since the depth's CameraInfo is read as best effort."""
        (frame,) = street(1, "depth", start=len(node.odom) / 10)
        info = deepcopy(frame["camera_info"])
        if shown_by == "focal length":
            info.k[0] = info.p[0] = 0.6 * info.p[0]
        else:
            frame["depth"].header.frame_id = "tof_optical"
        node.track([frame | {"tof/camera_info": info}])
        return "not registered" in node.log

    node.wait(camera, "the warning")
    node.wait_for_warning("tof/image is not registered to the image", shown_by)


def test_a_disparity_without_a_baseline_is_refused_and_its_window_is_clamped(start):
    camera, node = drive().camera, start(input="disparity")
    with np.errstate(divide="ignore"):
        product = np.float32(camera.fx * camera.baseline)
        seen = [Frame(f.stamp + 1, f.image, disparity=product / f.depth) for f in frames("depth")[:5]]
    bad = encoded("disparity", drive().rig, [Frame(0.0, seen[0].image, disparity=seen[0].disparity)])[0]
    bad["disparity"].t = -0.5
    node.send(bad)
    node.wait_for_warning("t = -0.5", "must be positive")
    assert not node.odom

    good = encoded("disparity", drive().rig, seen)
    for frame in good:
        frame["disparity"].valid_window.width = frame["disparity"].valid_window.height = 5000
    node.track(good)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)
