"""One method on one recording: its errors and its CPU time."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.benchmark.baseline import Baseline
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.odometry.validation import validated
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation.faults import Fault, true_stamp

Figures = dict[str, float | None]
Method = Callable[["Clip"], Callable[[Frame], Array]]
"""Starts an odometry, which turns each frame into a pose."""

_TIMING_ROUNDS = 3


@dataclass(frozen=True)
class Clip:
    """A recording as both methods get it: in 8-bit grey. Each rectifies a raw pair itself."""

    recording: Recording
    rectifier: Rectifier | None

    @classmethod
    def of(cls, recording: Recording) -> "Clip":
        return cls(recording, Rectifier(recording.rig) if recording.rig else None)

    def frames(self) -> Iterator[Frame]:
        return (validated(frame, None) if self.rectifier else frame for frame in self.recording.frames())

    def held(self, count: int) -> "Clip":
        """Its first frames, decoded once and kept in memory."""
        frames = list(islice(self.frames(), count))
        return replace(self, recording=replace(self.recording, frames=frames.__iter__, length=len(frames)))

    def under(self, fault: Fault) -> Recording:
        """With a fault put in."""
        return fault.apply(replace(self.recording, frames=self.frames))

    def figures(self, method: Method, frames: Iterable[Frame] | None = None) -> Figures:
        """Of its own frames, or of others in their place. Empty for a recording with no truth."""
        track, frames = method(self), self.frames() if frames is None else frames
        stamps, poses = map(np.array, zip(*((true_stamp(each), track(each)) for each in frames), strict=True))
        truth = self.recording.truth
        return evaluate(truth, Trajectory(poses, stamps)) if truth else {}

    def cpu_ms(self, methods: Sequence[Method]) -> list[tuple[float, float]]:
        """Each method's mean per frame in its best round, and its worst frame at that frame's best.

        They take turns, to share any noise.
        """
        frames = list(self.frames())
        times = np.empty((_TIMING_ROUNDS, len(methods), len(frames)))
        for turn in np.ndindex(times.shape[:2]):
            track = methods[turn[1]](self)
            for index, frame in enumerate(frames):
                start = time.process_time()
                track(frame)
                times[turn][index] = 1000 * (time.process_time() - start)
        return list(zip(times.mean(axis=2).min(axis=0), times.min(axis=0).max(axis=1), strict=True))


def odometry_for(recording: Recording, **settings: Any) -> Odometry:
    """With the recording's calibration and mounts."""
    chosen = Settings(input=recording.input, **settings)
    return Odometry(recording.rig, chosen, recording.imu, recording.T_camera_vehicle)


def ours(clip: Clip, **settings: Any) -> Callable[[Frame], Array]:
    odometry = odometry_for(clip.recording, **settings)
    return lambda frame: odometry.track(frame).pose


def baseline(clip: Clip) -> Callable[[Frame], Array]:
    rectifier = clip.rectifier
    assert rectifier is not None
    odometry, turn = Baseline(rectifier.camera), rectifier.T_raw_rectified
    return lambda frame: turn @ odometry.process(rectifier.apply(frame)) @ turn.T


METHODS: dict[str, Method] = {"mef_odometry": ours, "OpenCV baseline": baseline}
