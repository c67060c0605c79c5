"""Depths from two views of one camera."""

import math

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.ransac import TOLERANCE

_MIN_POINTS = 15


def triangulated(motion: Array, earlier: Array, later: Array, guessed: Array | None = None) -> Array:
    """The inverse depths that bring (2, n) positions nearest to where they were seen after a motion.

    With `guessed` ones, it keeps those where the motion shows next to nothing, and gives none below 0.
    """
    back = motion[:3, :3].T
    ray, shift = back[:, :2] @ earlier + back[:, 2:], -back @ motion[:3, 3:]
    misfit, along = later * ray[2] - ray[:2], shift[:2] - later * shift[2]
    shown, weight = (misfit * along).sum(axis=0), (along * along).sum(axis=0) + 1e-18
    if guessed is None:
        return shown / weight
    prior = (TOLERANCE / 2 / (np.abs(guessed) + 1e-3)) ** 2
    return np.maximum((shown + prior * guessed) / (weight + prior), 0)


def first_depths(earlier: Array, later: Array, guessed: Array, way: float) -> Array:
    """Inverse depths by the essential matrix, or the `guessed` ones if the points have hardly moved.

    In their unit the camera has come `way`. If that is 0, their median is as guessed.
    """
    if len(guessed) < _MIN_POINTS or quantile(np.hypot(*(later - earlier)), 0.5) < TOLERANCE:
        return guessed
    pairs = np.ascontiguousarray(later.T), np.ascontiguousarray(earlier.T)
    essential, _ = cv2.findEssentialMat(*pairs, np.eye(3), cv2.RANSAC, 0.99, TOLERANCE / 2, 100)
    if essential is None or not np.isfinite(essential).all():
        return guessed
    one, other, direction = cv2.decomposeEssentialMat(essential[:3])
    motion = np.eye(4)
    motion[:3, :3], motion[:3, 3:] = max(one, other, key=np.trace), direction
    depths = triangulated(motion, earlier, later)
    typical = quantile(depths, 0.5)
    if abs(typical) < TOLERANCE / 2:
        return guessed
    return np.maximum(
        depths * (math.copysign(1 / way, typical) if way else quantile(guessed, 0.5) / typical), 0
    )
