"""Small inputs for the node, as messages by topic."""

import array
from dataclasses import replace
from functools import cache

import numpy as np

import test.ros.harness  # noqa: F401, skips without ROS
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.encoder import Encoder
from mef_odometry.messages.stamps import fill_header, nanoseconds
from mef_odometry.ros.player.player import message_type
from mef_odometry.simulation import RenderedDrive

SIZE = (416, 128)


def encoded(input_name, rig, frames):
    encoder = Encoder(input_name, rig, lambda name: message_type(name)())
    return [encoder.messages(frame) for frame in frames]


@cache
def drive(input_name="stereo", lens=None):
    """About 30 frames of a straight street, at 10 Hz."""
    return RenderedDrive(28, size=SIZE, input=input_name, lens=lens)


@cache
def frames(input_name="stereo", lens=None):
    return list(drive(input_name, lens).frames())


def street(count, input_name="stereo", start=0.0, lens=None):
    """New messages of the drive's first frames, with stamps from `start`."""
    moved = [
        replace(frame, stamp=round(start + frame.stamp, 6)) for frame in frames(input_name, lens)[:count]
    ]
    assert len(moved) == count
    return encoded(input_name, drive(input_name, lens).rig, moved)


def true_position(index):
    """Of a base frame that sits at the camera, x forward."""
    return T_BODY_OPTICAL[:3, :3] @ drive().truth.poses[index][:3, 3]


def true_speed(index):
    return np.linalg.norm(true_position(index) - true_position(index - 1)) / 0.1


def clouds(base_twists, T_base_camera=T_BODY_OPTICAL, start=0.0, noise=0.0):
    """A first message, then correspondences at 10 Hz for a base frame with these twists, linear first."""
    rng, found = np.random.default_rng(0), [Frame(start)]
    for index, twist in enumerate(base_twists, start=1):
        motion = se3.inverse(T_base_camera) @ se3.exp(0.1 * np.roll(twist, 3)) @ T_base_camera
        points = rng.uniform((-8, -3, 6), (8, 2, 30), (150, 3))
        later = (points - motion[:3, 3]) @ motion[:3, :3]
        seen = later[:, :2] / later[:, 2:] + rng.normal(0, noise, (150, 2))
        found.append(Frame(round(start + 0.1 * index, 6), points=points, observations=seen))
    return encoded("correspondences", None, found)


def pixels(message, dtype=np.uint8):
    return np.frombuffer(message.data, dtype).reshape(message.height, message.width)


def set_data(message, data):
    message.data = array.array("B", bytes(data))


def delay(message, seconds):
    fill_header(
        message.header, nanoseconds(message.header.stamp) + round(seconds * 1e9), message.header.frame_id
    )


def without(messages, *topics):
    return {topic: message for topic, message in messages.items() if topic not in topics}
