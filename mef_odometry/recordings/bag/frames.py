"""A bag's messages through the node's own synchronizer and decoder."""

import logging
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.camera_info import calibration_key, is_calibrated
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.diagnosis import stamp_offset_problem, why_no_frames
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import SECOND, fill_header, nanoseconds
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.recordings.bag.messages import Message, Messages
from mef_odometry.recordings.side_by_side import halves
from mef_odometry.settings.odometry import Settings

_LATENCY = 0.1  # seconds by which a reading may be recorded later than an image of its time
_MOST_HELD = 64
_USUALLY_UNPAIRED = 0.05  # of the frames

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """All that it takes to read a bag's frames."""

    messages: Messages
    settings: Settings
    names: Mapping[str, str]
    """The bag's topic for each of the node's."""
    infos: Mapping[str, Any]
    """The CameraInfo messages that hold for the whole bag."""
    register: Callable[[Array], Array] | None = None
    """Takes the depth to the image's grid."""
    halved: Rig | None = None
    """The pair whose two images come as one."""
    imu_shift: float = 0.0
    """Seconds by which the IMU's clock is known to be ahead."""
    shifts: dict[int, float] = field(default_factory=dict)
    """Seconds by which the stamps are moved after each jump back in time. A rig's cameras share them."""


class Pass:
    """Once through a bag."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._synchronizer = Synchronizer(topics.inputs_of(source.settings), source.names)
        self._decoder = Decoder(
            source.settings, source.names, register=source.register or (lambda depth: depth)
        )
        self._error: InputError | None = None
        self._skipped = 0
        self._calibrations: dict[str, Any] = {}
        self._recalibrated: str | None = None

    def first(self) -> tuple[Frame, Rig | None]:
        """Raises InputError, with the cause, if the bag gives no frame at all."""
        for _, frame, rig in self._decoded():
            return frame, rig
        if self._error:
            raise self._error
        raise InputError(why_no_frames(self._synchronizer, final=True) or "No messages make a whole frame.")

    def frames(self) -> Generator[Frame, None, None]:
        """Warns of whatever was left out, at the end."""
        epoch, shift, last, interval, count = 0, 0.0, None, 0.1, 0
        for bundle, frame, _ in self._decoded():
            if last is not None and bundle.epoch != epoch:
                shift = self._source.shifts.setdefault(bundle.epoch, last + interval - frame.stamp)
                self._warn(f"Time jumps back after {last:.3f} s. Later stamps are moved by {shift:+.3f} s.")
            if shift:
                frame = _later(frame, shift)
            interval = interval if last is None else frame.stamp - last
            epoch, last, count = bundle.epoch, frame.stamp, count + 1
            yield frame
        self._summarise(count)

    def _decoded(self) -> Iterator[tuple[Bundle, Frame, Rig | None]]:
        for bundle in self._bundles():
            try:
                frame, rig = self._decoder.decode(bundle)
            except InputError as error:
                self._skip(error)
            else:
                yield bundle, halves(frame, self._source.halved) if self._source.halved else frame, rig

    def _bundles(self) -> Iterator[Bundle]:
        for topic, info in self._source.infos.items():
            self._synchronizer.put(topic, info, 0.0)
        read = self._synchronizer.inputs.all
        roles = [(name, topic) for topic, name in self._source.names.items() if topic in read]
        sensors = {name for name, topic in roles if topic in self._synchronizer.inputs.streams}
        lead = (_LATENCY + IMU_LEAD + max(self._source.imu_shift, 0)) * SECOND
        for name, message, time in _readings_first(
            self._source.messages.read(dict(roles), self._skip), sensors, lead
        ):
            try:
                for topic in (topic for each, topic in roles if each == name):
                    yield from self._add(topic, message, time)
            except InputError as error:
                self._skip(error)
        yield from self._synchronizer.poll()

    def _add(self, topic: str, message: Any, time: int) -> list[Bundle]:
        if topic == topics.IMU and (shift := round(self._source.imu_shift * SECOND)):
            fill_header(message.header, nanoseconds(message.header.stamp) - shift, message.header.frame_id)
        if topic not in self._source.infos:
            return self._synchronizer.put(topic, message, time / SECOND)
        key = calibration_key(message)
        if is_calibrated(message) and self._calibrations.setdefault(topic, key) != key:
            self._recalibrated = self._source.names[topic]
        return []

    def _skip(self, error: InputError) -> None:
        self._skipped += 1
        self._error = self._error or error

    def _summarise(self, count: int) -> None:
        if self._error:
            skipped = (
                f"{self._skipped} frames were skipped. The first:"
                if self._skipped > 1
                else "A frame was skipped."
            )
            self._warn(f"{skipped} {self._error}")
        if dropped := +self._synchronizer.dropped:
            text = f"Messages were left out: {', '.join(f'{n} {cause}' for cause, n in dropped.items())}."
            # A recording starts between two partners, and a depth camera's two sensors run freely.
            is_usual = dropped.keys() == {"unpaired"} and dropped["unpaired"] <= _USUALLY_UNPAIRED * count
            (_log.info if is_usual else self._warn)(text)
        if problem := why_no_frames(self._synchronizer):
            self._warn(problem)
        if problem := stamp_offset_problem(self._synchronizer):
            self._warn(problem)
        if self._recalibrated:
            self._warn(f"The calibration on {self._recalibrated} changes. The first was used throughout.")
        for file in self._source.messages.contents.cut:
            _log.warning("%s is cut short or damaged. The bag gave %d frames, up to the cut.", file, count)

    def _warn(self, text: str) -> None:
        _log.warning("%s: %s", self._source.messages.origin, text, stacklevel=2)


def _readings_first(messages: Iterable[Message], sensors: Collection[str], lead: float) -> Iterator[Message]:
    """Holds all others back by `lead` nanoseconds, so that a frame finds its readings there."""
    held: deque[Message] = deque()
    stamps: dict[str, int] = {}
    for name, message, time in messages:
        jumps_back = False
        if name in sensors:
            stamp = nanoseconds(message.header.stamp)
            jumps_back, stamps[name] = stamp < stamps.get(name, stamp), stamp
        while held and (jumps_back or abs(time - held[0][2]) > lead or len(held) > _MOST_HELD):
            yield held.popleft()
        if name in sensors or not sensors:
            yield name, message, time
        else:
            held.append((name, message, time))
    yield from held


def _later(frame: Frame, shift: float) -> Frame:
    imu, speed = (
        None if rows is None else rows + shift * np.eye(1, rows.shape[1]) for rows in (frame.imu, frame.speed)
    )
    depth, right = (None if each is None else each + shift for each in (frame.depth_stamp, frame.right_stamp))
    return replace(
        frame, stamp=frame.stamp + shift, depth_stamp=depth, right_stamp=right, imu=imu, speed=speed
    )
