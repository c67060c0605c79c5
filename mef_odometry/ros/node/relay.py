"""The way of a frame through the node: queued, tracked, published."""

import time
import traceback
from typing import Any

from rclpy.node import Node

from mef_odometry.arrays import Array
from mef_odometry.errors import MefError
from mef_odometry.messages.bundle import Bundle
from mef_odometry.messages.intake import Intake
from mef_odometry.ros.node.backlog import Backlog
from mef_odometry.ros.node.diagnostics import Diagnostics
from mef_odometry.ros.node.display import Display
from mef_odometry.ros.node.libraries import Libraries
from mef_odometry.ros.node.mount import Mount
from mef_odometry.ros.node.outputs import Outputs
from mef_odometry.ros.node.parameters import Parameters
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.subscriptions import subscribe
from mef_odometry.ros.node.worker import Worker

_LONGEST_READING = 0.05  # seconds of taking messages before a frame is tracked all the same


class Relay:
    """Runs on one thread. Before each frame it takes the messages that have come, to see the load."""

    def __init__(self, node: Node, libraries: Libraries) -> None:
        self._parameters = Parameters(node, lambda: self._worker.configure(self._parameters.odometry))
        settings, own = self._parameters.odometry, self._parameters.node
        self._problems = Problems(lambda text: node.get_logger().warning(text))
        self._outputs, self._display = Outputs(node, self._parameters), Display(node)
        self._mount = Mount(node, own.base_frame, libraries.tree, self._problems)
        self._inputs = subscribe(node, settings, own.compressed, self._on_message)
        self.names = {topic: subscription.name for topic, subscription in self._inputs.items()}
        self._intake = Intake(settings, self.names, libraries.make_pairer)
        needs_neighbour = settings.flow == "topic" or settings.input == "correspondences"
        self._backlog = Backlog(2 if needs_neighbour else 1, self._intake.dropped)
        self._worker = Worker(settings, self.names, libraries.bridge)
        self._diagnostics = Diagnostics(node, self._intake, self._inputs, self._problems)
        self._turn = node.create_guard_condition(self._on_turn)

    def tick(self) -> None:
        """The work that no message starts. Call it several times a second."""
        now = time.monotonic()
        for topic, subscription in self._inputs.items():
            subscription.match(now, self._intake.received[topic])
        self._backlog.add(self._intake.poll(now))
        if self._backlog:
            self._turn.trigger()
        self._display.send_path(now)
        self._diagnostics.update(now, self._mount.problem())

    def reset(self) -> None:
        """The next frame is the first."""
        for part in (self._worker, self._outputs, self._display):
            part.reset()

    def _on_message(self, topic: str, message: Any) -> None:
        idle = not self._backlog  # else the timer and the services come before the next turn
        self._admit(topic, message)
        if idle:
            self._on_turn()
        else:
            self._turn.trigger()

    def _admit(self, topic: str, message: Any) -> None:
        try:
            self._backlog.add(self._intake.add(topic, message, time.monotonic()))
        except Exception as error:
            self._refuse(error)

    def _read(self) -> None:
        """Take the messages that have come, from each topic in turn."""
        deadline, more = time.monotonic() + _LONGEST_READING, True
        while more and time.monotonic() < deadline:
            more = False
            for topic, subscription in self._inputs.items():
                if (message := subscription.take()) is not None:
                    self._admit(topic, message)
                    more = True

    def _on_turn(self) -> None:
        self._read()
        if not self._backlog:
            return
        now, max_latency = time.monotonic(), self._parameters.node.max_latency
        T_base_camera = self._mount.lookup(self._backlog.newest.frame_id)
        if T_base_camera is None:
            self._backlog.expire(now - max_latency, "no_transform")
            return
        try:
            self._track(self._backlog.take(now, max_latency), T_base_camera)
        except Exception as error:
            self._refuse(error)
        self._backlog.done(time.monotonic())
        if self._backlog:
            self._turn.trigger()

    def _track(self, bundle: Bundle, T_base_camera: Array) -> None:
        start = time.monotonic()
        estimate = self._worker.process(bundle)
        if odometry := self._outputs.publish(bundle, estimate, T_base_camera):
            self._display.extend_path(odometry)
        self._display.show(bundle, estimate, self._worker.image)
        end = time.monotonic()
        self._diagnostics.record(estimate, end - start, end - bundle.time)

    def _refuse(self, error: Exception) -> None:
        """Not even a fault of the program's own takes the odometry from a moving vehicle."""
        self._intake.dropped["refused"] += 1
        if isinstance(error, MefError):
            self._problems.note(str(error))
        else:
            self._worker.interrupt()
            self._problems.note(f"A frame failed. This is a bug; please report it.\n{traceback.format_exc()}")
