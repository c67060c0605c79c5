"""A message's way through the node: receive, synchronise, put in order, track."""

import time
import traceback
from collections import Counter, deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

import cv2
from rclpy.node import Node

from mef_odometry.errors import InputError, MefError
from mef_odometry.messages.stamps import header_of, nanoseconds
from mef_odometry.messages.topics import IMU
from mef_odometry.messages.transforms import read_pose
from mef_odometry.ros.display.link import DisplayLink
from mef_odometry.ros.node.camera import Camera, checked_inputs
from mef_odometry.ros.node.diagnostics import Diagnostics
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.endpoints import Gate, arrivals
from mef_odometry.ros.node.frame_order import FrameOrder, Moment
from mef_odometry.ros.node.frame_queue import FrameQueue
from mef_odometry.ros.node.inbox import Inbox, Source
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount
from mef_odometry.ros.node.outage import Outage
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.sensors import Sensors
from mef_odometry.ros.node.tracking import Tracking
from mef_odometry.ros.node.transforms import Transforms

_LONGEST_PREDICTING = 0.025  # seconds for which the timer and the services may wait
_MOST_PREDICTIONS = 40  # that wait for `odom_fast`: frames come first, and the oldest are left out


class Pipeline:
    """Runs on one thread. Before each frame it receives the messages that have come, to see the load."""

    def __init__(self, node: Node, libraries: Libraries, display: DisplayLink) -> None:
        self._node, self._display = node, display
        self._parameters = parameters = Parameters(node, self._configure)
        if parameters.odometry.flow != "dense":
            cv2.setNumThreads(1)  # on a few hundred points, threads cost more than they save
        self._problems = problems = Problems(lambda text: node.get_logger().warning(text))
        self._transforms = transforms = Transforms(node, libraries.tree, problems, self._on_turn)
        self._inbox = Inbox(
            node, problems, Gate(self._awaits_readings), self._admit, self._on_stray, self._wake
        )
        self._cameras = cameras = self._make_cameras(libraries)
        self._first = first = next(iter(cameras.values()))
        self.names = [subscription.name for subscription in self._inbox.subscriptions.values()]
        self._order = FrameOrder({name: camera.dropped for name, camera in cameras.items()})
        self._dropped: Counter[str] = Counter()  # that are no single camera's
        # Under overload, every camera gets its turn in each run of frames.
        neighbours = 2 if any(camera.needs_neighbour for camera in cameras.values()) else 1
        self._queue: FrameQueue[Moment] = FrameQueue(neighbours * len(cameras), self._dropped)
        self._sensors = Sensors(first.synchronizer.names, parameters.node, transforms, problems)
        self._outage, outputs = Outage(), Outputs(node, parameters, transforms)
        self._tracking = Tracking(
            parameters, cameras, self._sensors, outputs, Display(display, parameters.node, list(cameras))
        )
        self._unpredicted: deque[int] = deque(maxlen=_MOST_PREDICTIONS)
        self._diagnostics = Diagnostics(node, list(cameras.values()), self._order, self._dropped, problems)
        self._turn = node.create_guard_condition(self._on_turn)
        self._has_ticked = False  # since the last turn
        self._configure()

    def tick(self) -> None:
        """The work that no message starts. Call it several times a second."""
        self._inbox.receive()  # after a stall, a topic whose messages wait is not silent
        now, settings = time.monotonic(), self._parameters.node
        self._inbox.tick(now)
        for name, camera in self._cameras.items():
            for bundle in camera.poll(now, settings.max_latency):
                self._order.put(name, bundle, now)
        if self._queue or self._order.is_waiting or self._inbox.readings:
            self._has_ticked = True
            self._turn.trigger()
        with self._surviving():
            self._transforms.tick()
            self._tracking.tick(now)
        self._diagnostics.update(
            now,
            *self._sensors.problems(settings.max_sensor_delay, self._first.is_replayed),
            *self._tracking.outputs.problems(),
            self._display.problem(),
        )

    def predict(self) -> None:
        """While `odom_fast` is read, answer the IMU without the executor: briefly, until an image comes."""
        if self._queue or not self._tracking.outputs.wants_predictions:
            return
        readers = [self._first.subscriptions[IMU].reader]
        for camera in self._cameras.values():
            readers += [camera.subscriptions[topic].reader for topic in camera.inputs.matched]
        for has_reading, *images in arrivals(self._node, readers, _LONGEST_PREDICTING):
            if has_reading:
                self._on_turn(() if any(images) else self._inbox.readings)
            if any(images) or self._queue:
                return

    def reset(self) -> None:
        """The next frame is the first."""
        self._tracking.reset()
        self._inbox.reset()

    def set_pose(self, message: Any) -> str | None:
        """Takes a PoseWithCovarianceStamped. Returns what was done, unless it is refused."""
        try:
            stamp, pose, covariance = read_pose(message, self._parameters.node.odom_frame)
        except InputError as error:
            self._problems.note(f"set_pose: {error}")
            return None
        self._tracking.outputs.anchor.set_pose(stamp, pose, covariance)
        return "The pose is set to x {:.3f}, y {:.3f}, z {:.3f}.".format(*pose[:3, 3])

    def _make_cameras(self, libraries: Libraries) -> dict[str, Camera]:
        own, cameras = self._parameters.node, dict[str, Camera]()
        for name, settings in self._parameters.cameras.items():
            inputs = checked_inputs(settings, own.use_mask_topic)
            subscriptions = self._inbox.add(settings, inputs)
            first = next((camera.mount for camera in cameras.values()), None)
            mount = Mount(name, own.base_frame, self._transforms, first)
            cameras[name] = Camera(
                self._node,
                settings,
                inputs,
                subscriptions,
                mount,
                libraries,
                self._transforms,
                self._problems,
            )
        return cameras

    def _configure(self) -> None:
        settings = self._parameters.node
        for camera in self._cameras.values():
            camera.synchronizer.waits = dict.fromkeys(camera.inputs.streams, settings.max_sensor_delay)
        self._order.max_delay = settings.max_camera_delay
        self._tracking.configure()

    def _awaits_readings(self) -> bool:
        """Else they are received with the next frame: to wake up for one costs far more than to take it."""
        return (
            self._has_ticked  # lets the events in that count lost readings
            or any(camera.synchronizer.is_waiting for camera in self._cameras.values())
            or self._outage.is_overdue(time.monotonic())
            or self._tracking.outputs.wants_predictions
        )

    def _wake(self, source: Source) -> None:
        if self._queue:
            self._turn.trigger()  # the timer and the services come before the next turn
        elif source.camera is None:
            self._on_turn([source])  # hundreds of times a second, so it leaves the other topics alone
        else:
            self._on_turn()

    def _on_turn(self, sources: Collection[Source] = ()) -> None:
        self._has_ticked = False
        # After a stall, the images that seem overdue may only wait to be received.
        is_due = self._order.is_waiting or self._outage.is_overdue(time.monotonic())
        self._inbox.receive(() if is_due else sources)
        self._queue.put(self._order.poll(time.monotonic()))
        if self._queue:
            self._track_next()
        with self._surviving():
            self._coast()
            if not self._queue and self._unpredicted and self._tracking.outputs.wants_predictions:
                while self._unpredicted:
                    self._tracking.predict(self._unpredicted.popleft())

    def _track_next(self) -> None:
        now = time.monotonic()
        if self._awaits_joint(now):
            return
        moment, last = self._queue.take(now, self._parameters.node.max_latency), self._tracking.last
        goes_on = last is not None and last.epoch == moment.epoch
        if last and goes_on and moment.stamp <= last.stamp:
            for name in moment.bundles:
                self._cameras[name].dropped["late"] += 1  # the other sensors have taken the pose past it
        else:
            with self._surviving():
                if goes_on and self._tracking.has_coasted:
                    self._coast(until=moment.stamp)
                if estimate := self._tracking.track(moment, now):
                    end, complete = time.monotonic(), min(each.time for each in moment.bundles.values())
                    self._diagnostics.record(estimate, self._explained(), end - now, end - complete)
            self._transforms.end_frame(now)
        self._queue.idle_since = time.monotonic()
        if self._queue:
            self._turn.trigger()

    def _awaits_joint(self, now: float) -> bool:
        """Whether the next frames wait for /tf to reach their stamp."""
        oldest = self._queue[0]
        self._transforms.receive()
        self._transforms.is_awaited = now - oldest.time < self._parameters.node.max_sensor_delay and any(
            camera.mount.lags(oldest.stamp, now) for camera in self._cameras.values()
        )
        return self._transforms.is_awaited

    def _explained(self) -> set[str]:
        return self._sensors.explained(self._parameters.node.max_sensor_delay)

    def _coast(self, until: int | None = None) -> None:
        """Go on at the camera's rate while none sends, for as long as the other sensors can."""
        last = self._tracking.last
        if until is None and not (self._queue or self._order.is_waiting):
            until = self._outage.reached(time.monotonic(), self._sensors.stamps)
        if until is None or last is None:
            return
        for stamp in self._outage.missed(last.stamp, until):
            self._transforms.receive()
            if not (estimate := self._tracking.coast(stamp, time.monotonic())):
                return
            self._diagnostics.record(estimate, self._explained())

    def _admit(self, source: Source, message: Any, now: float) -> None:
        name, topic = source
        with self._surviving():
            if name is None:
                for camera in self._cameras.values():
                    self._put(camera, topic, message, now)
                if self._sensors.put(topic, message, now) and topic == IMU:
                    self._unpredicted.append(self._sensors.stamps[IMU])
                return
            with (camera := self._cameras[name]).refusing():
                self._put(camera, topic, message, now)
                if topic == camera.inputs.matched[0] and self._order.is_in_step(name):
                    self._sensors.on_image(nanoseconds(header_of(message).stamp))
                    self._outage.on_image(camera.synchronizer.queues[topic], self._sensors.stamps)

    def _put(self, camera: Camera, topic: str, message: Any, now: float) -> None:
        for bundle in camera.put(topic, message, now):
            self._order.put(camera.name, bundle, now)

    def _on_stray(self, source: Source) -> None:
        camera = self._first if source.camera is None else self._cameras[source.camera]
        camera.synchronizer.received[source.topic] += 1
        camera.dropped["stray"] += 1

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """Not even a fault of the program's own takes the odometry from a moving vehicle."""
        try:
            yield
        except MefError as error:
            self._dropped["refused"] += 1
            self._problems.note(str(error))
        except Exception:
            self._dropped["refused"] += 1
            self._tracking.interrupt()
            self._problems.note(f"A frame failed. This is a bug; please report it.\n{traceback.format_exc()}")
