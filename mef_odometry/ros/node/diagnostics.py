"""/diagnostics, and the reason whenever nothing is published."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from statistics import fmean

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mef_odometry.messages.diagnosis import stamp_offset_problem
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.ros import middleware
from mef_odometry.ros.node.activity import Activity
from mef_odometry.ros.node.camera import Camera
from mef_odometry.ros.node.endpoints import publisher, send
from mef_odometry.ros.node.frame_order import FrameOrder
from mef_odometry.ros.node.problems import Problems, of_camera
from mef_odometry.ros.node.silence import Silence

DROPS = ("overload", "unpaired", "duplicate", "late", "stray", "refused", "no_camera_info", "no_transform")

_PERIOD = 1.0  # seconds; a change of state goes out at once
_TIMED_FRAMES = 30
_FRAMES, _OVERLOAD, _UNDELIVERED = "frames", "overload", "lost_in_transport"
_LOST = "Tracking is lost: the pose is held and the twist is unknown."


class Diagnostics:
    """One status, named after the node. `dropped` counts what is no single camera's."""

    def __init__(
        self,
        node: Node,
        cameras: Sequence[Camera],
        order: FrameOrder,
        dropped: Counter[str],
        problems: Problems,
    ) -> None:
        self._node, self._order, self._problems = node, order, problems
        self._silences = {camera: Silence(camera, time.monotonic()) for camera in cameras}
        self._first = cameras[0]
        self._topics = list(
            dict.fromkeys(each for camera in cameras for each in camera.subscriptions.values())
        )
        self._notices = Problems(lambda text: node.get_logger().info(text))
        self._common_drops, self._drops = dropped, [dropped, *(camera.dropped for camera in cameras)]
        self._publisher = publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._states: Counter[Status] = Counter()
        self._metres, self._position = 0.0, np.zeros(3)
        self._status: Status | None = None
        self._health = Health()
        self._times: deque[tuple[float, ...]] = deque(maxlen=_TIMED_FRAMES)
        self._activity = Activity(time.monotonic(), self._counts())
        self._absent: set[str] = set()  # the codes of the odometry's problems whose cause is in `_of_cameras`
        self._summary: tuple[str, int] | None = None
        self._due = 0.0

    def record(self, estimate: Estimate, explained: set[str], *times: float) -> None:
        """An estimate and, for a frame, the seconds spent on it and those since its last message came.

        `explained` are the codes of the odometry's problems whose cause the node knows better.
        """
        if estimate.status is Status.LOST:
            self._problems.note(_LOST, Status.LOST)
        elif self._status is Status.LOST:
            self._problems.withdraw(Status.LOST)
            self._node.get_logger().info("Tracking has resumed.", throttle_duration_sec=_PERIOD)
        elif estimate.status is Status.TRACKING and self._status is Status.INITIALIZING:
            self._node.get_logger().info("Tracking has started.", throttle_duration_sec=_PERIOD)
        explained = explained | self._absent
        for code, text in estimate.health.problems.items():
            if code in explained:
                self._problems.withdraw(code)
            else:
                camera, _, own_code = code.rpartition("/")
                self._problems.note(of_camera(camera, own_code, text), code)
        self._states[estimate.status] += 1
        if estimate.status is not Status.INITIALIZING:
            self._metres += math.dist(estimate.pose[:3, 3], self._position)
        self._status, self._health, self._position = estimate.status, estimate.health, estimate.pose[:3, 3]
        if times:
            self._times.append(times)

    def update(self, now: float, *conditions: str | None) -> None:
        """Call it several times a second, with what else is wrong at present."""
        self._activity.sample(now, self._counts())
        for silence in self._silences.values():
            silence.sample(now)
        notices = self._notices.current([self._replay_notice()])
        problems = self._problems.current([*self._of_cameras(now), *conditions, *self._losses()])
        state = "waiting" if self._status is None or self._activity.is_silent(_FRAMES) else str(self._status)
        if now < self._due and (state, len(problems + notices)) == self._summary:
            return
        self._due, self._summary = now + _PERIOD, (state, len(problems + notices))
        status = DiagnosticStatus(
            level=_level(state, problems),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: odometry",
            hardware_id=self._topics[0].name,
            message=" ".join(notices + problems) or state,
            values=[KeyValue(key=key, value=value) for key, value in self._values(state).items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        send(self._publisher, array)

    def _of_cameras(self, now: float) -> Iterator[str | None]:
        self._absent, replay_stands_still = set(), self._replay_stands_still()
        for camera, silence in self._silences.items():
            name, out_of_order = camera.name, self._order.problem(camera.name, now)
            if not replay_stands_still:
                yield from silence.problems(now, of_readings=camera is self._first)
            if offset := stamp_offset_problem(camera.synchronizer):
                yield of_camera(name, "stamps", offset)
            if out_of_order:
                yield of_camera(name, "clock", out_of_order)
                self._absent.add(f"{name}/silent")
            yield camera.mount.problem(camera.is_replayed)
            self._absent |= silence.absent

    def _replay_stands_still(self) -> bool:
        """A recording that has ended or is paused is no fault of the camera's."""
        is_replayed = any(camera.is_replayed for camera in self._silences)
        return is_replayed and all(each.is_complete for each in self._silences.values())

    def _replay_notice(self) -> str | None:
        if not (self._replay_stands_still() and self._activity.is_silent(_FRAMES)):
            return None
        played = [camera for camera in self._silences if camera.is_replayed]
        if any(camera.subscriptions[camera.inputs.matched[0]].is_published for camera in played):
            return "The replay is paused, or has not begun."
        return f"The replay has ended. {self._result()}"

    def _counts(self) -> dict[str, int]:
        lost, overload = sum(each.lost for each in self._topics), self._common_drops[_OVERLOAD]
        return {_FRAMES: self._states.total(), _OVERLOAD: overload, _UNDELIVERED: lost}

    def _dropped(self, *causes: str) -> int:
        return sum(counter[cause] for counter in self._drops for cause in causes)

    def _result(self) -> str:
        states = ", ".join(f"{count} {status}" for status, count in self._states.items()) or "none"
        return f"Poses: {states}. The path is {self._metres:.2f} m long. Dropped: {self._dropped(*DROPS)}."

    def _losses(self) -> Iterator[str]:
        if rate := self._activity.rate(_OVERLOAD):
            yield (
                f"Frames come faster than they can be tracked: {rate:.1f} a second are dropped. "
                "Lower the camera's rate or resolution, or max_points."
            )
        if self._activity.rate(_UNDELIVERED):
            topics = ", ".join(f"{each.name}: {each.lost}" for each in self._topics if each.lost)
            yield (
                f"Messages are lost before they reach the node ({topics}). Make their publisher reliable, "
                f"with a history of 4 s or more, or {middleware.advice().large_messages}."
            )

    def _values(self, state: str) -> dict[str, str]:
        values = {
            "state": state,
            "frames": str(self._states.total()),
            "rate_hz": f"{self._activity.rate(_FRAMES):.1f}",
        }
        for camera, silence in self._silences.items():
            if camera.name:
                values[f"{camera.name} frames"] = str(camera.frames)
            for topic, count in camera.synchronizer.received.items():
                key = topic if topic in camera.inputs.streams or not camera.name else f"{camera.name}/{topic}"
                values.setdefault(f"{key} messages", str(count))
                values.setdefault(f"{key} rate_hz", f"{silence.activity.rate(topic):.1f}")
        values["dropped"] = str(self._dropped(*DROPS))
        values |= {f"dropped_{cause}": str(self._dropped(cause)) for cause in DROPS}
        values[_UNDELIVERED] = str(self._counts()[_UNDELIVERED])
        values |= {"tracks": str(self._health.tracks), "inliers": str(self._health.inliers)}
        for column, key in enumerate(("time_per_frame_ms", "latency_ms")):
            values[key] = f"{1000 * fmean([times[column] for times in self._times] or [0]):.2f}"
        values |= {f"rig_{key}": f"{value:.4g}" for key, value in self._health.rig.items()}
        return values | {f"sensor_{key}": f"{value:.4g}" for key, value in self._health.sensors.items()}


def _level(state: str, problems: list[str]) -> bytes:
    if state == Status.LOST or (state == "waiting" and problems):
        return DiagnosticStatus.ERROR
    return DiagnosticStatus.OK if state == Status.TRACKING and not problems else DiagnosticStatus.WARN
