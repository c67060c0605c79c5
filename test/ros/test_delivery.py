"""Frames arrive however the camera publishes, and the node names a topic that stays silent."""

import re
import struct
import zlib

import cv2
import numpy as np
import pytest

from test.ros.drives import pixels, set_data, street, true_position, without
from test.ros.harness import BEST_EFFORT, LATCHED, stamps_of

INFOS = ("left/camera_info", "right/camera_info")


def compressed(message, format_name, data):
    from sensor_msgs.msg import CompressedImage

    result = CompressedImage(header=message.header, format=format_name)
    set_data(result, data)
    return result


def png(values):
    return cv2.imencode(".png", values)[1].tobytes()


def test_a_camera_that_is_there_first_and_latched_its_calibration(start):
    frames = street(5, start=7)

    def camera(node):
        infos = {topic: street(1)[0][topic] for topic in INFOS}
        for publisher, info in zip(node.advertise(infos, LATCHED), infos.values(), strict=True):
            publisher.publish(info)
        node.advertise(frames[0])

    node = start(before=camera)
    node.track(without(frame, *INFOS) for frame in frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def test_late_cameras_are_heard_whatever_their_reliability(start):
    node, frames = start(), street(8)
    node.connect(frames[0], BEST_EFFORT)
    node.wait(lambda: node.log.count("best_effort") == 4, "four best-effort subscriptions")
    # Best effort may lose what is sent while the two sides are still finding each other.
    node.wait(lambda: node.send(frames[0]) or node.odom, "the first frame")
    node.track(frames[1:4])

    node.withdraw()
    node.connect(frames[0])
    node.wait(lambda: node.log.count(": reliable") == 4, "four reliable subscriptions")
    node.track(frames[4:])
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(7), abs=0.15)


def test_silence_is_reported_within_five_seconds_even_while_simulated_time_stands_still(start):
    node = start(use_sim_time=True)
    status = node.wait_for_warning("No message on", "left/image_rect", "no publisher: start the camera")
    assert status.level == status.ERROR
    began, said = (
        float(re.search(rf"\[([\d.]+)\].*{text}", node.log)[1]) for text in ("Waiting for", "No message")
    )
    assert said - began < 5


def test_a_misnamed_topic_is_named_with_the_counts_and_so_is_one_that_stops(start):
    node, frames = start(), street(6)
    left, right = f"{node.namespace}/left/image_rect", f"{node.namespace}/right/image_rect"
    node.advertise({"right/image_rectified": frames[0]["right/image_rect"]})
    node.send(*(without(frame, "right/image_rect") for frame in frames[:3]))
    node.wait_for_warning(f"No message on {right}.", f"perhaps to {right}ified", f"{left}: 3", f"{right}: 0")
    assert not node.odom

    node.track(frames[3:])
    node.wait_for_warning(f"No message on {left}, {right}.", "sends nothing", f"{left}: 6", f"{right}: 3")


def test_the_left_images_go_on_alone_when_the_right_ones_stop(start):
    node, frames = start(), street(8)
    node.track(frames[:4])
    node.track(without(frame, "right/image_rect") for frame in frames[4:6])
    node.track(frames[6:])
    assert stamps_of(node.odom) == stamps_of(frame["left/image_rect"] for frame in frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(7), abs=0.2)


def test_a_topic_of_another_type_or_only_compressed_gets_its_fix(start):
    node, frame = start(), street(1)[0]
    jpeg = compressed(frame["left/image_rect"], "jpeg", b"")
    node.advertise({"left/image_rect/compressed": jpeg, "right/image_rect": jpeg})
    node.wait_for_warning(
        "set the parameter compressed to true",
        "The type is sensor_msgs/msg/CompressedImage, but must be sensor_msgs/msg/Image",
    )


def test_compressed_topics_follow_the_remapping_of_the_plain_one(start):
    node = start(input="depth", compressed=True, remappings=[("image", "colour/image_rect")])
    frames = []
    for frame in street(5, "depth"):
        image, depth = frame["image"], frame["depth"]
        millimetres = (
            np.nan_to_num(pixels(depth, np.float32) * 1000, posinf=0).clip(0, 65535).astype(np.uint16)
        )
        frames.append(
            {
                "camera_info": frame["camera_info"],
                "colour/image_rect/compressed": compressed(
                    image, "mono8; png compressed ", png(pixels(image))
                ),
                "depth/compressedDepth": compressed(
                    depth, "16UC1; compressedDepth png", bytes(12) + png(millimetres)
                ),
            }
        )
    node.track(frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


@pytest.mark.parametrize("is_set", [True, False])
def test_a_topic_of_the_zstd_transport_is_read(start, is_set):
    names = {topic: f"{topic}/zstd" for topic in ("left/image_rect", "right/image_rect")}
    node, frames = start(compressed=is_set, remappings=names.items()), street(3)
    for frame in frames:
        for topic in names:
            image = frame[topic]
            head = struct.pack("<IIBII", image.height, image.width, 0, image.step, 5) + b"mono8"
            frame[topic] = compressed(image, "zstd", head + zlib.compress(bytes(image.data), 1))
    node.track(frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(2), abs=0.1)
