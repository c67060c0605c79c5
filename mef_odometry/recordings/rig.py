"""The recordings of several cameras as one. A single camera is a rig of one, whose name is empty."""

import heapq
import logging
import math
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mef_odometry.arrays import Array
from mef_odometry.errors import SettingError
from mef_odometry.geometry.frame import Frame
from mef_odometry.messages.buffers import naming
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.cameras import values_of
from mef_odometry.settings.odometry import MAX_CAMERAS

CAMERA_BEING_READ: ContextVar[str] = ContextVar("camera_being_read", default="")
"""Tells a log handler which camera a reader's warning is about."""

_ONE_TRIGGER = 1e-4  # seconds. At 1 rad/s and a focal length of 1,000 px, the image moves by 0.1 px in it

_log = logging.getLogger(__name__)


class Shot(NamedTuple):
    camera: str
    frame: Frame


@dataclass(frozen=True)
class RigRecording:
    """The first camera's recording places the IMU, the vehicle and the truth.

    Every camera's frames carry the same sensors' readings, so that these go on when a camera stops.
    """

    name: str
    cameras: Mapping[str, Recording]
    mounts: Mapping[str, Array] = field(default_factory=dict)
    """The other cameras' optical frames in the first one's."""

    @classmethod
    def of(cls, recording: "Recording | RigRecording") -> "RigRecording":
        return recording if isinstance(recording, RigRecording) else cls(recording.name, {"": recording})

    @property
    def first(self) -> Recording:
        return next(iter(self.cameras.values()))

    @property
    def names(self) -> list[str]:
        """As the parameter `cameras` has them: none for the single camera."""
        return [name for name in self.cameras if name]

    @property
    def inputs(self) -> dict[str, str]:
        return {name: recording.input for name, recording in self.cameras.items()}

    @property
    def length(self) -> int | None:
        """The number of all cameras' frames, where it is known beforehand."""
        lengths = [recording.length for recording in self.cameras.values()]
        return None if None in lengths else sum(filter(None, lengths))

    def placed(self, name: str, T_base_first: Array) -> Array:
        """A camera's optical frame in the frame that the first one's is given in."""
        return T_base_first @ self.mounts[name] if name in self.mounts else T_base_first

    def shots(self) -> Generator[Shot, None, None]:
        """All cameras' frames in the order of their stamps, with each reading once."""
        spans: dict[str, tuple[float, float]] = {}
        readings = _Readings()
        with ExitStack() as stack:
            streams = [stack.enter_context(closing(_shots_of(*each))) for each in self.cameras.items()]
            for name, frame in heapq.merge(*streams, key=lambda shot: shot.frame.stamp):
                spans[name] = spans.get(name, (frame.stamp,))[0], frame.stamp
                yield Shot(name, readings.only_new(name, frame))
        _check_clocks(spans)


def camera_names(words: Sequence[str], source: str = "--cameras") -> list[str]:
    """Without the slashes around them. A folder's name need not be one that a topic could have."""
    names = [word.strip("/") for word in words]
    if len(names) > MAX_CAMERAS:
        raise SettingError(
            f"{source} has {len(names)} names. A rig has at most {MAX_CAMERAS}: leave some out."
        )
    for word, name in zip(words, names, strict=True):
        if not name:
            raise SettingError(f"{source} has '{word}', which names no camera. Give a name such as front.")
        if names.count(name) > 1:
            raise SettingError(f"{source} has the name '{name}' twice. Name each camera once.")
    return names


def parameter_of(camera: str, name: str) -> str:
    """Such as `rear.input`, or `input` for the single camera."""
    return f"{camera}.{name}" if camera else name


def parameters_by_camera(given: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For each of `cameras`, or for the single one, with its `NAME.*` in place of the plain parameters."""
    names = camera_names(given.get("cameras", ()), "The parameter cameras")
    return {name: values_of(name, given) for name in names or [""]}


def by_trigger(shots: Iterable[Shot], cameras: int) -> Iterator[dict[str, Frame]]:
    """The frames that were taken at one instant, by their cameras' names."""
    frames: dict[str, Frame] = {}
    stamp = 0.0
    for name, frame in shots:
        if frames and (name in frames or abs(frame.stamp - stamp) > _ONE_TRIGGER):
            yield frames
            frames = {}
        if not frames:
            stamp = frame.stamp
        frames[name] = frame
        if len(frames) == cameras:
            yield frames
            frames = {}
    if frames:
        yield frames


@contextmanager
def reading_camera(name: str) -> Iterator[None]:
    """The block's errors and warnings are about this camera."""
    token = CAMERA_BEING_READ.set(name)
    try:
        with naming(f"Camera {name}") if name else nullcontext():
            yield
    finally:
        CAMERA_BEING_READ.reset(token)


class _Readings:
    """Leaves out those that another camera's frames have brought already."""

    def __init__(self) -> None:
        self._newest: dict[str, dict[str, float]] = {"imu": {}, "speed": {}}

    def only_new(self, camera: str, frame: Frame) -> Frame:
        return replace(
            frame, imu=self._new("imu", camera, frame.imu), speed=self._new("speed", camera, frame.speed)
        )

    def _new(self, sensor: str, camera: str, rows: Array | None) -> Array | None:
        if rows is None or not len(rows):
            return rows
        newest = self._newest[sensor]
        newest[camera] = float(rows[-1, 0])
        brought = max((stamp for name, stamp in newest.items() if name != camera), default=-math.inf)
        return rows[rows[:, 0] > brought]


def _shots_of(name: str, recording: Recording) -> Generator[Shot, None, None]:
    frames = recording.frames()
    with closing(frames) if isinstance(frames, Generator) else nullcontext():
        while True:
            with reading_camera(name):
                frame = next(frames, None)
            if frame is None:
                return
            yield Shot(name, frame)


def _check_clocks(spans: Mapping[str, tuple[float, float]]) -> None:
    """`spans` are each camera's first and last stamp, in the order of the first."""
    reached, before = -math.inf, ""
    for name, (start, end) in spans.items():
        if before and start > reached:
            _log.warning(
                "The stamps of %s begin at %.3f s, after those of %s have ended at %.3f s, so the cameras "
                "were used one after the other. Stamp all by one clock.",
                *(name, start, before, reached),
            )
        if end > reached:
            reached, before = end, name
