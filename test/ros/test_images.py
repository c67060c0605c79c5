"""Encodings, padding, the mask, and images that cannot be used."""

from itertools import product

import cv2
import numpy as np
import pytest

from test.ros.drives import SIZE, drive, pixels, set_data, street, true_position

CAMERAS = ("left/image_rect", "right/image_rect")
LAYOUTS = {
    "8UC1": lambda grey: grey,
    "rgb8": lambda grey: np.dstack([grey] * 3),
    "bgra8": lambda grey: np.dstack([grey] * 3 + [np.full_like(grey, 255)]),
    "yuv422_yuy2": lambda grey: np.dstack([grey, np.full_like(grey, 128)]),
}


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module()


def recoded(frames, encoding, padding):
    for message in (frame[topic] for frame in frames for topic in CAMERAS):
        rows = LAYOUTS[encoding](pixels(message)).reshape(message.height, -1)
        rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=77)
        message.encoding, message.step = encoding, rows.shape[1]
        set_data(message, rows)
    return frames


def test_every_encoding_and_step_gives_the_result_of_mono8(node):
    node.track(street(4, start=node.start))
    expected = node.poses[-1]
    assert expected[:3, 3] == pytest.approx(true_position(3), abs=0.1)
    for index, (encoding, padding) in enumerate((name, padding) for name in LAYOUTS for padding in (0, 5)):
        node.reset()
        node.track(recoded(street(4, start=node.start + index + 1), encoding, padding))
        assert node.poses[-1] == pytest.approx(expected, abs=1e-6), (encoding, padding)


@pytest.mark.parametrize(
    ("fields", "parts"),
    [
        ({"height": 129}, ("right/image_rect", "short of height × step")),
        ({"encoding": "h264"}, ("right/image_rect", "'h264' is unknown")),
        ({"width": 9000, "height": 8000}, ("left/image_rect", "9000×8000", "64 megapixels")),
    ],
)
def test_an_unusable_frame_is_dropped_and_the_node_goes_on(node, fields, parts):
    frames = street(6, start=node.start)
    for name, value in fields.items():
        setattr(frames[3][parts[0]], name, value)
    node.track(frames[:3])
    node.send(frames[3])
    node.track(frames[4:])
    node.wait_for_warning(*parts)
    node.wait_for_more(dropped_refused=1, frames=5)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(5), abs=0.15)


def test_a_mask_leaves_out_the_bonnet(start, tmp_path):
    from sensor_msgs.msg import PointCloud2

    edge, mask, frames = 80, np.full(SIZE[::-1], 255, np.uint8), street(6)
    mask[edge:] = 0
    cv2.imwrite(str(tmp_path / "mask.png"), mask)
    for frame, topic in product(frames[1:], CAMERAS):  # a textured bonnet, which moves with the camera
        set_data(frame[topic], np.vstack([pixels(frame[topic])[:edge], pixels(frames[0][topic])[edge:]]))
    node = start(mask=str(tmp_path / "mask.png"))
    node.track(frames[:1])
    _, clouds = node.watch(points=PointCloud2)
    node.track(frames[1:])
    node.wait(lambda: clouds and clouds[-1].header.stamp == node.odom[-1].header.stamp, "the last points")
    _, y, z = np.frombuffer(clouds[-1].data, np.float32).reshape(-1, 3).T
    assert (drive().camera.fy * y / z + drive().camera.cy).max() < edge
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(5), abs=0.15)
