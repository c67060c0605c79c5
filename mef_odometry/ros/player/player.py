"""Publishes a recording as the node's input topics, at its recorded rate."""

import importlib
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from heapq import merge
from operator import itemgetter
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from mef_odometry.messages import topics
from mef_odometry.recordings.prefetch import prefetched
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.ros.arguments import init_ros
from mef_odometry.ros.middleware import packaged_profile
from mef_odometry.ros.node.endpoints import send
from mef_odometry.ros.player.encoding import Reading, RigEncoder

_HISTORY = 100  # messages that a slow subscriber can still be sent again
_READINGS_HISTORY = 2000
_SETTLE = 0.5  # seconds for a subscriber that we have found to find us too
_OTHER_TOPICS = 2.0  # seconds after the first subscription, for the rest
_HEAD_START = 0.1  # seconds, of the first CameraInfo
_LAST_ACKNOWLEDGEMENT = 5.0
_CATCH_UP = 0.2  # seconds of delay that are made up for; after more, the frames would come in a burst

_SENSORS = (topics.IMU, topics.WHEEL_TWIST)

_log = logging.getLogger(__name__)


def play(
    recording: Recording | RigRecording,
    rate: float = 1.0,
    loop: bool = False,
    wait: float = 30.0,
    base_frame: str = "base_link",
    ros_arguments: Sequence[str] = (),
    progress: Callable[[Iterable[Any]], Iterable[Any]] = iter,
) -> int:
    """Returns the number of frames. Waits up to `wait` seconds for a subscriber, to give it the first."""
    init_ros(["play", *ros_arguments])
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        with packaged_profile("fastdds.xml"):  # else large images push the readings out, which delays those
            node = rclpy.create_node("mef_odometry_player")
        stack.callback(node.destroy_node)
        player = _Player(node, RigRecording.of(recording), base_frame)
        player.await_subscribers(wait)
        count = player.publish(rate, progress)
        while loop and count:
            count += player.publish(rate, progress)
        player.await_delivery()
        return count


class _Player:
    def __init__(self, node: Node, rig: RigRecording, base_frame: str) -> None:
        self._rig, self._encoder = rig, RigEncoder(rig, base_frame, lambda name: message_type(name)())
        self._publishers = {
            name: node.create_publisher(
                message_type(topics.TYPES[role]), name, _READINGS_HISTORY if role in _SENSORS else _HISTORY
            )
            for name, role in self._encoder.topics().items()
        }
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._static = node.create_publisher(message_type(topics.TF_TYPE), "/tf_static", latched)
        self._static.publish(self._encoder.static_transforms())

    def await_subscribers(self, seconds: float) -> None:
        def heard() -> Iterator[bool]:
            return (publisher.get_subscription_count() > 0 for publisher in self._publishers.values())

        names = ", ".join(publisher.topic_name for publisher in self._publishers.values())
        _log.info("Publishing %s%s.", names, " once someone subscribes" if seconds else "")
        if _await(lambda: any(heard()), seconds):
            _await(lambda: all(heard()), _OTHER_TOPICS)
            time.sleep(_SETTLE)
        elif seconds:
            rig = self._rig
            _log.warning(
                "Nobody subscribed within %g s, so the first frames will be lost. Start the node first, with "
                "the same ROS_DOMAIN_ID and %s.",
                *(seconds, f"cameras:={','.join(rig.names)}" if rig.names else f"input:={rig.first.input}"),
            )

    def publish(self, rate: float, progress: Callable[[Iterable[Any]], Iterable[Any]]) -> int:
        """One pass through the recording."""
        count, due, last, planned, lost = 0, 0.0, None, 0.0, 0.0
        waiting: deque[Reading] = deque()
        with closing(prefetched(self._encoder.encoded())) as encoded:
            for stamp, infos, messages, readings in progress(encoded):
                if last is None:
                    due, last = time.monotonic() + _HEAD_START, stamp
                # Large images push a small message out of Fast DDS's shared memory before it is read, and it
                # is then sent again only seconds later. So the CameraInfo goes ahead, in the pause.
                for topic, message in infos.items():
                    send(self._publishers[topic], message)
                interval, waiting = (
                    max(stamp - last, 0) / rate,
                    deque(merge(waiting, readings, key=itemgetter(0))),
                )
                while waiting and waiting[0][0] <= stamp:
                    taken, topic, message = waiting.popleft()
                    time.sleep(max(due + (taken - last) / rate - time.monotonic(), 0))
                    send(self._publishers[topic], message)
                time.sleep(max(due + interval - time.monotonic(), 0))
                delay = max(time.monotonic() - due - interval - _CATCH_UP, 0)
                for topic, message in messages.items():
                    send(self._publishers[topic], message)
                due, planned, lost = due + interval + delay, planned + interval, lost + delay
                count, last = count + 1, stamp
        for _, topic, message in waiting:
            send(self._publishers[topic], message)
        if math.isfinite(rate) and lost > 0.1 * planned:
            _log.info("Making the frames took %.1f s longer than their %.1f s.", lost, planned)
        return count

    def await_delivery(self) -> None:
        deadline = time.monotonic() + _LAST_ACKNOWLEDGEMENT
        for publisher in (*self._publishers.values(), self._static):
            publisher.wait_for_all_acked(Duration(seconds=max(deadline - time.monotonic(), 0)))
        time.sleep(_SETTLE)  # a subscriber discards what it has not yet taken from a publisher that has gone


def message_type(name: str) -> Any:
    """The class of a name such as `sensor_msgs/msg/Image`."""
    module, _, kind = name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), kind)


def _await(condition: Callable[[], bool], seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()
