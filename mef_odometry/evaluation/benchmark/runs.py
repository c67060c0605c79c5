"""One method on one recording: its errors and its CPU time."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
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

Figures = dict[str, float | None]
Method = Callable[["Clip"], Callable[[Frame], Array]]
"""Starts an odometry, which turns each frame into a pose."""

_TIMING_ROUNDS = 3


@dataclass(frozen=True)
class Clip:
    """A recording as both methods get it: rectified, in 8-bit grey."""

    recording: Recording
    rectifier: Rectifier | None

    @classmethod
    def of(cls, recording: Recording) -> "Clip":
        return cls(recording, Rectifier(recording.rig) if recording.rig else None)

    def frames(self) -> Iterator[Frame]:
        for frame in self.recording.frames():
            yield self.rectifier.apply(validated(frame, None)) if self.rectifier else frame

    def figures(self, method: Method, frames: Iterable[Frame]) -> Figures:
        """Empty for a recording with no truth."""
        track = method(self)
        stamps, poses = map(np.array, zip(*((frame.stamp, track(frame)) for frame in frames), strict=True))
        if self.rectifier:
            poses = self.rectifier.T_raw_rectified @ poses @ self.rectifier.T_raw_rectified.T
        truth = self.recording.truth
        return evaluate(truth, Trajectory(poses, stamps)) if truth else {}

    def cpu_ms(self, methods: Sequence[Method], frames: Sequence[Frame]) -> list[float]:
        """Each method's mean per frame, in the best of its rounds. They take turns, to share any noise."""
        rounds = np.empty((_TIMING_ROUNDS, len(methods)))
        for index in np.ndindex(rounds.shape):
            track, start = methods[index[1]](self), time.process_time()
            for frame in frames:
                track(frame)
            rounds[index] = time.process_time() - start
        return list(1000 * rounds.min(axis=0) / len(frames))


def ours(clip: Clip, **settings: Any) -> Callable[[Frame], Array]:
    camera = clip.rectifier.camera if clip.rectifier else None
    odometry = Odometry(camera, Settings(input=clip.recording.input, **settings))
    return lambda frame: odometry.track(frame).pose


def baseline(clip: Clip) -> Callable[[Frame], Array]:
    assert clip.rectifier is not None
    return Baseline(clip.rectifier.camera).process


METHODS: dict[str, Method] = {"mef_odometry": ours, "OpenCV baseline": baseline}
