"""The experiments on exact depth and flow: convergence from a wrong start, and multiplicative noise."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.paper.errors import Errors
from mef_odometry.filter.minimum_energy import MinimumEnergyFilter
from mef_odometry.filter.weights import PAPER_S
from mef_odometry.geometry import se3

FRAMES, JUMPS = 50, (21, 31)
SCALES = (1, 10, 100, 1000, 10000)
"""λ, the factor on S."""
SIGMAS = (0.01, 0.05, 0.1, 0.5)
REQUIRED = (0.1, 0.05)
"""The accuracy that the paper asks of a practical odometry, in degrees and metres."""

_POINTS = 50
_Q, _ALPHA = (0.1,) * 3, 0.0
# The turn in degrees and the step in metres, before, between and after the jumps. The paper gives only the
# size of the first.
_MOTIONS = (((0, 6.5, 0), (0, 0, 1.2)), ((0.5, -3, 0.5), (-0.2, 0, 1.5)), ((0, 3, -0.5), (0.1, 0.05, 0.9)))


def run_synthetic(scale: float = 1, sigma: float = 0.0, seed: int = 0) -> Errors:
    """One run, with S times `scale` and the flow times noise of mean 1. Frame 1 is the filter's start."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform((-0.8, -0.25), (0.8, 0.25), (_POINTS, 2))  # KITTI's field of view
    points = np.column_stack([positions, np.ones(_POINTS)]) * rng.uniform(5, 50, (_POINTS, 1))
    mef = MinimumEnergyFilter(S=scale * np.array(PAPER_S), Q=_Q, alpha=_ALPHA)
    errors = [se3.inverse(_true_motion(1)) @ mef.E]
    for frame in range(2, FRAMES + 1):
        truth = _true_motion(frame)
        moved = (points - truth[:3, 3]) @ truth[:3, :3]
        flow = (moved[:, :2] / moved[:, 2:] - positions) * rng.normal(1, sigma, positions.shape)
        errors.append(se3.inverse(truth) @ mef.update(points, positions + flow))
    return Errors(
        np.degrees([se3.angle(e) for e in errors]), np.linalg.norm(np.array(errors)[:, :3, 3], axis=1)
    )


def _true_motion(frame: int) -> Array:
    turn, step = _MOTIONS[sum(frame >= jump for jump in JUMPS)]
    motion = se3.exp(np.array([*map(math.radians, turn), 0, 0, 0]))
    motion[:3, 3] = step
    return motion
