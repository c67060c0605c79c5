"""/diagnostics, and the reason whenever nothing is published."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from statistics import fmean

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mef_odometry.messages.diagnosis import stamp_offset_problem
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.ros import middleware
from mef_odometry.ros.node.activity import Activity
from mef_odometry.ros.node.endpoints import publisher, send
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.silence import FRAMES, Silence
from mef_odometry.ros.node.subscriptions import MatchedSubscription

DROPS = ("overload", "unpaired", "duplicate", "late", "stray", "refused", "no_camera_info", "no_transform")

_PERIOD = 1.0  # seconds; a change of state goes out at once
_TIMED_FRAMES = 30
_OVERLOAD, _UNDELIVERED = "overload", "lost_in_transport"
_LOST = "Tracking is lost: the pose is held and the twist is unknown."


class Diagnostics:
    """One status, named after the node."""

    def __init__(
        self,
        node: Node,
        synchronizer: Synchronizer,
        inputs: Mapping[str, MatchedSubscription],
        problems: Problems,
    ) -> None:
        self._node, self._synchronizer, self._topics, self._problems = node, synchronizer, inputs, problems
        self._notices = Problems(lambda text: node.get_logger().info(text))
        self._received, self._dropped = synchronizer.received, synchronizer.dropped
        self._publisher = publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._states: Counter[Status] = Counter()
        self._metres, self._position = 0.0, np.zeros(3)
        self._status: Status | None = None
        self._health = Health()
        self._times: deque[tuple[float, ...]] = deque(maxlen=_TIMED_FRAMES)
        self._activity = Activity(time.monotonic(), self._counts())
        self._inputs = Silence(synchronizer, inputs, self._activity)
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
        explained = explained | self._inputs.absent
        for code, text in estimate.health.problems.items():
            if code in explained:
                self._problems.withdraw(code)
            else:
                self._problems.note(text, code)
        self._states[estimate.status] += 1
        if estimate.status is not Status.INITIALIZING:
            self._metres += math.dist(estimate.pose[:3, 3], self._position)
        self._status, self._health, self._position = estimate.status, estimate.health, estimate.pose[:3, 3]
        if times:
            self._times.append(times)

    def update(self, now: float, *conditions: str | None) -> None:
        """Call it several times a second, with what else is wrong at present."""
        self._activity.sample(now, self._counts())
        notices = self._notices.current([replay := self._inputs.replay_notice(self._result)])
        silence = [] if replay else self._inputs.problems(now)
        offset = stamp_offset_problem(self._synchronizer)
        problems = self._problems.current([*silence, offset, *conditions, *self._losses()])
        state = "waiting" if self._status is None or self._activity.is_silent(FRAMES) else str(self._status)
        if now < self._due and (state, len(problems + notices)) == self._summary:
            return
        self._due, self._summary = now + _PERIOD, (state, len(problems + notices))
        status = DiagnosticStatus(
            level=_level(state, problems),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: odometry",
            hardware_id=next(iter(self._topics.values())).name,
            message=" ".join(notices + problems) or state,
            values=[KeyValue(key=key, value=value) for key, value in self._values(state).items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        send(self._publisher, array)

    def _counts(self) -> dict[str, int]:
        lost, overload = sum(each.lost for each in self._topics.values()), self._dropped[_OVERLOAD]
        return {**self._received, FRAMES: self._states.total(), _OVERLOAD: overload, _UNDELIVERED: lost}

    def _result(self) -> str:
        states = ", ".join(f"{count} {status}" for status, count in self._states.items()) or "none"
        dropped = sum(self._dropped.values())
        return f"Poses: {states}. The way is {self._metres:.2f} m long. Dropped: {dropped}."

    def _losses(self) -> Iterator[str]:
        if rate := self._activity.rate(_OVERLOAD):
            yield (
                f"Frames come faster than they can be tracked: {rate:.1f} a second are dropped. "
                "Lower the camera's rate or resolution, or max_points."
            )
        if self._activity.rate(_UNDELIVERED):
            topics = ", ".join(f"{each.name}: {each.lost}" for each in self._topics.values() if each.lost)
            yield (
                f"Messages are lost before they reach the node ({topics}). Make their publisher reliable, "
                f"with a history of 4 s or more, or {middleware.advice().large_messages}."
            )

    def _values(self, state: str) -> dict[str, str]:
        values = {
            "state": state,
            "frames": str(self._states.total()),
            "rate_hz": f"{self._activity.rate(FRAMES):.1f}",
        }
        for topic, count in self._received.items():
            values[f"{topic} messages"] = str(count)
            values[f"{topic} rate_hz"] = f"{self._activity.rate(topic):.1f}"
        values["dropped"] = str(sum(self._dropped.values()))
        values |= {f"dropped_{cause}": str(self._dropped[cause]) for cause in DROPS}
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
