"""The transforms between the vehicle's frames, as /tf_static and /tf tell them."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.messages.stamps import nanoseconds
from mef_odometry.messages.transforms import TransformTree, transform_values
from mef_odometry.ros.node.endpoints import Gate, subscription, take
from mef_odometry.ros.node.libraries import Tf2Tree
from mef_odometry.ros.node.links import Link
from mef_odometry.ros.node.problems import Problems

MAX_FRAMES = 1000
"""On each of the two topics."""
_DEPTH, _MOVING_DEPTH = 100, 500
_SAMPLE = 5  # messages of /tf at each tick, while no frame depends on it
_MOST_PAIRS = 64
_FOLLOW_FOR = 2.0  # seconds after the last frame that needed /tf: in a rig, only some frames may

_Identity = tuple[int, str, str, tuple[float, ...]]  # the stamp, the parent, the child and the values


class Transforms:
    """/tf can be costly in Python. It is read in full only while a lookup needs it, and else sampled.

    `on_moving` is called for each of its messages while `is_awaited`.
    """

    def __init__(
        self, node: Node, tree: Tf2Tree | TransformTree, problems: Problems, on_moving: Callable[[], None]
    ) -> None:
        self._node, self._tree, self._problems, self._on_moving = node, tree, problems, on_moving
        self.fixed: dict[str, tuple[str, tuple[float, ...]]] = {}
        """The parent and the values of each child on /tf_static."""
        self.moving: dict[str, Link] = {}
        """What other nodes send on /tf, by child."""
        self.is_awaited = False
        self._known: dict[tuple[str, str], tuple[Any, Array | None]] = {}  # with what it was composed of
        self._version = 0  # of the tree's shape and of its fixed links
        self._is_followed = self._was_needed = True
        self._last_needed = 0.0
        self._own: dict[_Identity, None] = {}  # the last ones, in order
        # The first gets what was latched before the node started. Only the second hears a volatile publisher.
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = subscription(node, TFMessage, "/tf_static", self._add_fixed, latched)
        subscription(node, TFMessage, "/tf_static", self._add_fixed, QoSProfile(depth=_DEPTH))
        gate = Gate(lambda: self.is_awaited)
        self._tf = subscription(
            node, TFMessage, "/tf", self._wake, QoSProfile(depth=_MOVING_DEPTH), gate=gate
        )

    def find(self, target: str, source: str, stamp: int | None = None) -> Array | None:
        """T_target_source at a stamp or at the latest, or None while it is unknown.

        It is the same array for as long as it stays the same.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        joints = self.joints(target, source)
        self._was_needed |= bool(joints)
        if stamp is None:
            stamp = max((link.newest for link in joints.values()), default=0)
        key = self._version, stamp if any(link.has_moved for link in joints.values()) else None
        known, T = self._known.get((target, source), (None, None))
        if known != key and target and source:
            for child, link in joints.items():
                self._tree.add(fill_transform(TransformStamped(), link.at(stamp), 0, link.parent, child))
            found = self._tree.lookup(target, source) if self._between(target, source) is not None else None
            if found is None or T is None or not np.array_equal(found, T):
                T = found
            if len(self._known) >= _MOST_PAIRS:
                self._known.clear()
            self._known[target, source] = key, T
        return T

    def require(self, target: str, source: str, stamp: int | None = None) -> Array | None:
        """As `find`, and reads all of /tf from now on if it is unknown."""
        return self.find(target, source, stamp) if self.is_linked(target, source) else None

    def is_linked(self, target: str, source: str) -> bool:
        """If not, all of /tf is read from now on."""
        if source and self._between(target, source) is not None:
            return True
        self._is_followed = self._was_needed = True
        return False

    def joints(self, target: str, source: str) -> dict[str, Link]:
        """The links between two frames that come on /tf, by child."""
        return {
            name: self.moving[name] for name in self._between(target, source) or () if name not in self.fixed
        }

    def rigid_parts(self, target: str, source: str) -> list[Any]:
        """Equal for as long as nothing but joints changes between two frames."""
        return [(name, self.fixed.get(name)) for name in self._between(target, source) or ()]

    def ancestors(self, frame: str) -> list[str]:
        """The frame and those above it. /tf_static counts first, or an odometry could unmount the camera."""
        names: list[str] = []
        while frame not in names:  # ends at the root, and in a loop
            names.append(frame)
            if frame in self.fixed:
                frame = self.fixed[frame][0]
            elif frame in self.moving:
                frame = self.moving[frame].parent
        return names

    def worlds_of(self, frame: str) -> list[str]:
        """The frames above it that it moves in."""
        names = self.ancestors(frame)
        top = next((name for name in names if name not in self.fixed), names[-1])
        return names[names.index(top) + 1 :]

    def note_own(self, stamped: Any) -> None:
        """The node sends this transform, and will hear it again."""
        self._own[_identity(stamped)] = None
        if len(self._own) > 2 * _MOVING_DEPTH:
            del self._own[next(iter(self._own))]

    def receive(self) -> None:
        """Before a frame is placed."""
        if self._is_followed:
            self._take(_MOVING_DEPTH)

    def tick(self) -> None:
        if self._node.count_publishers(self._tf.topic_name) > 1:  # else it holds only the node's own
            self._take(_MOVING_DEPTH if self._is_followed else _SAMPLE)

    def end_frame(self, now: float) -> None:
        """Go back to sampling /tf if the last frames have found all that they required on /tf_static."""
        if self._was_needed:
            self._last_needed = now
        self._is_followed, self._was_needed = now - self._last_needed < _FOLLOW_FOR, False

    def advice(self, is_replayed: bool) -> str:
        """For a transform that is missing."""
        offers = self._node.get_publishers_info_by_topic(self._static.topic_name)
        text = "Publish it on /tf_static."
        if any(each.qos_profile.durability == DurabilityPolicy.VOLATILE for each in offers):
            text = (
                "A publisher of /tf_static is volatile, so what it sent before this node started is gone: "
                "start the node first, or make it transient local."
            )
        if is_replayed:
            text += (
                " A bag has /tf_static at its start, which --start-offset and a seek skip, and --topics may "
                "leave out. Play that too: ros2 bag play BAG --topics /tf_static --loop."
            )
        return text

    def _between(self, target: str, source: str) -> list[str] | None:
        """The child of each link on the way, or None if there is no way."""
        first, second = self.ancestors(target.lstrip("/")), self.ancestors(source.lstrip("/"))
        common = next((name for name in first if name in second), None)
        return None if common is None else first[: first.index(common)] + second[: second.index(common)]

    def _take(self, most: int) -> None:
        for message in islice(iter(lambda: take(self._tf), None), most):
            self._add_moving(message)

    def _wake(self, message: TFMessage) -> None:
        self._add_moving(message)
        self._on_moving()

    def _add_fixed(self, message: TFMessage) -> None:
        for stamped in message.transforms:
            if found := self._checked(stamped, self.fixed):
                _, parent, child, values = found
                if self.fixed.get(child) != (parent, values):
                    self.fixed[child] = parent, values
                    stamped.header.frame_id, stamped.child_frame_id = parent, child
                    self._tree.add(stamped)
                    self._version += 1

    def _add_moving(self, message: TFMessage) -> None:
        now = time.monotonic()
        for stamped in message.transforms:
            found = self._checked(stamped, self.moving)
            if not found or found in self._own:
                continue
            stamp, parent, child, values = found
            if child not in self.moving or self.moving[child].parent != parent:
                self.moving[child] = Link(parent)
                self._version += 1
            self.moving[child].add(stamp, values, now)

    def _checked(self, stamped: Any, known: dict[str, Any]) -> _Identity | None:
        try:
            found = _identity(stamped)
        except InputError as error:
            self._problems.note(f"{stamped.header.frame_id} → {stamped.child_frame_id}: {error}")
            return None
        if len(known) >= MAX_FRAMES and found[2] not in known:
            self._problems.note(f"TF has more than {MAX_FRAMES} frames, and the later ones are left out.")
            return None
        return found if found[1] and found[2] and found[1] != found[2] else None


def _identity(stamped: Any) -> _Identity:
    """Raises InputError."""
    parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
    return nanoseconds(stamped.header.stamp), parent, child, transform_values(stamped.transform)
