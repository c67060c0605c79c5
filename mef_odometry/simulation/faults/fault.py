"""A fault as the benchmark and the tests handle it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.recording import Recording

Change = Callable[[Iterable[Frame]], Iterator[Frame]]
"""From frames to frames."""


@dataclass(frozen=True)
class Fault:
    """Changes the frames, the calibration, or both. The truth stays, and `true_stamp` knows each frame's."""

    frames: Change = iter
    rig: Callable[[Rig], Rig] = lambda rig: rig
    inputs: tuple[str, ...] = ("stereo", "depth", "mono")
    """Those that it can be put into."""
    rectified: bool = False
    """It paints into both images of a pair, so a raw one is rectified first."""

    def __call__(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        return self.frames(frames)

    def then(self, other: "Fault") -> "Fault":
        """Both."""
        return Fault(
            lambda frames: other(self(frames)),
            lambda rig: other.rig(self.rig(rig)),
            tuple(kind for kind in self.inputs if kind in other.inputs),
            self.rectified or other.rectified,
        )

    def apply(self, recording: Recording) -> Recording:
        """For a recording with 8-bit grey images."""
        clean = _rectified(recording) if self.rectified else recording
        rig = self.rig(clean.rig) if clean.rig else None
        return replace(clean, rig=rig, frames=lambda: self(clean.frames()), length=None)


def _rectified(recording: Recording) -> Recording:
    rig, truth, mount = recording.rig, recording.truth, recording.T_base_camera
    if rig is None or rig.right is None or not rig.raw:
        return recording
    rectifier, imu, vehicle = Rectifier(rig), recording.imu, recording.T_camera_vehicle
    turn = rectifier.T_raw_rectified
    left, right = (Lens(rig.left.size, np.array(lens.P[:, :3]), lens.P) for lens in (rig.left, rig.right))
    return replace(
        recording,
        rig=Rig(left, right),
        frames=lambda: map(rectifier.apply, recording.frames()),
        truth=replace(truth, poses=truth.poses @ turn) if truth else None,
        imu=replace(imu, T_camera_imu=turn.T @ imu.T_camera_imu) if imu else None,
        T_camera_vehicle=None if vehicle is None else turn.T @ vehicle,
        T_base_camera=None if mount is None else mount @ turn,
    )
