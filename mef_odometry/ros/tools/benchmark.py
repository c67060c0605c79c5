"""The node under a steady stream of stereo pairs: drops, latency, memory, and its time beside its parts'.

The node runs as a process of its own, on default DDS settings. Its figures come from /proc, so on Linux only.
"""

import os
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import rclpy
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from mef_odometry.arrays import Array
from mef_odometry.errors import MefError
from mef_odometry.geometry.imu import Imu as ImuMount
from mef_odometry.messages import topics
from mef_odometry.messages.encoder import CAMERA_FRAME, Encoder
from mef_odometry.messages.outputs import fill_transform
from mef_odometry.messages.stamps import SECOND, fill_header, nanoseconds
from mef_odometry.odometry.odometry import Member, Odometry
from mef_odometry.ros.node.endpoints import publisher, send
from mef_odometry.ros.player.player import message_type
from mef_odometry.ros.tools.process import NODE_COMMAND, isolation, running
from mef_odometry.ros.tools.shuttle import PERIOD, T_FRONT_REAR, Shuttle
from mef_odometry.settings.odometry import Settings

SIZE = (848, 480)
_BARE_COMMAND = (sys.executable, "-m", "mef_odometry.ros.tools.bare")
_IMU_RATE, _RIG_IMU_RATE = 400, 200  # Hz
_REAR_FRAME = "rear_optical"
_LAPS = 3  # of the shuttle, that `track` alone is timed on
_WARM_UP = 30  # frames before the measurement
_PATIENCE = 60.0  # seconds for the node to start
_LAST_FRAME = 3.0


def run_node_benchmark(
    seconds: float = 300.0, rate: float = 30.0, imu: bool = False, fast: bool = False, rig: bool = False
) -> dict[str, Any]:
    """`added_ms` is the node's CPU time per tracked frame, with its DDS threads, less that of `track` alone.
    `cpu_ratio` is that time over the sum of `track`'s and a bare node's, which gets the same messages.

    Latency runs from before a pair is published until its `odom` has come back. `early` figures are of the
    run's second tenth, and `late` ones of its last. `imu` adds one at 400 Hz, and `fast` a reader of
    `odom_fast`. A `rig` has two pairs with no common trigger, each at half the rate, and an IMU at 200 Hz.
    """
    shuttle = Shuttle(SIZE, rig, _RIG_IMU_RATE if rig else _IMU_RATE * imu)
    os.environ.update(isolation())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("mef_odometry_benchmark")
    try:
        command = [*NODE_COMMAND, "--ros-args", "-p", "base_frame:=''", "-p", f"use_imu:={imu or rig}"]
        command += ["-p", f"cameras:={shuttle.cameras}"] if rig else []
        camera = _Camera(node, shuttle, fast)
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
    track_ms = _track_ms(shuttle, rate)
    return figures | {
        "track_ms": track_ms,
        "added_ms": figures["node_cpu_ms"] - track_ms,
        "cpu_ratio": figures["node_cpu_ms"] / (track_ms + figures["bare_cpu_ms"]),
    }


def _messages(shuttle: Shuttle) -> list[dict[str, Any]]:
    """Of each frame, by topic."""
    encoder, found = Encoder("stereo", shuttle.calibration, lambda name: message_type(name)()), []
    for index, frame in enumerate(shuttle.frames):
        name, messages = shuttle.camera(index), encoder.messages(frame)
        if name == "rear":
            messages[topics.LEFT].header.frame_id = _REAR_FRAME
        found.append({f"{name}/{topic}".lstrip("/"): message for topic, message in messages.items()})
    return found


class _Camera:
    """Publishes the frames in turn, and times their way to `odom`."""

    def __init__(self, node: Node, shuttle: Shuttle, fast: bool) -> None:
        self._shuttle, self._messages = shuttle, _messages(shuttle)
        kinds = {topic: type(message) for messages in self._messages for topic, message in messages.items()}
        self._publishers = {topic: node.create_publisher(kind, topic, 10) for topic, kind in kinds.items()}
        node.create_subscription(OdometryMessage, "odom", self._on_odometry, 1000)
        self._imu = publisher(node, Imu, topics.IMU, qos_profile_sensor_data)
        self.topics = [*self._publishers, *[topics.IMU] * bool(shuttle.imu_rate)]
        self._reading, self.predictions = Imu(), 0
        self._rng = np.random.default_rng(0)
        if fast:
            node.create_subscription(OdometryMessage, "odom_fast", self._on_prediction, 1000, raw=True)
        if shuttle.cameras[1:]:
            mount = fill_transform(TransformStamped(), T_FRONT_REAR, 0, CAMERA_FRAME, _REAR_FRAME)
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            send(publisher(node, TFMessage, "/tf_static", latched), TFMessage(transforms=[mount]))
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self.sent: list[float] = []
        self.latencies: dict[int, float] = {}

    def send(self, due: float = 0.0, speed: float = 1.0) -> None:
        """The next pair at a time on the steady clock, and before it the readings, each at its own."""
        index = len(self.sent)
        for stamp, values in self._shuttle.readings(index, self._rng):
            self.listen(due - (index * PERIOD - stamp) / SECOND / speed)
            force, turn = self._reading.linear_acceleration, self._reading.angular_velocity
            force.x, force.y, force.z, turn.x, turn.y, turn.z = values
            fill_header(self._reading.header, stamp, CAMERA_FRAME)
            send(self._imu, self._reading)
        self.listen(due)
        self.sent.append(time.monotonic())
        for topic, message in self._messages[index % len(self._messages)].items():
            fill_header(message.header, index * PERIOD, message.header.frame_id)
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
        index = nanoseconds(message.header.stamp) // PERIOD
        self.latencies[index] = time.monotonic() - self.sent[index]


def _measure(camera: _Camera, pid: int, count: int, rate: float) -> dict[str, Any]:
    first, cpu, memory, start = len(camera.sent), _cpu_seconds(pid), [], time.monotonic()
    predictions = camera.predictions
    for index in range(count):
        camera.send(start + (index + 1) / rate, rate * PERIOD / SECOND)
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
        "latency_median_ms": _median(latency),
        "latency_max_ms": float(np.nanmax(latency)),
        "latency_early_ms": _median(tenths[1]),
        "latency_late_ms": _median(tenths[-1]),
        "memory_early_mb": memory[2],
        "memory_late_mb": memory[-1],
        "odom_fast_hz": (camera.predictions - predictions) / elapsed,
        "core_percent": 100 * cpu / elapsed,
        "node_cpu_ms": 1000 * cpu / max(tracked, 1),
    }


def _median(latencies: Array) -> float:
    """Of the frames that were not dropped. NaN if all were."""
    return float(np.nanmedian(latencies)) if np.isfinite(latencies).any() else np.nan


def _track_ms(shuttle: Shuttle, rate: float) -> float:
    """At the camera's pace, as in the node: in a tight loop the caches stay warm, and it takes less."""
    (first, *others), settings = shuttle.cameras, Settings(use_imu=bool(shuttle.imu_rate))
    members = dict.fromkeys(others, Member(shuttle.calibration, settings, T_FRONT_REAR))
    odometry = Odometry(shuttle.calibration, settings, ImuMount(np.eye(4)), name=first, others=members)
    threads, rng, times = cv2.getNumThreads(), np.random.default_rng(0), []
    cv2.setNumThreads(1)
    for index, frame in enumerate(islice(cycle(shuttle.frames), _LAPS * len(shuttle.frames) + _WARM_UP)):
        readings, stamp = list(shuttle.readings(index, rng)), index * PERIOD / SECOND
        start = time.thread_time()
        for taken, values in readings:
            odometry.add_imu(taken / SECOND, values[3:], values[:3])
        odometry.track_rig(stamp, {shuttle.camera(index): replace(frame, stamp=stamp)})
        times.append(time.thread_time() - start)
        time.sleep(max(1 / rate - times[-1], 0))
    cv2.setNumThreads(threads)
    return 1000 * float(np.mean(times[_WARM_UP:]))


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def _memory_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
