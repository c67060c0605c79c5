"""A message's way through the node: receive, synchronise, decode, track."""

import time
import traceback
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import cv2
from rclpy.node import Node

from mef_odometry.errors import InputError, MefError, SettingError
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.stamps import header_of, nanoseconds
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import IMU, inputs_of
from mef_odometry.messages.transforms import read_pose
from mef_odometry.odometry.intake import read_mask
from mef_odometry.ros.display.link import DisplayLink
from mef_odometry.ros.node.diagnostics import Diagnostics
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.endpoints import Gate, arrivals
from mef_odometry.ros.node.frame_queue import FrameQueue
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount
from mef_odometry.ros.node.outage import Outage
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.registration import RegistrationCheck
from mef_odometry.ros.node.sensors import Sensors
from mef_odometry.ros.node.strays import Strays
from mef_odometry.ros.node.subscriptions import READINGS_DEPTH, subscribe
from mef_odometry.ros.node.tracking import Tracking
from mef_odometry.ros.node.transforms import Transforms

_LONGEST_RECEIVING = 0.05  # seconds of taking messages before a frame is tracked all the same
_LONGEST_PREDICTING = 0.025  # seconds for which the timer and the services may wait
_MOST_PREDICTIONS = 40  # that wait for `odom_fast`: frames come first, and the oldest are left out


class Pipeline:
    """Runs on one thread. Before each frame it receives the messages that have come, to see the load."""

    def __init__(self, node: Node, libraries: Libraries, display: DisplayLink) -> None:
        self._node, self._display = node, display
        self._parameters = Parameters(node, self._configure)
        settings, own = self._parameters.odometry, self._parameters.node
        read_mask(settings)  # refuse a wrong path at the start, not at the first frame
        if own.use_mask_topic and settings.input == "correspondences":
            raise SettingError(
                "use_mask_topic needs images, and input 'correspondences' has none. Leave it out."
            )
        if settings.flow != "dense":
            cv2.setNumThreads(1)  # on a few hundred points, threads cost more than they save
        self._problems = Problems(lambda text: node.get_logger().warning(text))
        self._transforms = Transforms(node, libraries.tree, self._problems, self._on_turn)
        self._mount = Mount(own.base_frame, self._transforms)
        self._inputs = inputs = replace(inputs_of(settings), mask=own.use_mask_topic)
        self._subscriptions = subscribe(
            node, inputs, own.compressed, self._on_message, Gate(self._awaits_readings)
        )
        self.names = {topic: subscription.name for topic, subscription in self._subscriptions.items()}
        self._synchronizer = Synchronizer(inputs, self.names, libraries.matcher)
        self._strays = {each: Strays(self.names[each]) for each in inputs.all if each not in inputs.latest}
        needs_neighbour = inputs.flow or settings.input == "correspondences"
        self._queue = FrameQueue(2 if needs_neighbour else 1, self._synchronizer.dropped)
        self._decoder = Decoder(settings, self.names, libraries.bridge, lookup=self._transforms.require)
        self._registration = RegistrationCheck(node, self.names, self._transforms)
        self._sensors, self._outage = Sensors(self.names, own, self._transforms, self._problems), Outage()
        outputs = Outputs(node, self._parameters, self._transforms)
        self._tracking = Tracking(self._parameters, self._sensors, outputs, Display(display, own))
        self._unpredicted: deque[int] = deque(maxlen=_MOST_PREDICTIONS)
        self._diagnostics = Diagnostics(node, self._synchronizer, self._subscriptions, self._problems)
        self._turn = node.create_guard_condition(self._on_turn)
        self._has_ticked = False  # since the last turn
        self._configure()

    def tick(self) -> None:
        """The work that no message starts. Call it several times a second."""
        self._receive()  # after a stall, a topic whose messages wait is not silent
        now = time.monotonic()
        for topic, subscription in self._subscriptions.items():
            subscription.match(now, self._synchronizer.received[topic])
        for topic, strays in self._strays.items():
            for message in strays.release(now):
                self._admit(topic, message, now)
        self._queue.put(self._synchronizer.poll(now))
        if self._queue or self._inputs.streams:
            self._has_ticked = True
            self._turn.trigger()
        with self._surviving():
            self._transforms.tick()
            self._tracking.tick(now)
        is_replayed = self._subscriptions[self._inputs.matched[0]].is_replayed
        self._diagnostics.update(
            now,
            self._mount.problem(is_replayed),
            *self._sensors.problems(self._parameters.node.max_sensor_delay, is_replayed),
            *self._tracking.outputs.problems(),
            self._display.problem(),
        )

    def predict(self) -> None:
        """While `odom_fast` is read, answer the IMU without the executor: briefly, until an image comes."""
        if self._queue or not self._tracking.outputs.wants_predictions:
            return
        readers = [self._subscriptions[topic].reader for topic in (IMU, *self._inputs.matched)]
        for has_reading, *images in arrivals(self._node, readers, _LONGEST_PREDICTING):
            if has_reading:
                self._on_turn(() if any(images) else self._inputs.streams)
            if any(images) or self._queue:
                return

    def reset(self) -> None:
        """The next frame is the first."""
        self._tracking.reset()
        for strays in self._strays.values():
            strays.reset()

    def set_pose(self, message: Any) -> str | None:
        """Takes a PoseWithCovarianceStamped. Returns what was done, unless it is refused."""
        try:
            stamp, pose, covariance = read_pose(message, self._parameters.node.odom_frame)
        except InputError as error:
            self._problems.note(f"set_pose: {error}")
            return None
        self._tracking.outputs.anchor.set_pose(stamp, pose, covariance)
        return "The pose is set to x {:.3f}, y {:.3f}, z {:.3f}.".format(*pose[:3, 3])

    def _configure(self) -> None:
        self._synchronizer.waits = dict.fromkeys(self._inputs.streams, self._parameters.node.max_sensor_delay)
        self._tracking.configure()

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
        if not self._is_placed(now):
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
                frame, rig = self._decoder.decode(bundle)
                estimate = self._tracking.track(bundle, frame, rig, self._mount.place(bundle, now))
                end = time.monotonic()
                self._diagnostics.record(estimate, self._explained(), end - now, end - bundle.time)
            with suppress(MefError):  # the depth's CameraInfo is only a hint
                if problem := self._registration.problem(bundle):
                    self._problems.note(problem)
            self._transforms.end_frame()
        self._queue.idle_since = time.monotonic()
        if self._queue:
            self._turn.trigger()

    def _is_placed(self, now: float) -> bool:
        """Whether TF has the camera for the next frame. If it has no way to it, old frames are dropped."""
        settings, oldest = self._parameters.node, self._queue[0]
        self._transforms.receive()
        self._transforms.is_awaited = False
        if not self._mount.is_known(self._queue[-1].frame_id):
            while self._queue and now - self._queue[0].time > settings.max_latency:
                self._queue.drop("no_transform")
            return False
        if self._mount.lags(oldest, now) and now - oldest.time < settings.max_sensor_delay:
            self._transforms.is_awaited = True
        return not self._transforms.is_awaited

    def _explained(self) -> set[str]:
        return self._sensors.explained(self._parameters.node.max_sensor_delay)

    def _coast(self, until: int | None = None) -> None:
        """Go on at the camera's rate while it sends nothing, for as long as the other sensors can."""
        last = self._tracking.last
        if until is None and not self._queue:
            until = self._outage.reached(time.monotonic(), self._sensors.stamps)
        if until is None or last is None:
            return
        for stamp in self._outage.missed(last.stamp, until):
            self._transforms.receive()
            mount = self._mount.place(replace(last, stamp=stamp), time.monotonic())
            if not (estimate := self._tracking.coast(stamp, mount)):
                return
            self._diagnostics.record(estimate, self._explained())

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
        now, strays = time.monotonic(), self._strays.get(topic)
        if strays is None:
            self._admit(topic, message, now)
            return
        before = strays.dropped
        for each in strays.put(message, now):
            self._admit(topic, each, now)
        if strays.news:
            self._problems.note(strays.news)
            self._synchronizer.received[topic] += strays.dropped - before
            self._synchronizer.dropped["stray"] += strays.dropped - before

    def _admit(self, topic: str, message: Any, now: float) -> None:
        with self._surviving():
            self._queue.put(self._synchronizer.put(topic, message, now))
            if topic == self._inputs.matched[0]:
                self._sensors.on_image(nanoseconds(header_of(message).stamp))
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
