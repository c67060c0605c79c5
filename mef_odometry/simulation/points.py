"""A drive seen as correspondences alone, with noise of a known size."""

from collections.abc import Iterator

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.recordings.recording import Recording, Trajectory

_VIEW = np.array([0.8, 0.25])  # half of KITTI's, normalised
_DEPTHS = (5.0, 50.0)


def scattered(rng: np.random.Generator, motion: Array, count: int, noise: float) -> tuple[Array, Array]:
    """(n, 3) random points in view, and their (n, 2) normalised positions after a motion, with noise."""
    rays = np.column_stack([rng.uniform(-_VIEW, _VIEW, (count, 2)), np.ones(count)])
    later = rays * rng.uniform(*_DEPTHS, (count, 1))
    return later @ motion[:3, :3].T + motion[:3, 3], rays[:, :2] + rng.normal(0, noise, (count, 2))


def points_drive(truth: Trajectory, count: int, noise: float, seed: int = 0) -> Recording:
    """`count` new points in each frame along a trajectory with stamps."""

    def frames() -> Iterator[Frame]:
        assert truth.stamps is not None
        rng, before = np.random.default_rng(seed), truth.poses[0]
        for stamp, pose in zip(truth.stamps, truth.poses, strict=True):
            points, observations = scattered(rng, se3.inverse(before) @ pose, count, noise)
            yield Frame(float(stamp), points=points, observations=observations)
            before = pose

    return Recording(f"{count} noisy points", "correspondences", None, frames, len(truth.poses), truth)
