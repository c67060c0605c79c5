"""A recording through the odometry: what stops the run, and what is only a warning."""

import logging
import time
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from mef_odometry.cli.console import progress, show_warning
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.evaluation.advice import problems_of, with_camera
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.odometry.odometry import Member, Odometry
from mef_odometry.recordings.prefetch import prefetched
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording, Shot, by_trigger, reading_camera
from mef_odometry.settings.odometry import Settings

_log = logging.getLogger(__name__)


class Step(NamedTuple):
    estimate: Estimate
    seconds: float
    """That the odometry took."""
    cameras: list[str]
    """Those that had a frame."""


def odometry_for(rig: RigRecording, settings: Mapping[str, Settings]) -> Odometry:
    """`settings` are each camera's."""
    first, *others = rig.cameras
    members = {name: Member(rig.cameras[name].rig, settings[name], rig.mounts[name]) for name in others}
    lead = rig.first
    return Odometry(lead.rig, settings[first], lead.imu, lead.T_camera_vehicle, first, members)


def tracked(recording: Recording | RigRecording, odometry: Odometry) -> Generator[Step, None, None]:
    """A step for each stamp, under a progress bar."""
    rig, has_tracked, reported = RigRecording.of(recording), False, set[str]()
    with closing(prefetched(rig.shots())) as shots, progress(shots, rig.length, rig.name) as bar:
        for step in usable(bar, odometry, rig):
            problems = problems_of(step.estimate, rig.inputs)
            for code in (of_camera(name, "swapped") for name in rig.cameras):
                if code in problems and not has_tracked:
                    raise CalibrationError(f"{rig.name}: {with_camera(code, problems[code])}")
            has_tracked |= step.estimate.status is Status.TRACKING
            for code in sorted(problems.keys() - reported):
                # Not logged: the report takes these from the estimates.
                show_warning(with_camera(code, problems[code]))
                reported.add(code)
            yield step


def usable(shots: Iterable[Shot], odometry: Odometry, rig: RigRecording) -> Generator[Step, None, None]:
    """Skip a frame that the odometry refuses, unless its calibration has never fitted."""
    feeder = _Feeder(odometry, rig.name)
    for frames in by_trigger(shots, len(rig.cameras)):
        start = time.perf_counter()
        if result := feeder.track(frames):
            estimate, cameras = result
            yield Step(estimate, time.perf_counter() - start, cameras)
    if not feeder.started:
        raise InputError(f"{rig.name} has no frame that can be used. {feeder.cause}")


class _Feeder:
    """The odometry takes a frame's readings even if it refuses its images."""

    def __init__(self, odometry: Odometry, source: str) -> None:
        self._odometry, self._source = odometry, source
        self._skipped: set[str] = set()
        self.started: set[str] = set()
        self.cause = "Check that it holds images."

    def track(self, frames: Mapping[str, Frame]) -> tuple[Estimate, list[str]] | None:
        """The estimate, and the cameras whose frames it is from. None if all were refused."""
        stamp = min(frame.stamp for frame in frames.values())
        # Flow from a frame that was skipped does not count.
        frames = {n: replace(f, flow=None) if n in self._skipped else f for n, f in frames.items()}
        try:
            estimate = self._odometry.track_rig(stamp, frames)
        except InputError as error:
            if len(frames) > 1:
                return self._one_by_one(stamp, frames)
            self._skip(next(iter(frames)), stamp, error)
            return None
        self.started.update(frames)
        self._skipped.difference_update(frames)
        return estimate, list(frames)

    def _one_by_one(self, stamp: float, frames: Mapping[str, Frame]) -> tuple[Estimate, list[str]] | None:
        """So that one camera's fault does not cost the others' frames."""
        alone = ({name: replace(frame, stamp=stamp, imu=None, speed=None)} for name, frame in frames.items())
        results = [result for each in alone if (result := self.track(each))]
        return (results[-1][0], [name for _, names in results for name in names]) if results else None

    def _skip(self, name: str, stamp: float, error: InputError) -> None:
        with reading_camera(name):
            if isinstance(error, CalibrationError) and name not in self.started:
                raise CalibrationError(f"{self._source}: {error}") from None
            _log.warning("Skipping the frame%s at %.3f s: %s", f" of {name}" if name else "", stamp, error)
        self._skipped.add(name)
        self.cause = str(error)
