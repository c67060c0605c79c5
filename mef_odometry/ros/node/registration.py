"""Whether the depth is registered to the image, by its frame and by the CameraInfo beside its topic."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo

from mef_odometry.geometry.registration import SAME_PLACE, is_same_lens
from mef_odometry.messages.camera_info import is_calibrated, read_lens
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.topics import DEPTH, INFO, plain_name
from mef_odometry.ros.node.endpoints import subscription
from mef_odometry.ros.node.transforms import Transforms

_FIX = "so the distances are wrong. Use the driver's aligned depth, or depth_image_proc's register node."


class RegistrationCheck:
    """A depth of the image's size can still be from another lens. A topic named as aligned is believed."""

    def __init__(self, node: Node, names: Mapping[str, str], transforms: Transforms) -> None:
        self._name, self._transforms = names.get(DEPTH, ""), transforms
        self._needs_check = bool(self._name) and not re.search("(?<!un)(aligned|registered)", self._name)
        self._info: Any = None
        beside = plain_name(self._name).rpartition("/")[0] + "/camera_info"
        if self._needs_check and beside != names[INFO]:
            subscription(node, CameraInfo, beside, self._on_info, qos_profile_sensor_data)

    def problem(self, bundle: Bundle) -> str | None:
        if not (self._needs_check and DEPTH in bundle.messages):
            return None
        frame, found = bundle.messages[DEPTH].header.frame_id, f"{self._name} is not registered to the image:"
        # A driver that registers the depth gives it the image's frame, but may keep the sensor's CameraInfo.
        if self._info and self._info.header.frame_id in ("", frame):
            own, seen = (read_lens(info, raw=False) for info in (self._info, bundle.messages[INFO]))
            if not is_same_lens(own, seen):
                return f"{found} its focal length is {own.P[0, 0]:g} against {seen.P[0, 0]:g}, {_FIX}"
        T = None if frame == bundle.frame_id else self._transforms.find(bundle.frame_id, frame)
        if T is not None and np.linalg.norm(T[:3, 3]) > SAME_PLACE:
            return f"{found} it is in the frame {frame}, beside the image's {bundle.frame_id}, {_FIX}"
        return None

    def _on_info(self, message: CameraInfo) -> None:
        if is_calibrated(message):
            self._info = message
