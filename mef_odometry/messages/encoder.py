"""From a frame and its rig to the messages of the node's input topics."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.messages import topics
from mef_odometry.messages.cloud import FIELDS
from mef_odometry.messages.encoding import fill_camera_info, fill_cloud, fill_disparity, fill_image
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.messages.stamps import fill_header, from_seconds

CAMERA_FRAME, RIGHT_FRAME = "camera_optical", "right_camera_optical"
IMU_FRAME = "imu_link"


class Encoder:
    """`new` makes an empty message from its type's name, such as `sensor_msgs/msg/Image`."""

    def __init__(self, input_name: str, rig: Rig | None, new: Callable[[str], Any]) -> None:
        self._input, self._new = input_name, new
        lenses = [lens for lens in (rig.left, rig.right) if lens] if rig else []
        self._lenses = lenses if rig and rig.raw else [_as_rectified(lens) for lens in lenses]

    def messages(self, frame: Frame) -> dict[str, Any]:
        """By topic, the CameraInfo first."""
        if self._input == "correspondences":
            messages = {topics.CORRESPONDENCES: self._cloud(frame)}
        else:
            messages = {**self._infos(frame), **self._images(frame)}
        for topic, message in messages.items():
            taken = frame.depth_stamp if topic == topics.DEPTH else None
            stamp = from_seconds(frame.stamp if taken is None else taken)
            frame_id = RIGHT_FRAME if topic in (topics.RIGHT, topics.RIGHT_INFO) else CAMERA_FRAME
            fill_header(message.header, stamp, frame_id)
            if topic == topics.DISPARITY:
                fill_header(message.image.header, stamp, frame_id)
        return messages

    def readings(self, frame: Frame, vehicle_frame: str = "base_link") -> list[tuple[float, str, Any]]:
        """The stamp, the topic and the message of each of its readings, in order."""
        found = []
        for stamp, *values in [] if frame.imu is None else frame.imu.tolist():
            message = self._empty(topics.IMU)
            w, a = message.angular_velocity, message.linear_acceleration
            w.x, w.y, w.z, a.x, a.y, a.z = values
            message.orientation_covariance[0] = -1  # there is no orientation
            fill_header(message.header, from_seconds(stamp), IMU_FRAME)
            found.append((stamp, topics.IMU, message))
        for stamp, speed, *sideways in [] if frame.speed is None else frame.speed.tolist():
            message = self._empty(topics.WHEEL_TWIST)
            message.twist.twist.linear.x = speed
            message.twist.twist.linear.y = sideways[0] if sideways else 0.0
            fill_header(message.header, from_seconds(stamp), vehicle_frame)
            found.append((stamp, topics.WHEEL_TWIST, message))
        return sorted(found, key=lambda each: each[0])

    def static_transform(
        self, T_base_camera: Array, base_frame: str, on_camera: Mapping[str, Array] | None = None
    ) -> Any:
        """The tf2_msgs/TFMessage that places the camera, and on it other frames, such as `IMU_FRAME`."""
        links = [(T_base_camera, base_frame, CAMERA_FRAME)]
        links += [(T, CAMERA_FRAME, name) for name, T in (on_camera or {}).items()]
        message = self._new(topics.TF_TYPE)
        message.transforms = [
            fill_transform(self._new("geometry_msgs/msg/TransformStamped"), T, 0, parent, child)
            for T, parent, child in links
        ]
        return message

    def _empty(self, topic: str) -> Any:
        return self._new(topics.TYPES[topic])

    def _cloud(self, frame: Frame) -> Any:
        table = np.empty((0, len(FIELDS)))
        if frame.points is not None and frame.observations is not None:
            table = np.column_stack([frame.points, frame.observations])
        cloud = self._empty(topics.CORRESPONDENCES)
        return fill_cloud(cloud, lambda: self._new("sensor_msgs/msg/PointField"), FIELDS, table)

    def _infos(self, frame: Frame) -> dict[str, Any]:
        return {
            topic: fill_camera_info(self._empty(topic), lens, lens.size or frame.size or (0, 0))
            for topic, lens in zip(topics.INFOS[self._input], self._lenses, strict=False)
        }

    def _images(self, frame: Frame) -> dict[str, Any]:
        other = {"stereo": frame.right, "depth": frame.depth, "disparity": frame.disparity}.get(self._input)
        arrays = dict(zip(topics.PAIRED[self._input], (frame.image, other), strict=False))
        arrays[topics.FLOW] = frame.flow
        return {topic: self._image(topic, values) for topic, values in arrays.items() if values is not None}

    def _image(self, topic: str, values: Array) -> Any:
        message = self._empty(topic)
        if topic == topics.DISPARITY:
            left, right = (lens.P[0] for lens in self._lenses)
            return fill_disparity(message, values, left[0], (left[3] - right[3]) / left[0])
        if topic in (topics.DEPTH, topics.FLOW):
            return fill_image(message, values.astype(np.float32), "32FC2" if values.ndim == 3 else "32FC1")
        return fill_image(message, values, f"mono{8 * values.itemsize}")


def _as_rectified(lens: Lens) -> Lens:
    """Without the raw camera's distortion, so that no subscriber undoes it a second time."""
    return Lens(lens.size, lens.P[:, :3] if lens.P.any() else lens.K, lens.P)
