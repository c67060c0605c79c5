"""Which inputs send nothing, and why."""

from collections import defaultdict
from collections.abc import Iterator

from mef_odometry.messages.diagnosis import message_counts, why_no_frames
from mef_odometry.messages.masks import MASK_AGE, MASK_WAIT
from mef_odometry.messages.topics import IMU, MASK, WHEELS
from mef_odometry.ros.node.activity import SILENCE, Activity
from mef_odometry.ros.node.camera import Camera
from mef_odometry.ros.node.problems import of_camera

_FRAMES = "frames"


class Silence:
    """Of one camera, and of the readings that it gets."""

    def __init__(self, camera: Camera, now: float) -> None:
        self._camera, self._synchronizer, self._topics = camera, camera.synchronizer, camera.subscriptions
        self._inputs, self._received = camera.inputs, camera.synchronizer.received
        self.activity = Activity(now, self._counts())
        """Counts each topic's messages."""
        self.absent: set[str] = set()
        """The codes of the odometry's problems whose cause is a silent topic."""

    def sample(self, now: float) -> None:
        self.activity.sample(now, self._counts())

    @property
    def is_complete(self) -> bool:
        """Whether no message has come for a while. Frames may still wait to be tracked."""
        return all(map(self.activity.is_silent, self._received))

    def problems(self, now: float, of_readings: bool) -> list[str]:
        """Of the camera, and on request of the IMU and of the wheels."""
        if not any(self._received.values()) and not self.activity.is_silent(_FRAMES):
            return []  # what was started with the node may take a moment longer
        self.absent, name = set(), self._camera.name
        found = [of_camera(name, code, text) for code, text in self._of_camera(now) if text]
        for code, topics in (("imu", [IMU]), ("speed", list(WHEELS))):
            if of_readings and topics[0] in self._inputs.streams and all(map(self._is_silent, topics)):
                self.absent.add(code)
                published = [topic for topic in topics if self._topics[topic].is_published]
                used = [topic for topic in topics if self._received[topic]] or published or topics
                found.append(f"{self._causes(used, now)} Until it sends, the odometry goes without it.")
        return found

    def _counts(self) -> dict[str, int]:
        return {**self._received, _FRAMES: self._camera.frames}

    def _of_camera(self, now: float) -> Iterator[tuple[str, str]]:
        inputs, name = self._inputs, self._camera.name
        silent = [
            each for each in self._received if each not in (*inputs.streams, MASK) and self._is_silent(each)
        ]
        alone = inputs.lone_images and silent == list(inputs.matched[1:])
        if silent:
            code = "no_depth" if alone else "silent"
            self.absent.add(f"{name}/{code}" if name else code)
            going_on = ["The images are tracked alone."] * (alone and bool(self.activity.rate(_FRAMES)))
            yield code, " ".join([self._causes(silent, now), *going_on, message_counts(self._synchronizer)])
        else:
            yield "no_frames", why_no_frames(self._synchronizer) or self._unexplained()
        if self._synchronizer.masks.is_missing:
            yield "mask", self._why_no_mask(now)

    def _why_no_mask(self, now: float) -> str:
        if self._is_silent(MASK):
            return f"{self._causes([MASK], now)} Until it sends, the whole image is tracked."
        return (
            f"No message on {self._topics[MASK].name} is within {MASK_AGE:g} s of the frame's stamp, so the "
            f"whole image is tracked. Give each mask its image's stamp, and send it within {MASK_WAIT:g} s."
        )

    def _is_silent(self, topic: str) -> bool:
        return not self._received[topic] or (
            topic not in self._inputs.latest and self.activity.is_silent(topic)
        )

    def _causes(self, silent: list[str], now: float) -> str:
        by_advice = defaultdict(list)
        for topic in silent:
            by_advice[self._topics[topic].advice(now)].append(self._topics[topic].name)
        return " ".join(f"No message on {', '.join(names)}. {advice}" for advice, names in by_advice.items())

    def _unexplained(self) -> str:
        if not self.activity.is_silent(_FRAMES):
            return ""
        drops = ", ".join(f"{cause}: {count}" for cause, count in self._synchronizer.dropped.items() if count)
        cause = f"Messages come, but for {SILENCE:g} s none gave a pose."
        return f"{cause} {message_counts(self._synchronizer)} Dropped: {drops or 'none'}."
