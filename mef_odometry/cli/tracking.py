"""A recording through the odometry: what stops the run, and what is only a warning."""

import logging
import time
from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace

import numpy as np

from mef_odometry.cli.console import progress, show_warning
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.evaluation.advice import problems_of
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.prefetch import prefetched
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings

Timed = Generator[tuple[Estimate, float], None, None]

_MOST_READINGS = 10_000

_log = logging.getLogger(__name__)


def odometry_for(recording: Recording, settings: Settings) -> Odometry:
    return Odometry(recording.rig, settings, recording.imu, recording.T_camera_vehicle)


def tracked(recording: Recording, odometry: Odometry) -> Timed:
    """Each frame's estimate with the seconds that it took, under a progress bar."""
    has_tracked, reported = False, set[str]()
    with (
        closing(prefetched(recording.frames())) as frames,
        progress(frames, recording.length, recording.name) as bar,
    ):
        for estimate, seconds in usable(bar, odometry, recording.name):
            problems = problems_of(estimate, recording.input)
            if "swapped" in problems and not has_tracked:
                raise CalibrationError(f"{recording.name}: {problems['swapped']}")
            has_tracked |= estimate.status is Status.TRACKING
            for code in sorted(problems.keys() - reported):
                show_warning(problems[code])  # not logged: the report takes these from the estimates
                reported.add(code)
            yield estimate, seconds


def usable(frames: Iterable[Frame], odometry: Odometry, name: str) -> Timed:
    """Skip a frame that the odometry refuses, unless its calibration has never fitted."""
    started, skipped, cause = False, None, "Check that it holds images."
    for frame in frames:
        start = time.perf_counter()
        try:
            frame = _after(skipped, frame) if skipped else frame
            estimate = odometry.track(frame)
        except InputError as error:
            if isinstance(error, CalibrationError) and not started:
                raise CalibrationError(f"{name}: {error}") from None
            _log.warning("Skipping the frame at %.3f s: %s", frame.stamp, error)
            skipped, cause = frame, str(error)
            continue
        started, skipped = True, None
        yield estimate, time.perf_counter() - start
    if not started:
        raise InputError(f"{name} has no frame that can be used. {cause}")


def _after(skipped: Frame, frame: Frame) -> Frame:
    """The skipped frame's readings still count, and flow from it does not."""
    imu, speed = (
        later if earlier is None or later is None else np.vstack([earlier[-_MOST_READINGS:], later])
        for earlier, later in ((skipped.imu, frame.imu), (skipped.speed, frame.speed))
    )
    return replace(frame, flow=None, imu=imu, speed=speed)
