"""/diagnostics, and the reason whenever nothing is published."""

import time
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping
from statistics import fmean

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mef_odometry.messages.diagnosis import message_counts, why_no_frames
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.ros.node.activity import SILENCE, Activity
from mef_odometry.ros.node.endpoints import publisher
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.subscriptions import MatchedSubscription

DROPS = ("overload", "unpaired", "duplicate", "late", "refused", "no_camera_info", "no_transform")

_PERIOD = 1.0  # seconds; a change of state goes out at once
_TIMED_FRAMES = 30
_FRAMES, _OVERLOAD, _UNDELIVERED = "frames", "overload", "lost_in_transport"
_LOST = "Tracking is lost: the pose is held and the twist is unknown. Check the light and the view."


class Diagnostics:
    """One status, named after the node."""

    def __init__(
        self,
        node: Node,
        synchronizer: Synchronizer,
        inputs: Mapping[str, MatchedSubscription],
        problems: Problems,
    ) -> None:
        self._node, self._synchronizer, self._inputs, self._problems = node, synchronizer, inputs, problems
        self._received, self._dropped = synchronizer.received, synchronizer.dropped
        self._publisher = publisher(node, DiagnosticArray, "/diagnostics", 10)
        self._frames = 0
        self._status: Status | None = None
        self._health = Health()
        self._times: deque[tuple[float, float]] = deque(maxlen=_TIMED_FRAMES)
        self._activity = Activity(time.monotonic(), self._counts())
        self._summary: tuple[str, int] | None = None
        self._due = 0.0

    def record(self, estimate: Estimate, seconds: float, latency: float) -> None:
        """A frame's result, the time spent on it, and the time since its last message came."""
        if estimate.status is Status.LOST:
            self._problems.note(_LOST)
        elif self._status is Status.LOST:
            self._problems.withdraw(_LOST)
            self._node.get_logger().info("Tracking has resumed.", throttle_duration_sec=_PERIOD)
        elif estimate.status is Status.TRACKING and self._status is Status.INITIALIZING:
            self._node.get_logger().info("Tracking has started.", throttle_duration_sec=_PERIOD)
        for text in estimate.health.problems.values():
            self._problems.note(text)
        self._frames += 1
        self._status, self._health = estimate.status, estimate.health
        self._times.append((seconds, latency))

    def update(self, now: float, mount_problem: str | None) -> None:
        """Call it several times a second."""
        self._activity.sample(now, self._counts())
        problems = self._problems.current([self._input_problem(now), mount_problem, *self._losses()])
        state = "waiting" if self._status is None or self._activity.is_silent(_FRAMES) else str(self._status)
        if now < self._due and (state, len(problems)) == self._summary:
            return
        self._due, self._summary = now + _PERIOD, (state, len(problems))
        status = DiagnosticStatus(
            level=_level(state, problems),
            name=f"{self._node.get_fully_qualified_name().lstrip('/')}: odometry",
            hardware_id=next(iter(self._inputs.values())).name,
            message=" ".join(problems) or state,
            values=[KeyValue(key=key, value=value) for key, value in self._values(state).items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)

    def _counts(self) -> dict[str, int]:
        lost, overload = sum(each.lost for each in self._inputs.values()), self._dropped[_OVERLOAD]
        return {**self._received, _FRAMES: self._frames, _OVERLOAD: overload, _UNDELIVERED: lost}

    def _input_problem(self, now: float) -> str | None:
        received, once = self._received, self._synchronizer.inputs.latest
        silent = [
            topic
            for topic, count in received.items()
            if not count or (topic not in once and self._activity.is_silent(topic))
        ]
        if not silent:
            return why_no_frames(self._synchronizer) or self._unexplained_silence()
        by_advice = defaultdict(list)
        for topic in silent:
            by_advice[self._inputs[topic].advice(now)].append(self._inputs[topic].name)
        causes = (f"No message on {', '.join(names)}. {advice}" for advice, names in by_advice.items())
        return " ".join([*causes, message_counts(self._synchronizer)])

    def _unexplained_silence(self) -> str | None:
        if not self._activity.is_silent(_FRAMES):
            return None
        drops = ", ".join(f"{cause}: {count}" for cause, count in self._dropped.items() if count)
        cause = f"Messages come, but for {SILENCE:g} s none gave a pose."
        return f"{cause} {message_counts(self._synchronizer)} Dropped: {drops or 'none'}."

    def _losses(self) -> Iterator[str]:
        if rate := self._activity.rate(_OVERLOAD):
            yield (
                f"Frames come faster than they can be tracked: {rate:.1f} a second are dropped. "
                "Lower the camera's rate or resolution, or max_points."
            )
        if self._activity.rate(_UNDELIVERED):
            topics = ", ".join(f"{each.name}: {each.lost}" for each in self._inputs.values() if each.lost)
            yield (
                f"Messages are lost before they reach the node ({topics}). On Fast DDS, give their publisher "
                "the profile config/fastdds.xml. Else make it reliable, with a history of 4 s or more."
            )

    def _values(self, state: str) -> dict[str, str]:
        values = {
            "state": state,
            "frames": str(self._frames),
            "rate_hz": f"{self._activity.rate(_FRAMES):.1f}",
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
        return values | {f"rig_{key}": f"{value:.4g}" for key, value in self._health.rig.items()}


def _level(state: str, problems: list[str]) -> bytes:
    if state == Status.LOST or (state == "waiting" and problems):
        return DiagnosticStatus.ERROR
    return DiagnosticStatus.OK if state == Status.TRACKING and not problems else DiagnosticStatus.WARN
