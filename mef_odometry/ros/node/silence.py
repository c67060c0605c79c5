"""Which inputs send nothing, and why."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from mef_odometry.messages.diagnosis import message_counts, why_no_frames
from mef_odometry.messages.masks import MASK_AGE, MASK_WAIT
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import IMU, MASK, WHEELS
from mef_odometry.ros.node.activity import SILENCE, Activity
from mef_odometry.ros.node.subscriptions import MatchedSubscription

FRAMES = "frames"
"""The activity's counter of estimates."""


class Silence:
    """`activity` counts each topic's messages, and `FRAMES`."""

    def __init__(
        self, synchronizer: Synchronizer, topics: Mapping[str, MatchedSubscription], activity: Activity
    ) -> None:
        self._synchronizer, self._topics, self._activity = synchronizer, topics, activity
        self._inputs, self._received = synchronizer.inputs, synchronizer.received
        self.absent: set[str] = set()
        """The codes of the odometry's problems whose cause is a silent topic."""

    def replay_notice(self, result: Callable[[], str]) -> str | None:
        """A recording that has ended or stands still is no fault of the camera's."""
        first = self._topics[self._inputs.matched[0]]
        if not (first.is_replayed and all(map(self._activity.is_silent, (*self._received, FRAMES)))):
            return None
        if first.is_published:
            return "The replay is paused, or has not begun."
        return f"The replay has ended. {result()}"

    def problems(self, now: float) -> list[str]:
        """Of the camera, of the IMU and of the wheels."""
        if not any(self._received.values()) and not self._activity.is_silent(FRAMES):
            return []  # what was started with the node may take a moment longer
        streams = self._inputs.streams
        camera = [each for each in self._received if each not in (*streams, MASK) and self._is_silent(each)]
        alone = self._inputs.lone_images and camera == list(self._inputs.matched[1:])
        self.absent = {"no_depth"} if alone else set()
        if camera:
            going_on = ["The images are tracked alone."] * (alone and bool(self._activity.rate(FRAMES)))
            found = [" ".join([self._causes(camera, now), *going_on, message_counts(self._synchronizer)])]
        else:
            found = [why_no_frames(self._synchronizer) or self._unexplained()]
        for code, topics in (("imu", [IMU]), ("speed", list(WHEELS))):
            if topics[0] in streams and all(map(self._is_silent, topics)):
                self.absent.add(code)
                used = [topic for topic in topics if self._received[topic]] or topics
                found.append(f"{self._causes(used, now)} Until it sends, the odometry goes without it.")
        if self._synchronizer.masks.is_missing:
            found.append(self._why_no_mask(now))
        return found

    def _why_no_mask(self, now: float) -> str:
        if self._is_silent(MASK):
            return f"{self._causes([MASK], now)} Until it sends, the whole image is tracked."
        return (
            f"No message on {self._topics[MASK].name} is within {MASK_AGE:g} s of the frame's stamp, so the "
            f"whole image is tracked. Give each mask its image's stamp, and send it within {MASK_WAIT:g} s."
        )

    def _is_silent(self, topic: str) -> bool:
        return not self._received[topic] or (
            topic not in self._inputs.latest and self._activity.is_silent(topic)
        )

    def _causes(self, silent: list[str], now: float) -> str:
        by_advice = defaultdict(list)
        for topic in silent:
            by_advice[self._topics[topic].advice(now)].append(self._topics[topic].name)
        return " ".join(f"No message on {', '.join(names)}. {advice}" for advice, names in by_advice.items())

    def _unexplained(self) -> str:
        if not self._activity.is_silent(FRAMES):
            return ""
        drops = ", ".join(f"{cause}: {count}" for cause, count in self._synchronizer.dropped.items() if count)
        cause = f"Messages come, but for {SILENCE:g} s none gave a pose."
        return f"{cause} {message_counts(self._synchronizer)} Dropped: {drops or 'none'}."
