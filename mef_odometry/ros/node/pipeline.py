"""A message's way through the node: receive, synchronise, decode, track."""

import time
import traceback
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import cv2
from rclpy.node import Node

from mef_odometry.errors import InputError, MefError
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import IMU, inputs_of
from mef_odometry.messages.transforms import read_pose
from mef_odometry.odometry.intake import read_mask
from mef_odometry.ros.node.diagnostics import Diagnostics
from mef_odometry.ros.node.endpoints import Gate
from mef_odometry.ros.node.frame_queue import FrameQueue
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount
from mef_odometry.ros.node.outage import Outage
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.registration import RegistrationCheck
from mef_odometry.ros.node.sensors import Sensors
from mef_odometry.ros.node.subscriptions import READINGS_DEPTH, subscribe
from mef_odometry.ros.node.tracking import Tracking
from mef_odometry.ros.node.transforms import Transforms

_LONGEST_RECEIVING = 0.05  # seconds of taking messages before a frame is tracked all the same
_MOST_PREDICTIONS = 40  # that wait for `odom_fast`: frames come first, and the oldest are left out


class Pipeline:
    """Runs on one thread. Before each frame it receives the messages that have come, to see the load."""

    def __init__(self, node: Node, libraries: Libraries) -> None:
        self._parameters = Parameters(node, lambda: self._tracking.configure())
        settings, own = self._parameters.odometry, self._parameters.node
        read_mask(settings)  # refuse a wrong path at the start, not at the first frame
        if settings.flow != "dense":
            cv2.setNumThreads(1)  # on a few hundred points, threads cost more than they save
        self._problems = Problems(lambda text: node.get_logger().warning(text))
        self._transforms = Transforms(node, libraries.tree, self._problems)
        self._mount = Mount(own.base_frame, self._transforms)
        self._inputs = inputs = inputs_of(settings)
        self._subscriptions = subscribe(
            node, inputs, own.compressed, self._on_message, Gate(self._awaits_readings)
        )
        self.names = {topic: subscription.name for topic, subscription in self._subscriptions.items()}
        self._synchronizer = Synchronizer(inputs, self.names, libraries.matcher)
        needs_neighbour = inputs.flow or settings.input == "correspondences"
        self._queue = FrameQueue(2 if needs_neighbour else 1, self._synchronizer.dropped)
        self._decoder = Decoder(settings, self.names, libraries.bridge, lookup=self._transforms.require)
        self._registration = RegistrationCheck(node, self.names, self._transforms)
        self._sensors, self._outage = Sensors(self.names, own, self._transforms, self._problems), Outage()
        self._tracking = Tracking(node, self._parameters, self._sensors)
        self._unpredicted: deque[int] = deque(maxlen=_MOST_PREDICTIONS)
        self._diagnostics = Diagnostics(node, self._synchronizer, self._subscriptions, self._problems)
        self._turn = node.create_guard_condition(self._on_turn)
        self._has_ticked = False  # since the last turn

    def tick(self) -> None:
        """The work that no message starts. Call it several times a second."""
        self._receive()  # after a stall, a topic whose messages wait is not silent
        now = time.monotonic()
        for topic, subscription in self._subscriptions.items():
            subscription.match(now, self._synchronizer.received[topic])
        self._queue.put(self._synchronizer.poll(now))
        if self._queue or self._inputs.streams:
            self._has_ticked = True
            self._turn.trigger()
        with self._surviving():
            self._tracking.tick(now)
        self._diagnostics.update(now, self._mount.problem(), self._sensors.problem())

    def reset(self) -> None:
        """The next frame is the first."""
        self._tracking.reset()

    def set_pose(self, message: Any) -> str | None:
        """Takes a PoseWithCovarianceStamped. Returns what was done, unless it is refused."""
        try:
            stamp, pose, covariance = read_pose(message, self._parameters.node.odom_frame)
        except InputError as error:
            self._problems.note(f"set_pose: {error}")
            return None
        self._tracking.outputs.anchor.set_pose(stamp, pose, covariance)
        return "The pose is set to x {:.3f}, y {:.3f}, z {:.3f}.".format(*pose[:3, 3])

    def _awaits_readings(self) -> bool:
        """Else they are received with the next frame: to wake up for one costs far more than to take it."""
        return (
            self._has_ticked  # lets the events in that count lost readings
            or self._synchronizer.is_waiting
            or self._outage.is_overdue(time.monotonic())
            or self._tracking.outputs.wants_predictions
        )

    def _on_message(self, topic: str, message: Any) -> None:
        idle = not self._queue  # else the timer and the services come before the next turn
        self._synchronize(topic, message)
        if not idle:
            self._turn.trigger()
        elif topic in self._inputs.streams and not self._queue:
            self._on_turn([topic])  # hundreds of times a second, so it leaves the other topics alone
        else:
            self._on_turn()

    def _on_turn(self, topics: Collection[str] = ()) -> None:
        self._has_ticked = False
        # After a stall, the images that seem overdue may only wait to be received.
        self._receive(() if self._outage.is_overdue(time.monotonic()) else topics)
        if self._queue:
            self._track_next()
        with self._surviving():
            self._coast()
            if not self._queue and self._unpredicted and self._tracking.outputs.wants_predictions:
                while self._unpredicted:
                    self._tracking.predict(self._unpredicted.popleft())

    def _track_next(self) -> None:
        now, max_latency = time.monotonic(), self._parameters.node.max_latency
        T_base_camera = self._mount.lookup(self._queue[-1].frame_id)
        if T_base_camera is None:
            while self._queue and now - self._queue[0].time > max_latency:
                self._queue.drop("no_transform")
            return
        bundle, last = self._queue.take(now, max_latency), self._tracking.last
        for topic in self._inputs.streams:
            del bundle.messages[topic]  # `Sensors` has them
        if last and last.epoch == bundle.epoch and bundle.stamp <= last.stamp:
            self._synchronizer.dropped["late"] += 1  # the other sensors have taken the pose past it
        else:
            with self._surviving():
                if self._tracking.has_coasted and last and last.epoch == bundle.epoch:
                    self._coast(until=bundle.stamp)
                estimate = self._tracking.track(bundle, *self._decoder.decode(bundle), T_base_camera)
                end = time.monotonic()
                self._diagnostics.record(estimate, self._sensors.has_imu, end - now, end - bundle.time)
            with suppress(MefError):  # the depth's CameraInfo is only a hint
                if problem := self._registration.problem(bundle):
                    self._problems.note(problem)
            self._transforms.end_frame()
        self._queue.idle_since = time.monotonic()
        if self._queue:
            self._turn.trigger()

    def _coast(self, until: int | None = None) -> None:
        """Go on at the camera's rate while it sends nothing, for as long as the other sensors can."""
        last = self._tracking.last
        if until is None and not self._queue:
            until = self._outage.reached(time.monotonic(), self._sensors.stamps)
        if until is None or last is None:
            return
        for stamp in self._outage.missed(last.stamp, until):
            if not (estimate := self._tracking.coast(stamp)):
                return
            self._diagnostics.record(estimate, self._sensors.has_imu)

    def _receive(self, topics: Collection[str] = ()) -> None:
        """Take the messages that have come, from each of these topics or of all, in turn."""
        deadline, more = time.monotonic() + _LONGEST_RECEIVING, True
        while more and time.monotonic() < deadline:
            more = False
            for topic in topics or self._subscriptions:
                if (message := self._subscriptions[topic].take()) is not None:
                    self._synchronize(topic, message)
                    more = True

    def _receive_readings(self) -> None:
        for topic in self._inputs.streams:
            for message in islice(iter(self._subscriptions[topic].take, None), READINGS_DEPTH):
                self._synchronize(topic, message)

    def _synchronize(self, topic: str, message: Any) -> None:
        if topic == self._inputs.matched[0]:
            self._receive_readings()  # all that came before it, or `Outage` would take them for later ones
        now = time.monotonic()
        with self._surviving():
            self._queue.put(self._synchronizer.put(topic, message, now))
            if topic == self._inputs.matched[0]:
                self._outage.on_image(self._synchronizer.queues[topic], self._sensors.stamps)
            elif topic in self._inputs.streams and self._sensors.put(topic, message, now) and topic == IMU:
                self._unpredicted.append(self._sensors.stamps[IMU])

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """Not even a fault of the program's own takes the odometry from a moving vehicle."""
        try:
            yield
        except MefError as error:
            self._synchronizer.dropped["refused"] += 1
            self._problems.note(str(error))
        except Exception:
            self._synchronizer.dropped["refused"] += 1
            self._tracking.interrupt()
            self._problems.note(f"A frame failed. This is a bug; please report it.\n{traceback.format_exc()}")
