"""The input topics, by the node's names for them."""

import re

from mef_odometry.settings.odometry import Settings

LEFT, RIGHT = "left/image_rect", "right/image_rect"
LEFT_INFO, RIGHT_INFO = "left/camera_info", "right/camera_info"
IMAGE, DEPTH, DISPARITY, INFO = "image", "depth", "disparity", "camera_info"
FLOW, CORRESPONDENCES = "flow", "correspondences"

TYPES = {
    **dict.fromkeys((LEFT, RIGHT, IMAGE, DEPTH, FLOW), "sensor_msgs/msg/Image"),
    **dict.fromkeys((LEFT_INFO, RIGHT_INFO, INFO), "sensor_msgs/msg/CameraInfo"),
    DISPARITY: "stereo_msgs/msg/DisparityImage",
    CORRESPONDENCES: "sensor_msgs/msg/PointCloud2",
}
TF_TYPE = "tf2_msgs/msg/TFMessage"
COMPRESSIBLE = (LEFT, RIGHT, IMAGE, DEPTH)
"""These may carry a CompressedImage instead."""

PAIRED = {
    "stereo": (LEFT, RIGHT),
    "depth": (IMAGE, DEPTH),
    "disparity": (IMAGE, DISPARITY),
    "correspondences": (CORRESPONDENCES,),
}
INFOS = {"stereo": (LEFT_INFO, RIGHT_INFO), "depth": (INFO,), "disparity": (INFO,), "correspondences": ()}


def paired_topics(settings: Settings) -> tuple[str, ...]:
    """Those that have one message in every frame. The first gives the frame its stamp."""
    return tuple(topic for topic in PAIRED[settings.input] if (topic, settings.flow) != (IMAGE, "topic"))


def input_topics(settings: Settings) -> tuple[str, ...]:
    """All that these settings read."""
    return (*paired_topics(settings), *([FLOW] if settings.flow == "topic" else []), *INFOS[settings.input])


def is_rectified(name: str) -> bool:
    """Whether a topic's name says that its images have no distortion."""
    return bool(re.search(r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])", name.lower()))
