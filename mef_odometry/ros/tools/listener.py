"""Listens to a robot's cameras, sensors and transforms for some seconds, and keeps them as a bag would."""

import logging
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import IO, Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from mef_odometry.errors import InputError
from mef_odometry.messages import topics
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.recordings.bag.contents import Contents, Survey
from mef_odometry.recordings.bag.messages import Message
from mef_odometry.recordings.bag.namespaces import topics_of
from mef_odometry.recordings.bag.rig import choose
from mef_odometry.recordings.bag.selection import select
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.calibration.rig import RigFiles
from mef_odometry.recordings.rig import parameters_by_camera
from mef_odometry.ros import middleware
from mef_odometry.ros.arguments import init_ros
from mef_odometry.ros.node.endpoints import subscription
from mef_odometry.ros.node.subscriptions import MatchedSubscription

MAX_BYTES, MAX_MESSAGES, MAX_TOPICS = 2_000_000_000, 500_000, 200

_COMPRESSED = topics.COMPRESSED_TYPE
_LOOK_PERIOD, _CHOOSE_AFTER = 0.2, 1.5  # seconds
_PATIENCE = 10.0  # seconds for the first image: Fast DDS often finds a process only after 3 s
_MOST_AT_ONCE = 1000
_START_UP = 2 * SECOND  # by which one topic may be found later than another
_STALL = SECOND // 2
_ONE_FRAME = SECOND // 20

_log = logging.getLogger(__name__)


class Heard:
    """The messages, in a temporary file."""

    def __init__(self, file: IO[bytes]) -> None:
        self.origin, self._file, self._survey = "the live topics", file, Survey()
        self.contents: Contents = self._survey.contents
        self._index: list[tuple[str, Any, int, int, int]] = []  # topic, class, time, place, size
        self._first_stamps: dict[str, int] = {}
        self._delays: dict[str, int] = {}  # of each topic's last message, on a clock with any start
        self._stalls = Counter[str]()  # the most that a topic's delay has grown from one message to the next
        self.is_full = False

    def add(self, name: str, type_name: str, message: Any) -> None:
        now = time.monotonic_ns()
        self.contents.counts[name] += 1
        if self._survey.wants(name, type_name):
            self._survey.add(name, type_name, now, lambda: message)
        if type_name != topics.TF_TYPE and not self.is_full:
            stamp = nanoseconds(message.header.stamp)
            self._first_stamps.setdefault(name, stamp)
            self._stalls[name] = max(self._stalls[name], now - stamp - self._delays.get(name, now - stamp))
            self._delays[name] = now - stamp
            place = self._file.tell()
            try:
                self._index.append(
                    (name, type(message), now, place, self._file.write(serialize_message(message)))
                )
            except OSError as error:
                raise InputError(
                    f"{tempfile.gettempdir()} cannot take the images: {error.strerror}. Set TMPDIR to a "
                    "folder with room for them, or give fewer --seconds."
                ) from None
            self.is_full = place > MAX_BYTES or len(self._index) >= MAX_MESSAGES

    def read(self, names: Collection[str], on_error: Callable[[InputError], None]) -> Iterator[Message]:
        """From the time when all these cameras' topics had been found."""
        firsts = [self._first_stamps[name] for name in names if name in self.contents.streams]
        start = max(firsts) - _ONE_FRAME if firsts and max(firsts) - min(firsts) < _START_UP else None
        started: set[str] = set()
        for name, kind, arrival, place, size in self._index:
            if name in names:
                self._file.seek(place)
                message = deserialize_message(self._file.read(size), kind)
                if start is None or name in started or nanoseconds(message.header.stamp) >= start:
                    started.add(name)
                    yield name, message, arrival
        of_cameras = max((self._stalls[name] for name in names if name in self.contents.streams), default=0)
        for name in names:
            if (sensor := self.contents.sensors.get(name)) and self._stalls[name] > of_cameras + _STALL:
                _log.warning(
                    "The %s on %s was held up for %.1f s on its way. If its driver also sends images, %s.",
                    *("IMU" if sensor.topic == topics.IMU else "speed", name, self._stalls[name] / SECOND),
                    middleware.advice().large_messages,
                )


class _Listener:
    """Takes every camera at first, and lets go of the others once it can choose."""

    def __init__(self, node: Node, heard: Heard) -> None:
        self._node, self._heard = node, heard
        self.subscriptions: dict[str, MatchedSubscription] = {}
        self._seen: set[str] = set()
        self._has_chosen = False
        any_sender = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
        latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for name, qos in (("/tf", any_sender), ("/tf_static", any_sender), ("/tf_static", latched)):
            subscription(node, TFMessage, name, partial(heard.add, name, topics.TF_TYPE), qos)

    def look(self, wanted: Sequence[str]) -> None:
        graph = {name: kinds[0] for name, kinds in self._node.get_topic_names_and_types() if kinds}
        published = {name for name in graph if self._node.count_publishers(name)}
        named = {"/" + name.strip("/") for name in wanted}
        for name in sorted(published - self._seen):
            kind = graph[name]
            is_large = kind == _COMPRESSED or kind in (
                topics.TYPES[e] for p in topics.PAIRED.values() for e in p
            )
            is_read = kind in (_COMPRESSED, *topics.TYPES.values()) and not (is_large and self._has_chosen)
            if (
                is_read
                and (name in named or _may_serve(name, kind, published))
                and len(self._seen) < MAX_TOPICS
            ):
                callback = partial(self._heard.add, name, kind)
                self.subscriptions[name] = MatchedSubscription(self._node, name, kind, callback)
                self._seen.add(name)
        for name, each in self.subscriptions.items():
            each.match(time.monotonic(), self._heard.contents.counts[name])

    def take_readings(self) -> None:
        """The executor takes one message a topic in turn, so after a pause the readings would seem late."""
        for name, sensor in list(self._heard.contents.sensors.items()):
            for message in islice(iter(self.subscriptions[name].take, None), _MOST_AT_ONCE):
                self._heard.add(name, topics.TYPES[sensor.topic], message)

    def choose(self, wanted: Sequence[str], given: Mapping[str, Any]) -> None:
        if not self._has_chosen:
            with suppress(InputError):
                chosen = _chosen_topics(self._heard.contents, wanted, given)
                self._has_chosen = True
                for name in self._heard.contents.streams.keys() - chosen:
                    self.subscriptions.pop(name).close()


def _chosen_topics(contents: Contents, wanted: Sequence[str], given: Mapping[str, Any]) -> set[str]:
    """Raises InputError while a camera has not been heard."""
    if not given.get("cameras"):
        return set(select(contents, wanted, given, None).names.values())
    by_camera, no_files = parameters_by_camera(given), RigFiles(GivenCalibration())
    selections = {name: choose(contents, name, wanted, by_camera, no_files)[1] for name in by_camera}
    # The partner of a single image may just not have been found yet, so such a camera keeps all its topics.
    unsure = [name for name in by_camera if selections[name].input == "mono" != by_camera[name].get("input")]
    chosen = {topic for selection in selections.values() for topic in selection.names.values()}
    return chosen.union(*(topics_of(name, contents.streams, list(by_camera)) for name in unsure))


def _may_serve(name: str, kind: str, published: Collection[str]) -> bool:
    """Drivers compress images and build clouds only for a subscriber, and that would disturb the camera."""
    plain, _, transport = name.rpartition("/")
    if kind == _COMPRESSED:
        return plain not in published and name.endswith(topics.TRANSPORTS)
    is_cloud = kind == topics.TYPES[topics.CORRESPONDENCES]
    return name.endswith(topics.CORRESPONDENCES) if is_cloud else transport != "debug_image"


@contextmanager
def listening(
    seconds: float, wanted: Sequence[str], given: Mapping[str, Any], ros_arguments: Sequence[str] = ()
) -> Iterator[Heard]:
    """Listens for `seconds` from the first image. It publishes nothing."""
    with tempfile.TemporaryFile(prefix="mef_odometry_") as file:
        heard = Heard(file)
        init_ros(["check", *ros_arguments])
        with ExitStack() as stack:
            stack.callback(rclpy.try_shutdown)
            node, executor = rclpy.create_node("mef_odometry_check"), SingleThreadedExecutor()
            stack.callback(node.destroy_node)
            stack.callback(executor.shutdown)
            executor.add_node(node)
            _log.info("Listening for %g s. Let the vehicle move and turn, if it can.", seconds)
            listener, start, looked, has_image = _Listener(node, heard), time.monotonic(), 0.0, False
            while not heard.is_full:
                now = time.monotonic()
                if heard.contents.streams and not has_image:
                    start, has_image = now, True
                if now > start + (seconds if has_image else max(seconds, _PATIENCE)):
                    break
                if now > looked + _LOOK_PERIOD:
                    looked = now
                    listener.look(wanted)
                    if has_image and now > start + _CHOOSE_AFTER:
                        listener.choose(wanted, given)
                executor.spin_once(timeout_sec=0.05)
                listener.take_readings()
            heard.contents.silent = [
                name for name in listener.subscriptions if not heard.contents.counts[name]
            ]
        yield heard
