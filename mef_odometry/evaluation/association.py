"""Find the true pose that belongs to each estimated one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import KITTI_RATE, nearest

_SAME_INSTANT = 1e-4  # seconds; files round their stamps
_NEAR = 0.01  # a true pose this near stands in where none can be interpolated, as in evo
_LONGEST_GAP = 0.15  # the truth is not interpolated across a longer one


@dataclass(frozen=True)
class Pairs:
    """True and estimated poses of the same instants."""

    stamps: Array
    """(n,) seconds. Where neither trajectory has any, KITTI's 10 Hz."""
    truth: Array
    estimate: Array
    indices: Array
    """(n,) where each pair's pose stands in the estimated trajectory."""


def associate(truth: Trajectory, estimate: Trajectory) -> Pairs:
    """Pair by stamp, interpolating the truth; or line by line, where either has no stamps."""
    if truth.stamps is None or estimate.stamps is None:
        return _by_line(truth, estimate)
    indices, poses = _sample(truth.stamps, truth.poses, estimate.stamps)
    if not len(indices):
        raise InputError(
            f"The truth ({_span(truth.stamps)}) has no pose at the time of any of the estimate's "
            f"({_span(estimate.stamps)}). Check that both are of one recording, and stamped by one clock."
        )
    return Pairs(estimate.stamps[indices], poses, estimate.poses[indices], indices)


def _span(stamps: Array) -> str:
    return f"{stamps[0]:.3f} to {stamps[-1]:.3f} s" if len(stamps) else "empty"


def _by_line(truth: Trajectory, estimate: Trajectory) -> Pairs:
    if len(truth.poses) != len(estimate.poses):
        raise InputError(
            f"The truth has {len(truth.poses)} poses and the estimate {len(estimate.poses)}. KITTI's format "
            "has no stamps, so they are paired line by line: give both the same frames, or TUM's format."
        )
    indices = np.arange(len(truth.poses))
    stamps = next(s for s in (estimate.stamps, truth.stamps, indices / KITTI_RATE) if s is not None)
    return Pairs(stamps, truth.poses, estimate.poses, indices)


def _sample(stamps: Array, poses: Array, wanted: Array) -> tuple[Array, Array]:
    """The indices of the wanted stamps that the poses cover, and the pose at each."""
    if not (len(stamps) and len(wanted)):
        return np.zeros(0, int), poses[:0]
    closest, later = nearest(stamps, wanted), np.searchsorted(stamps, wanted).clip(0, len(stamps) - 1)
    earlier = (later - 1).clip(0)
    distance, gap = np.abs(stamps[closest] - wanted), stamps[later] - stamps[earlier]
    between = (stamps[earlier] < wanted) & (wanted < stamps[later])
    between &= (gap <= _LONGEST_GAP) & (distance > _SAME_INSTANT)
    result = poses[closest]
    if between.any():
        share = (wanted - stamps[earlier])[between] / gap[between]
        result[between] = _interpolate(poses[earlier[between]], poses[later[between]], share[:, None])
    indices = np.flatnonzero(between | (distance <= _NEAR))
    return indices, result[indices]


def _interpolate(first: Array, second: Array, share: Array) -> Array:
    start = Rotation.from_matrix(first[:, :3, :3])
    turn = (start.inv() * Rotation.from_matrix(second[:, :3, :3])).as_rotvec()
    result = first.copy()
    result[:, :3, :3] = (start * Rotation.from_rotvec(share * turn)).as_matrix()
    result[:, :3, 3] += share * (second - first)[:, :3, 3]
    return result
