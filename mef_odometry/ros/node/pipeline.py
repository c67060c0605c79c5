"""A message's way through the node: receive, synchronise, decode, track."""

import time
import traceback
from typing import Any

import cv2
from rclpy.node import Node

from mef_odometry.arrays import Array
from mef_odometry.errors import MefError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import inputs_of
from mef_odometry.odometry.odometry import Odometry, read_mask
from mef_odometry.ros.node.diagnostics import Diagnostics
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.frame_queue import FrameQueue
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.subscriptions import subscribe

_LONGEST_RECEIVING = 0.05  # seconds of taking messages before a frame is tracked all the same


class Pipeline:
    """Runs on one thread. Before each frame it receives the messages that have come, to see the load."""

    def __init__(self, node: Node, libraries: Libraries) -> None:
        self._odometry: Odometry | None = None  # starts with the first usable calibration
        self._rig: Rig | None = None
        self._epoch = 0
        self._parameters = Parameters(node, self._configure)
        settings, own = self._parameters.odometry, self._parameters.node
        read_mask(settings)  # refuse a wrong path at the start, not at the first frame
        if settings.flow != "dense":
            cv2.setNumThreads(1)  # on a few hundred points, threads cost more than they save
        self._problems = Problems(lambda text: node.get_logger().warning(text))
        self._outputs, self._display = Outputs(node, self._parameters), Display(node)
        self._mount = Mount(node, own.base_frame, libraries.tree, self._problems)
        inputs = inputs_of(settings)
        self._subscriptions = subscribe(node, inputs.all, own.compressed, self._on_message)
        self.names = {topic: subscription.name for topic, subscription in self._subscriptions.items()}
        self._synchronizer = Synchronizer(inputs, self.names, libraries.matcher)
        needs_neighbour = inputs.flow or settings.input == "correspondences"
        self._queue = FrameQueue(2 if needs_neighbour else 1, self._synchronizer.dropped)
        self._decoder = Decoder(settings, self.names, libraries.bridge)
        self._diagnostics = Diagnostics(node, self._synchronizer, self._subscriptions, self._problems)
        self._turn = node.create_guard_condition(self._on_turn)

    def tick(self) -> None:
        """The work that no message starts. Call it several times a second."""
        now = time.monotonic()
        for topic, subscription in self._subscriptions.items():
            subscription.match(now, self._synchronizer.received[topic])
        self._queue.put(self._synchronizer.poll(now))
        if self._queue:
            self._turn.trigger()
        self._display.send_path(now)
        self._diagnostics.update(now, self._mount.problem())

    def reset(self) -> None:
        """The next frame is the first."""
        for part in (self._odometry, self._outputs, self._display):
            if part:
                part.reset()

    def _on_message(self, topic: str, message: Any) -> None:
        idle = not self._queue  # else the timer and the services come before the next turn
        self._synchronize(topic, message)
        if idle:
            self._on_turn()
        else:
            self._turn.trigger()

    def _on_turn(self) -> None:
        self._receive()
        if not self._queue:
            return
        now, max_latency = time.monotonic(), self._parameters.node.max_latency
        T_base_camera = self._mount.lookup(self._queue[-1].frame_id)
        if T_base_camera is None:
            while self._queue and now - self._queue[0].time > max_latency:
                self._queue.drop("no_transform")
            return
        bundle = self._queue.take(now, max_latency)
        try:
            self._track(bundle, *self._decoder.decode(bundle), T_base_camera, now)
        except Exception as error:
            self._refuse(error)
        self._queue.idle_since = time.monotonic()
        if self._queue:
            self._turn.trigger()

    def _receive(self) -> None:
        """Take the messages that have come, from each topic in turn."""
        deadline, more = time.monotonic() + _LONGEST_RECEIVING, True
        while more and time.monotonic() < deadline:
            more = False
            for topic, subscription in self._subscriptions.items():
                if (message := subscription.take()) is not None:
                    self._synchronize(topic, message)
                    more = True

    def _synchronize(self, topic: str, message: Any) -> None:
        try:
            self._queue.put(self._synchronizer.put(topic, message, time.monotonic()))
        except Exception as error:
            self._refuse(error)

    def _track(self, bundle: Bundle, frame: Frame, rig: Rig | None, mount: Array, start: float) -> None:
        """Follows changes of the calibration and jumps in time, and publishes the estimate."""
        if self._odometry is None:
            self._odometry = Odometry(rig, self._parameters.odometry)
        elif rig and rig is not self._rig:
            self._odometry.recalibrate(rig)
        if bundle.epoch != self._epoch:
            self._odometry.interrupt()
        self._rig, self._epoch = rig, bundle.epoch
        estimate = self._odometry.track(frame)
        if message := self._outputs.publish(bundle, estimate, mount):
            self._display.extend_path(message)
        self._display.show(bundle, estimate, self._odometry.image)
        end = time.monotonic()
        self._diagnostics.record(estimate, end - start, end - bundle.time)

    def _configure(self) -> None:
        if self._odometry:
            self._odometry.configure(self._parameters.odometry)

    def _refuse(self, error: Exception) -> None:
        """Not even a fault of the program's own takes the odometry from a moving vehicle."""
        self._synchronizer.dropped["refused"] += 1
        if isinstance(error, MefError):
            self._problems.note(str(error))
            return
        if self._odometry:
            self._odometry.interrupt()
        self._problems.note(f"A frame failed. This is a bug; please report it.\n{traceback.format_exc()}")
