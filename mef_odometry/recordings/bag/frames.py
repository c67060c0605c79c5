"""A bag's messages through the node's own synchronizer and decoder."""

import logging
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages import topics
from mef_odometry.messages.camera_info import calibration_key, is_calibrated
from mef_odometry.messages.decoder import Decoder
from mef_odometry.messages.diagnosis import why_no_frames
from mef_odometry.messages.queues import Bundle
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.recordings.bag.storage import open_storage
from mef_odometry.recordings.side_by_side import halves
from mef_odometry.settings.odometry import Settings

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """All that it takes to read a bag's frames."""

    path: Path
    files: Sequence[Path]
    settings: Settings
    names: Mapping[str, str]
    """The bag's topic for each of the node's."""
    infos: Mapping[str, Any]
    """The CameraInfo messages that hold for the whole bag."""
    register: Callable[[Array], Array] | None = None
    """Takes the depth to the image's grid."""
    halved: Rig | None = None
    """The pair whose two images come as one."""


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
        self._cut: list[Path] = []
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
                shift = last + interval - frame.stamp
                self._warn(f"Time jumps back after {last:.3f} s. Later stamps are moved by {shift:+.3f} s.")
            if shift:
                taken = None if frame.depth_stamp is None else frame.depth_stamp + shift
                frame = replace(frame, stamp=frame.stamp + shift, depth_stamp=taken)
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
        for file in self._source.files:
            with open_storage(file) as storage:
                for record in storage.records(dict(roles)):
                    try:
                        message = storage.deserialise(record)
                        for topic in (topic for name, topic in roles if name == record.topic):
                            yield from self._add(topic, message, record.time)
                    except InputError as error:
                        self._skip(error)
                if storage.cut:
                    self._cut.append(file)
        yield from self._synchronizer.poll()

    def _add(self, topic: str, message: Any, time: int) -> list[Bundle]:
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
        if dropped := ", ".join(
            f"{number} {cause}" for cause, number in (+self._synchronizer.dropped).items()
        ):
            self._warn(f"Messages were left out: {dropped}.")
        if problem := why_no_frames(self._synchronizer):
            self._warn(problem)
        if self._recalibrated:
            self._warn(f"The calibration on {self._recalibrated} changes. The first was used throughout.")
        for file in self._cut:
            _log.warning("%s is cut short or damaged. The bag gave %d frames, up to the cut.", file, count)

    def _warn(self, text: str) -> None:
        _log.warning("%s: %s", self._source.path, text, stacklevel=2)
