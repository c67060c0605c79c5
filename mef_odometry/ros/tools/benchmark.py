"""The node under a steady stream of stereo pairs: drops, latency, memory, and its time beside its parts'.

The node runs as a process of its own, on default DDS settings. Its figures come from /proc, so on Linux only.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rclpy
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu

from mef_odometry.errors import MefError
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu as ImuMount
from mef_odometry.messages import topics
from mef_odometry.messages.encoder import CAMERA_FRAME, Encoder
from mef_odometry.messages.stamps import SECOND, fill_header, nanoseconds
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.node.endpoints import publisher, send
from mef_odometry.ros.player.player import message_type
from mef_odometry.ros.tools.process import NODE_COMMAND, isolation, running
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive
from mef_odometry.simulation.sensors import GRAVITY

SIZE = (848, 480)
_BARE_COMMAND = (sys.executable, "-m", "mef_odometry.ros.tools.bare")
_PERIOD = SECOND // 30  # of the stamps; a higher rate is the same drive, played faster
_STEPS, _METRES = 90, 10.0  # of the way out; the way back shows the same images
_IMU_PERIOD = SECOND // 400
_IMU_NOISE = [0.05] * 3 + [0.004] * 3
_WARM_UP = 30  # frames before the measurement
_PATIENCE = 60.0  # seconds for the node to start
_LAST_FRAME = 3.0


def run_node_benchmark(
    seconds: float = 300.0, rate: float = 30.0, imu: bool = False, fast: bool = False
) -> dict[str, Any]:
    """`added_ms` is the node's CPU time per tracked frame, with its DDS threads, less that of `track` alone.
    `cpu_ratio` is that time over the sum of `track`'s and a bare node's, which gets the same messages.

    Latency runs from before a pair is published until its `odom` has come back. `early` figures are of the
    run's second tenth, and `late` ones of its last. `imu` adds one at 400 Hz, and `fast` a reader of
    `odom_fast`.
    """
    drive = RenderedDrive(2 * _METRES, size=SIZE)
    frames = _shuttle(drive)
    os.environ.update(isolation())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("mef_odometry_benchmark")
    try:
        command = [*NODE_COMMAND, "--ros-args", "-p", "base_frame:=''", "-p", f"use_imu:={imu}"]
        camera = _Camera(node, drive, frames, imu, fast)
        with (
            tempfile.NamedTemporaryFile() as log,
            running(command, log) as process,
            running([*_BARE_COMMAND, *camera.topics], log) as bare,
        ):
            if not camera.warm_up(lambda: process.poll() is None and bare.poll() is None):
                raise MefError(f"The node did not start. It said:\n{Path(log.name).read_text()}")
            before = _cpu_seconds(bare.pid)
            figures = _measure(camera, process.pid, max(round(seconds * rate), 10), rate)
            figures["bare_cpu_ms"] = 1000 * (_cpu_seconds(bare.pid) - before) / figures["frames"]
            figures["stayed_up"] = process.poll() is None
    finally:
        node.destroy_node()
        rclpy.try_shutdown()
    track_ms = _track_ms(drive, frames, rate, imu)
    return figures | {
        "track_ms": track_ms,
        "added_ms": figures["node_cpu_ms"] - track_ms,
        "cpu_ratio": figures["node_cpu_ms"] / (track_ms + figures["bare_cpu_ms"]),
    }


def _shuttle(drive: RenderedDrive) -> list[Frame]:
    """Smoothly down the street and back, so that the frames can repeat for ever."""
    ahead = _METRES * (1 - np.cos(np.linspace(0, np.pi, _STEPS + 1))) / 2
    out = [drive.render(se3.exp(np.array([0, 0, 0, 0, 0, z])), stamp=z) for z in ahead]
    return out + out[-2:0:-1]


def _reading(stamp: int, rng: np.random.Generator) -> list[float]:
    """The specific force and the angular velocity on the shuttle."""
    pace = np.pi * SECOND / (_STEPS * _PERIOD)
    exact = 0, -GRAVITY, _METRES / 2 * pace**2 * np.cos(pace * stamp / SECOND), 0, 0, 0
    return rng.normal(exact, _IMU_NOISE).tolist()


class _Camera:
    """Publishes the frames in turn, and times their way to `odom`."""

    def __init__(self, node: Node, drive: RenderedDrive, frames: list[Frame], imu: bool, fast: bool) -> None:
        encoder = Encoder("stereo", drive.rig, lambda name: message_type(name)())
        self._messages = [encoder.messages(frame) for frame in frames]
        self._publishers = {
            topic: node.create_publisher(message_type(topics.TYPES[topic]), topic, 10)
            for topic in self._messages[0]
        }
        node.create_subscription(OdometryMessage, "odom", self._on_odometry, 1000)
        self._imu = publisher(node, Imu, topics.IMU, qos_profile_sensor_data) if imu else None
        self.topics = [*self._publishers, *[topics.IMU] * imu]
        self._reading, self._readings, self.predictions = Imu(), 0, 0
        self._rng = np.random.default_rng(0)
        if fast:
            node.create_subscription(OdometryMessage, "odom_fast", self._on_prediction, 1000, raw=True)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.sent: list[float] = []
        self.latencies: dict[int, float] = {}

    def send(self, due: float = 0.0, speed: float = 1.0) -> None:
        """The next pair at a time on the steady clock, and before it the readings, each at its own.

        The IMU sits in the camera.
        """
        index = len(self.sent)
        while self._imu and (stamp := self._readings * _IMU_PERIOD) <= index * _PERIOD:
            self.listen(due - (index * _PERIOD - stamp) / SECOND / speed)
            force, turn = self._reading.linear_acceleration, self._reading.angular_velocity
            force.x, force.y, force.z, turn.x, turn.y, turn.z = _reading(stamp, self._rng)
            fill_header(self._reading.header, stamp, CAMERA_FRAME)
            send(self._imu, self._reading)
            self._readings += 1
        self.listen(due)
        self.sent.append(time.monotonic())
        for topic, message in self._messages[index % len(self._messages)].items():
            fill_header(message.header, index * _PERIOD, message.header.frame_id)
            send(self._publishers[topic], message)

    def listen(self, until: float, done: Callable[[], bool] = lambda: False) -> None:
        """Take `odom` up to a time on the steady clock; at least once, also when that time has passed."""
        while True:
            self._executor.spin_once(timeout_sec=max(until - time.monotonic(), 0))
            if done() or time.monotonic() >= until:
                return

    def await_last(self, seconds: float) -> None:
        """Until the last pair has been answered."""
        self.listen(time.monotonic() + seconds, lambda: len(self.sent) - 1 in self.latencies)

    def warm_up(self, alive: Callable[[], bool]) -> bool:
        """Whether both nodes have come up, and ours tracks."""
        deadline, senders = time.monotonic() + _PATIENCE, self._publishers.values()
        while (
            min(each.get_subscription_count() for each in senders) < 2
            and alive()
            and time.monotonic() < deadline
        ):
            self.listen(time.monotonic() + 0.1)
        while len(self.latencies) < _WARM_UP and alive() and time.monotonic() < deadline:
            self.send()
            self.await_last(0.5)
        return len(self.latencies) >= _WARM_UP

    def _on_prediction(self, _: bytes) -> None:
        self.predictions += 1

    def _on_odometry(self, message: OdometryMessage) -> None:
        index = nanoseconds(message.header.stamp) // _PERIOD
        self.latencies[index] = time.monotonic() - self.sent[index]


def _measure(camera: _Camera, pid: int, count: int, rate: float) -> dict[str, Any]:
    first, cpu, memory, start = len(camera.sent), _cpu_seconds(pid), [], time.monotonic()
    predictions = camera.predictions
    for index in range(count):
        camera.send(start + (index + 1) / rate, rate * _PERIOD / SECOND)
        if index % (count // 10) == 0 or index == count - 1:
            memory.append(_memory_mb(pid))
    elapsed = time.monotonic() - start
    camera.await_last(_LAST_FRAME)
    cpu = _cpu_seconds(pid) - cpu
    latency = np.array([1000 * camera.latencies.get(first + index, np.nan) for index in range(count)])
    tracked, tenths = int(np.isfinite(latency).sum()), np.array_split(latency, 10)
    return {
        "seconds": elapsed,
        "rate_hz": count / elapsed,
        "frames": count,
        "dropped": count - tracked,
        "latency_median_ms": float(np.nanmedian(latency)),
        "latency_max_ms": float(np.nanmax(latency)),
        "latency_early_ms": float(np.nanmedian(tenths[1])),
        "latency_late_ms": float(np.nanmedian(tenths[-1])),
        "memory_early_mb": memory[2],
        "memory_late_mb": memory[-1],
        "odom_fast_hz": (camera.predictions - predictions) / elapsed,
        "core_percent": 100 * cpu / elapsed,
        "node_cpu_ms": 1000 * cpu / max(tracked, 1),
    }


def _track_ms(drive: RenderedDrive, frames: list[Frame], rate: float, imu: bool) -> float:
    """At the camera's pace, as in the node: in a tight loop the caches stay warm, and it takes less."""
    odometry = Odometry(drive.rig, Settings(use_imu=imu), ImuMount(np.eye(4)))
    threads, rng, times = cv2.getNumThreads(), np.random.default_rng(0), []
    cv2.setNumThreads(1)
    for index, frame in enumerate(frames + frames[:_WARM_UP]):
        numbers = range((index - 1) * _PERIOD // _IMU_PERIOD + 1, index * _PERIOD // _IMU_PERIOD + 1)
        readings = {each * _IMU_PERIOD: _reading(each * _IMU_PERIOD, rng) for each in numbers if imu}
        start = time.thread_time()
        for stamp, values in readings.items():
            odometry.add_imu(stamp / SECOND, values[3:], values[:3])
        odometry.track(replace(frame, stamp=index * _PERIOD / SECOND))
        times.append(time.thread_time() - start)
        time.sleep(max(1 / rate - times[-1], 0))
    cv2.setNumThreads(threads)
    return 1000 * float(np.mean(times[_WARM_UP:]))


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _memory_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
