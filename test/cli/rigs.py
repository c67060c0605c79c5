"""A short drive for tests that take a rig through `run`, and what they ask of the result."""

from dataclasses import replace

import numpy as np

from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.trajectory import read_trajectory
from test.cli.commands import succeeding
from test.recordings.saved import rendered


def short(**options):
    """The drive, and its first frames."""
    drive, frames = rendered(25.0, (416, 160), **options)
    return drive, frames[:8]


def recording_of(drive, frames, **changes):
    return replace(drive.recording, frames=lambda: iter(frames), **changes)


def with_each_lens(rig, change):
    return Rig(*map(change, rig.lenses), raw=rig.raw)


def tracks_truly(drive, folder, *arguments, count=8, axes=None):
    """`run` ends within 2 % of the truth, which is given in the camera turned by `axes`. Returns its log."""
    err = succeeding("run", *arguments, "-o", folder / "estimate.txt").err
    poses, truth = read_trajectory(folder / "estimate.txt").poses, drive.truth.poses[count - 1]
    truth = truth if axes is None else axes @ truth @ axes.T
    error = se3.inverse(truth) @ poses[-1]
    assert len(poses) == count
    assert np.linalg.norm(error[:3, 3]) < 0.02 * np.linalg.norm(truth[:3, 3]), err
    assert np.degrees(se3.angle(error)) < 0.2
    return err
