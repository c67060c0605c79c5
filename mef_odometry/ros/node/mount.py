"""Where the camera sits on the vehicle, as TF tells it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.transforms import TransformTree, optical_rotation_problem
from mef_odometry.ros.node.endpoints import subscription
from mef_odometry.ros.node.libraries import Tf2Tree
from mef_odometry.ros.node.problems import Problems

_DEPTH = 100


class Mount:
    """Follows /tf_static. /tf can be costly in Python, so it is read only while the transform is unknown."""

    def __init__(
        self, node: Node, base_frame: str, tree: Tf2Tree | TransformTree, problems: Problems
    ) -> None:
        self._node, self._base_frame, self._tree, self._problems = node, base_frame, tree, problems
        self._camera_frame: str | None = None
        self._T_base_camera: Array | None = None if base_frame else np.eye(4)
        self._stale = False
        self._static_children: set[str] = set()
        self._tf_subscription: Any = None
        if base_frame:
            latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            subscription(node, TFMessage, "/tf_static", self._on_static, latched)
            self._read_tf(True)

    def lookup(self, camera_frame: str) -> Array | None:
        """T_base_camera, or None while it is unknown. The same array for as long as it stays the same."""
        if self._base_frame and (self._stale or camera_frame != self._camera_frame):
            self._camera_frame, self._stale = camera_frame, False
            found = self._tree.lookup(self._base_frame, camera_frame.lstrip("/")) if camera_frame else None
            if found is None or self._T_base_camera is None or not np.array_equal(found, self._T_base_camera):
                self._T_base_camera = found
            self._read_tf(found is None)
        return self._T_base_camera

    def problem(self) -> str | None:
        """What is wrong with the transform to the camera of the latest frame."""
        base, camera = self._base_frame, self._camera_frame
        if camera is None:
            return None
        if self._T_base_camera is not None:
            return optical_rotation_problem(self._T_base_camera, base, camera)
        otherwise = "or set base_frame to '' for the motion of the camera itself"
        if not camera:
            return f"The camera's messages have no frame_id. Give them its optical frame, {otherwise}."
        return (
            f"There is no transform from {base} to {camera}, and nothing is published until there is. "
            f"Publish it on /tf_static, correct base_frame, {otherwise}."
        )

    def _on_static(self, message: TFMessage) -> None:
        self._static_children.update(each.child_frame_id.lstrip("/") for each in message.transforms)
        self._add(message.transforms)

    def _on_moving(self, message: TFMessage) -> None:
        """Another odometry, such as the camera driver's, must not take the camera off its static mount."""
        fixed = self._static_children
        self._add(each for each in message.transforms if each.child_frame_id.lstrip("/") not in fixed)

    def _add(self, transforms: Iterable[Any]) -> None:
        self._stale = True
        for stamped in transforms:
            try:
                self._tree.add(stamped)
            except InputError as error:
                self._problems.note(str(error))

    def _read_tf(self, wanted: bool) -> None:
        if wanted and not self._tf_subscription:
            self._tf_subscription = subscription(
                self._node, TFMessage, "/tf", self._on_moving, QoSProfile(depth=_DEPTH)
            )
        elif self._tf_subscription and not wanted:
            self._node.destroy_subscription(self._tf_subscription)
            self._tf_subscription = None
