"""The rigid transforms between the vehicle's frames, as TF tells them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.transforms import TransformTree
from mef_odometry.ros.node.endpoints import subscription
from mef_odometry.ros.node.libraries import Tf2Tree
from mef_odometry.ros.node.problems import Problems

_DEPTH = 100
_MOST_PAIRS = 64


class Transforms:
    """Follows /tf_static. /tf can be costly in Python, so it is read only while a transform is missing."""

    def __init__(self, node: Node, tree: Tf2Tree | TransformTree, problems: Problems) -> None:
        self._node, self._tree, self._problems = node, tree, problems
        self._known: dict[tuple[str, str], tuple[int, Array | None]] = {}  # with the tree's version
        self._version, self._missed = 0, False
        self._static_children: set[str] = set()
        self._tf: Any = None
        # The first gets what was latched before the node started. Only the second hears a volatile publisher.
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = subscription(node, TFMessage, "/tf_static", self._on_static, latched)
        subscription(node, TFMessage, "/tf_static", self._on_static, QoSProfile(depth=_DEPTH))
        self._read_tf(True)

    def find(self, target: str, source: str) -> Array | None:
        """T_target_source, or None while it is unknown. The same array for as long as it stays the same."""
        version, T = self._known.get((target, source), (None, None))
        if version != self._version and target and source:
            found = self._tree.lookup(target.lstrip("/"), source.lstrip("/"))
            if found is None or T is None or not np.array_equal(found, T):
                T = found
            if len(self._known) >= _MOST_PAIRS:
                self._known.clear()
            self._known[target, source] = self._version, T
        return T

    def require(self, target: str, source: str) -> Array | None:
        """As `find`, and looks on /tf from now on if it is unknown."""
        if (T := self.find(target, source)) is None:
            self._missed = True
            self._read_tf(True)
        return T

    def end_frame(self) -> None:
        """Leave /tf if the frame has found all that it required."""
        self._read_tf(self._missed)
        self._missed = False

    def advice(self) -> str:
        """For a transform that is missing."""
        offers = self._node.get_publishers_info_by_topic(self._static.topic_name)
        if any(each.qos_profile.durability == DurabilityPolicy.VOLATILE for each in offers):
            return (
                "A publisher of /tf_static is volatile, so what it sent before this node started is gone: "
                "start the node first, or make it transient local."
            )
        return "Publish it on /tf_static."

    def _on_static(self, message: TFMessage) -> None:
        self._static_children.update(each.child_frame_id.lstrip("/") for each in message.transforms)
        self._add(message.transforms)

    def _on_moving(self, message: TFMessage) -> None:
        """Another odometry, such as the camera driver's, must not take the camera off its static mount."""
        fixed = self._static_children
        self._add(each for each in message.transforms if each.child_frame_id.lstrip("/") not in fixed)

    def _add(self, transforms: Iterable[Any]) -> None:
        self._version += 1
        for stamped in transforms:
            try:
                self._tree.add(stamped)
            except InputError as error:
                self._problems.note(str(error))

    def _read_tf(self, wanted: bool) -> None:
        if wanted and not self._tf:
            self._tf = subscription(self._node, TFMessage, "/tf", self._on_moving, QoSProfile(depth=_DEPTH))
        elif self._tf and not wanted:
            self._node.destroy_subscription(self._tf)
            self._tf = None
