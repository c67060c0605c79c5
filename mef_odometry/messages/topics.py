"""The input topics, by the node's names for them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.settings.odometry import Settings

LEFT, RIGHT = "left/image_rect", "right/image_rect"
LEFT_INFO, RIGHT_INFO = "left/camera_info", "right/camera_info"
IMAGE, DEPTH, DISPARITY, INFO = "image", "depth", "disparity", "camera_info"
FLOW, CORRESPONDENCES, MASK = "flow", "correspondences", "mask"
IMU, WHEEL_ODOM, WHEEL_TWIST = "imu", "wheel_odom", "wheel_twist"
WHEELS = (WHEEL_ODOM, WHEEL_TWIST)
"""Either gives the speed."""

TYPES = {
    **dict.fromkeys((LEFT, RIGHT, IMAGE, DEPTH, FLOW, MASK), "sensor_msgs/msg/Image"),
    **dict.fromkeys((LEFT_INFO, RIGHT_INFO, INFO), "sensor_msgs/msg/CameraInfo"),
    DISPARITY: "stereo_msgs/msg/DisparityImage",
    CORRESPONDENCES: "sensor_msgs/msg/PointCloud2",
    IMU: "sensor_msgs/msg/Imu",
    WHEEL_ODOM: "nav_msgs/msg/Odometry",
    WHEEL_TWIST: "geometry_msgs/msg/TwistWithCovarianceStamped",
}
TF_TYPE = "tf2_msgs/msg/TFMessage"
COMPRESSIBLE = (LEFT, RIGHT, IMAGE, DEPTH)
"""These may carry a CompressedImage instead."""
COMPRESSED_TYPE = "sensor_msgs/msg/CompressedImage"
TRANSPORTS = ("/compressed", "/compressedDepth", "/zstd")
"""The endings of the topics on which image_transport sends one."""

PAIRED = {
    "stereo": (LEFT, RIGHT),
    "depth": (IMAGE, DEPTH),
    "disparity": (IMAGE, DISPARITY),
    "correspondences": (CORRESPONDENCES,),
    "mono": (IMAGE,),
}
INFOS = {
    "stereo": (LEFT_INFO, RIGHT_INFO),
    **dict.fromkeys(("depth", "disparity", "mono"), (INFO,)),
    "correspondences": (),
}


@dataclass(frozen=True)
class Inputs:
    """Topics, by the way in which their messages join a frame."""

    matched: tuple[str, ...]
    """One message in every frame, matched by stamp. The first gives the frame its stamp."""
    latest: tuple[str, ...] = ()
    """The latest message counts, whatever its stamp. Frames wait for the first."""
    streams: Mapping[str, float] = field(default_factory=dict)
    """A frame waits up to these seconds for a live stream to reach its stamp, and takes as many beyond it."""
    flow: bool = False
    """Whether there is the topic `flow`, which links a frame to the one before, and may be missing."""
    lone_images: bool = False
    """Whether a message of the first topic is a frame also when its partner is missing."""
    mask: bool = False
    """Whether there is the topic `mask`. A frame takes the nearest, and may go without."""

    @property
    def all(self) -> tuple[str, ...]:
        return (*self.matched, *[FLOW] * self.flow, *[MASK] * self.mask, *self.latest, *self.streams)


def inputs_of(settings: Settings) -> Inputs:
    """What these settings read."""
    flow = settings.flow == "topic"
    matched = tuple(topic for topic in PAIRED[settings.input] if not (flow and topic == IMAGE))
    streams = dict.fromkeys([IMU] * settings.use_imu + [*WHEELS] * settings.use_speed, IMU_LEAD)
    return Inputs(
        matched, INFOS[settings.input], streams, flow, settings.flow == "sparse" and len(matched) > 1
    )


def plain_name(name: str) -> str:
    """A topic's name without the ending of its transport."""
    return name.rpartition("/")[0] if name.endswith(TRANSPORTS) else name


def is_rectified(name: str) -> bool:
    """Whether a topic's name says that its images have no distortion."""
    return bool(re.search(r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])", name.lower()))
