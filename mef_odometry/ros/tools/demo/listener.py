"""Hears what the node publishes, and turns it back into estimates."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Image

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import pose_matrix
from mef_odometry.messages.images import pixels
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.topics import LEFT
from mef_odometry.odometry.estimate import Estimate, Health, Status

_PICTURES = 4


class _Diagnosis(NamedTuple):
    frames: int
    status: Status
    health: Health
    seconds: float


class Listener:
    """Takes `odom`, the diagnostics, and a few debug images spread over so many frames."""

    def __init__(self, node: Node, frames: int) -> None:
        self._node, self._frames = node, frames
        self.odometry: list[Odometry] = []
        self._diagnoses = [_Diagnosis(0, Status.INITIALIZING, Health(), math.nan)]
        self._pictures: dict[int, Array] = {}
        self._picture_subscription: Any = None
        self._odom = node.create_subscription(Odometry, "odom", self.odometry.append, 1000)
        node.create_subscription(DiagnosticArray, "diagnostics", self._on_diagnostics, 100)

    def sees_node(self) -> bool:
        return bool(self._node.count_publishers(self._odom.topic_name))

    def sees_player(self) -> bool:
        return bool(self._node.count_publishers(self._node.resolve_topic_name(LEFT)))

    def spin_once(self) -> None:
        rclpy.spin_once(self._node, timeout_sec=0.1)
        # The node draws while anyone is subscribed, which would double its time per frame.
        due = len(self.odometry) > self._frames * (len(self._pictures) + 0.3) / _PICTURES
        if due and self._picture_subscription is None:
            topic = "mef_odometry/debug_image"
            self._picture_subscription = self._node.create_subscription(Image, topic, self._on_picture, 1)
        elif not due and self._picture_subscription is not None:
            self._node.destroy_subscription(self._picture_subscription)
            self._picture_subscription = None

    def results(self, T_base_camera: Array) -> Iterator[tuple[Estimate, "Array | None", float]]:
        """For each message, the camera's estimate, any debug image, and the node's time per frame."""
        counts = [diagnosis.frames for diagnosis in self._diagnoses]
        for count, message in enumerate(self.odometry, 1):
            diagnosis = self._diagnoses[bisect_right(counts, count) - 1]
            estimate = _estimate(message, diagnosis).in_frame(se3.inverse(T_base_camera))
            yield estimate, self._pictures.get(nanoseconds(message.header.stamp)), diagnosis.seconds

    def _on_picture(self, message: Image) -> None:
        self._pictures[nanoseconds(message.header.stamp)] = pixels(message)

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        status = message.status[0]
        values = {entry.key: entry.value for entry in status.values}
        if values["state"] == "waiting":
            return
        rig, sensors = (
            {key.removeprefix(prefix): float(text) for key, text in values.items() if key.startswith(prefix)}
            for prefix in ("rig_", "sensor_")
        )
        problems = {} if status.message == values["state"] else {status.message[:40]: status.message}
        health = Health(int(values["tracks"]), int(values["inliers"]), rig, problems, sensors)
        seconds = float(values["time_per_frame_ms"]) / 1000
        self._diagnoses.append(_Diagnosis(int(values["frames"]), Status(values["state"]), health, seconds))


def _estimate(message: Odometry, diagnosis: _Diagnosis) -> Estimate:
    pose, twist = message.pose.pose, message.twist.twist
    return Estimate(
        nanoseconds(message.header.stamp) / SECOND,
        pose_matrix(_xyz(pose.position), [*_xyz(pose.orientation), pose.orientation.w]),
        np.array(_xyz(twist.linear) + _xyz(twist.angular)),
        np.reshape(message.pose.covariance, (6, 6)),
        np.reshape(message.twist.covariance, (6, 6)),
        diagnosis.status,
        diagnosis.health,
    )


def _xyz(vector: Any) -> list[float]:
    return [vector.x, vector.y, vector.z]
