"""Subscriptions that take on their publishers' quality of service, and know what else is on offer."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu, PointCloud2
from stereo_msgs.msg import DisparityImage

from mef_odometry.errors import SettingError
from mef_odometry.messages import topics
from mef_odometry.ros import middleware
from mef_odometry.ros.node.endpoints import Gate, subscription, take

_DEPTH = 60  # two seconds at 30 Hz: at the start, one topic can lag the others by most of a second
READINGS_DEPTH = 1000
_READINGS = (Imu, Odometry, TwistWithCovarianceStamped)
_LARGE = (CompressedImage, DisparityImage, Image, PointCloud2)
_CLASSES = {kind.__name__: kind for kind in (CameraInfo, *_LARGE, *_READINGS)}
_PLAYERS = {"mef_odometry_player", "rosbag2_player"}
_VIDEOS = ("/theora", "/ffmpeg", "/foxglove")
_MOST_SUGGESTIONS = 6
_ADVICE_AGE = 0.5  # seconds
_LOOK_PERIOD = 1.0


class MatchedSubscription:
    """Reliable while every publisher is: best effort loses large images, but reliable cannot hear it."""

    def __init__(
        self, node: Node, name: str, type_name: str, callback: Callable[[Any], None], gate: Gate | None = None
    ) -> None:
        self.name = node.resolve_topic_name(name)
        self._node, self._type_name = node, type_name
        self._class = _CLASSES[type_name.rpartition("/")[2]]
        self._device = "sensor" if self._class in _READINGS else "camera"
        self.lost = 0
        """Messages that were sent and never came. A CameraInfo is not missed, since the last one holds."""
        on_loss = None if self._class is CameraInfo else self._on_loss
        # ROS applies the remappings, so it gets the name from before them.
        self._subscribe = partial(subscription, node, self._class, name, callback, on_loss=on_loss, gate=gate)
        self._qos = QoSProfile(depth=READINGS_DEPTH if self._class in _READINGS else _DEPTH)
        self.is_published = self.is_replayed = False
        """Whether it has a publisher now, and whether that or the last one is a recording's player."""
        self.reader = self._subscribe(self._qos)
        self._advised = -math.inf, ""
        self._count, self._next_look = 0, 0.0

    def take(self) -> Any:
        """A message that has come, or None."""
        return take(self.reader)

    def match(self, now: float, count: int) -> None:
        """Subscribe anew if the publishers call for it. Looks seldom while the count of messages grows."""
        if count > self._count and now < self._next_look:
            self._count = count
            return
        self._count, self._next_look = count, now + _LOOK_PERIOD
        publishers = self._node.get_publishers_info_by_topic(self.name)
        offers = [each.qos_profile for each in publishers if each.topic_type == self._type_name]
        self.is_published = bool(offers)
        if not offers:
            return
        # A node's name comes apart from its publishers, and may go before them.
        if names := {each.node_name for each in publishers} - {"_NODE_NAME_UNKNOWN_"}:
            self.is_replayed = names <= _PLAYERS
        qos = QoSProfile(depth=self._qos.depth)
        if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        # A calibration that was sent once, before the node started, still holds. Old images do not.
        if self._class is CameraInfo and {each.durability for each in offers} == {
            DurabilityPolicy.TRANSIENT_LOCAL
        }:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if qos != self._qos:
            self._node.destroy_subscription(self.reader)
            self._qos, self.reader = qos, self._subscribe(qos)
            manner = f"{qos.reliability.short_key}, {qos.durability.short_key}"
            self._node.get_logger().info(f"{self.name} is now read as it is sent: {manner}.")

    def close(self) -> None:
        self._node.destroy_subscription(self.reader)

    def advice(self, now: float) -> str:
        """What the graph shows about a silent topic. A large graph is slow to read, so the answer is kept."""
        if now - self._advised[0] > _ADVICE_AGE:
            self._advised = now, self._look_around()
        return self._advised[1]

    def _on_loss(self, event: Any) -> None:
        self.lost += event.total_count_change

    def _look_around(self) -> str:
        types = self._published_types(self.name)
        if self._type_name in types:
            if self._qos.reliability == ReliabilityPolicy.RELIABLE or self._class not in _LARGE:
                return f"The publisher sends nothing: check the {self._device}'s driver."
            return f"The publisher is best effort: if it does send, {middleware.advice().large_messages}."
        if types:
            return f"The type is {', '.join(sorted(types))}, but must be {self._type_name}: remap it."
        if self._class in (Image, CompressedImage) and (transport := self._other_transport()):
            return transport
        own = {end.topic_name for end in self._node.publishers}
        own |= {end.topic_name for end in self._node.subscriptions}
        others = [
            name
            for name, kinds in sorted(self._node.get_topic_names_and_types())
            if self._type_name in kinds
            and name not in own
            and not name.endswith("/debug_image")  # of a second odometry
            and self._published_types(name)
        ]
        if not others:
            return f"There is no publisher: start the {self._device}, {middleware.advice().discovery}."
        return f"There is no publisher: remap it, perhaps to {' or '.join(others[:_MOST_SUGGESTIONS])}."

    def _other_transport(self) -> str | None:
        plain = topics.plain_name(self.name)
        for ending in (*topics.TRANSPORTS, "", *_VIDEOS):
            if not self._published_types(name := plain + ending):
                continue
            if ending in _VIDEOS:
                return f"There is only {name}, a video: decode it with image_transport's republish."
            if not ending:
                return f"There is only {name}: remap to that, and set the parameter compressed to false."
            if ending.startswith("/compressed") and plain == self.name:
                return f"There is only {name}: set the parameter compressed to true."
            return f"There is only {name}: remap to that."
        return None

    def _published_types(self, name: str) -> set[str]:
        return {publisher.topic_type for publisher in self._node.get_publishers_info_by_topic(name)}


def _own_output(node: Node, topic: str) -> str | None:
    resolve = node.resolve_topic_name
    return next((own for own in ("odom", "odom_fast", "twist") if resolve(own) == resolve(topic)), None)


def subscribe(
    node: Node, topic: str, name: str, compressed: bool, callback: Callable[[Any], None], gate: Gate | None
) -> MatchedSubscription:
    """For one of the node's input topics, under a name that may start with a camera's."""
    type_name, resolved = topics.TYPES[topic], node.resolve_topic_name(name)
    if topic in topics.WHEELS and (own := _own_output(node, name)):
        raise SettingError(
            f"{topic} is {resolved}, where this node publishes its own {own}, so it would confirm itself. "
            f"Give {own} another name."
        )
    if resolved.endswith(topics.TRANSPORTS):
        type_name = topics.COMPRESSED_TYPE if topic in (*topics.COMPRESSIBLE, topics.MASK) else type_name
    elif compressed and topic in topics.COMPRESSIBLE:
        # As in image_transport, the plain topic is remapped, and the ending follows.
        ending = "/compressedDepth" if topic == topics.DEPTH else "/compressed"
        name, type_name = resolved + ending, topics.COMPRESSED_TYPE
    return MatchedSubscription(node, name, type_name, callback, gate)
