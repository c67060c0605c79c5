"""The subscriptions of all cameras and sensors: takes their messages, and holds back stray stamps."""

import time
from collections.abc import Callable, Collection, Iterable
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from rclpy.node import Node

from mef_odometry.messages.topics import Inputs
from mef_odometry.ros.node.endpoints import Gate
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.strays import Strays
from mef_odometry.ros.node.subscriptions import READINGS_DEPTH, MatchedSubscription, subscribe
from mef_odometry.settings.cameras import CameraSettings

_LONGEST_RECEIVING = 0.05  # seconds of taking messages before a frame is tracked all the same


class Source(NamedTuple):
    camera: str | None
    """None for the IMU and the wheels."""
    topic: str


class Inbox:
    """`admit` gets each message that may go on, and `on_stray` is told of each that is dropped.

    `wake` is called after a message that the executor has brought. The readings are behind the gate.
    """

    def __init__(
        self,
        node: Node,
        problems: Problems,
        gate: Gate,
        admit: Callable[[Source, Any, float], None],
        on_stray: Callable[[Source], None],
        wake: Callable[[Source], None],
    ) -> None:
        self._node, self._problems, self._gate = node, problems, gate
        self._admit, self._on_stray, self._wake = admit, on_stray, wake
        self.subscriptions: dict[Source, MatchedSubscription] = {}
        self.readings: list[Source] = []
        self._strays: dict[Source, Strays] = {}
        self._counts: dict[Source, int] = {}
        self._images: set[Source] = set()  # that give a frame its stamp

    def add(self, camera: CameraSettings, inputs: Inputs) -> dict[str, MatchedSubscription]:
        """Subscribe to a camera's topics. Returns them with the readings, which all cameras share."""
        found = {}
        for topic in inputs.all:
            is_reading = topic in inputs.streams
            source = Source(None if is_reading else camera.name, topic)
            if source not in self.subscriptions:
                name, gate = (topic, self._gate) if is_reading else (camera.prefix + topic, None)
                callback = partial(self._on_message, source)
                self.subscriptions[source] = subscribe(
                    self._node, topic, name, camera.compressed, callback, gate
                )
                self._counts[source] = 0
                if is_reading:
                    self.readings.append(source)
                if topic not in inputs.latest:
                    self._strays[source] = Strays(self.subscriptions[source].name)
            found[topic] = self.subscriptions[source]
        self._images.add(Source(camera.name, inputs.matched[0]))
        return found

    def receive(self, sources: Collection[Source] = ()) -> None:
        """Take the messages that have come, from each of these sources or of all, in turn."""
        deadline, more = time.monotonic() + _LONGEST_RECEIVING, True
        while more and time.monotonic() < deadline:
            more = False
            for source in sources or self.subscriptions:
                if (message := self.subscriptions[source].take()) is not None:
                    self._screen(source, message)
                    more = True

    def tick(self, now: float) -> None:
        """Follow the publishers, and pass on the held messages whose time has come."""
        for source, subscription in self.subscriptions.items():
            subscription.match(now, self._counts[source])
        for source, strays in self._strays.items():
            self._admit_all(source, strays.release(now), now)

    def reset(self) -> None:
        """Each topic's next message is its first."""
        for strays in self._strays.values():
            strays.reset()

    def _on_message(self, source: Source, message: Any) -> None:
        self._screen(source, message)
        self._wake(source)

    def _screen(self, source: Source, message: Any) -> None:
        if source in self._images:
            self._receive_readings()  # all that came before it, or `Outage` would take them for later ones
        self._counts[source] += 1
        now, strays = time.monotonic(), self._strays.get(source)
        if strays is None:
            self._admit(source, message, now)
            return
        before = strays.dropped
        self._admit_all(source, strays.put(message, now), now)
        if strays.news:
            self._problems.note(strays.news)
        if strays.dropped > before:
            self._on_stray(source)

    def _receive_readings(self) -> None:
        for source in self.readings:
            for message in islice(iter(self.subscriptions[source].take, None), READINGS_DEPTH):
                self._screen(source, message)

    def _admit_all(self, source: Source, messages: Iterable[Any], now: float) -> None:
        for message in messages:
            self._admit(source, message, now)
