"""Motion and depths from two views of one camera."""

import math
from collections.abc import Iterator
from contextlib import suppress

import cv2
import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import kernels
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import TOLERANCE
from mef_odometry.geometry import se3

_ITERATIONS = 6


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


def pure_rotation(earlier: Array, later: Array) -> tuple[Array, Array]:
    """The 4×4 rotation that explains the points best, and each one's distance from where it puts it."""
    motion, at_infinity = np.eye(4), np.zeros(earlier.shape[1])
    for _ in range(3):
        projection = Projection(motion, earlier, at_infinity)
        J, error = projection.motion_jacobian()[:3, :2], later - projection.seen[:2]
        cost = np.ones(len(at_infinity))
        for _ in range(2):
            weighted = (J * kernels.robust_weights(cost / (kernels.quantile(cost, 0.5) + 1e-12))).reshape(
                3, -1
            )
            step = np.linalg.solve(weighted @ J.reshape(3, -1).T + 1e-9 * eye(3), weighted @ error.ravel())
            cost = ((error - np.tensordot(step, J, 1)) ** 2).sum(axis=0)
        motion[:3, :3] = motion[:3, :3] @ se3.rotation(step)
        if step @ step < 1e-4:
            break
    return motion, np.sqrt(cost)


def candidates(earlier: Array, later: Array, tolerance: float) -> Iterator[Array]:
    """Motions of length 1: the essential matrix's, and both that a plane allows."""
    pairs, found = (np.ascontiguousarray(later.T), np.ascontiguousarray(earlier.T)), []
    with suppress(cv2.error):  # the points leave it open
        essential, _ = cv2.findEssentialMat(*pairs, np.eye(3), cv2.RANSAC, 0.99, tolerance, 100)
        if essential is not None:
            one, other, direction = cv2.decomposeEssentialMat(essential[:3])
            found.append((max(one, other, key=np.trace), direction))
    with suppress(cv2.error):
        homography, _ = cv2.findHomography(*pairs, cv2.RANSAC, 2 * tolerance, maxIters=100)
        if homography is not None:
            _, rotations, directions, _ = cv2.decomposeHomographyMat(homography, np.eye(3))
            found += zip(rotations[::2], directions[::2], strict=True)
    for rotation, direction in found:
        if np.isfinite(rotation).all() and 0 < (length := float(np.linalg.norm(direction))) < math.inf:
            motion = np.eye(4)
            motion[:3, :3], motion[:3, 3:] = rotation, direction / length
            yield in_front(motion, earlier, later)


def in_front(motion: Array, earlier: Array, later: Array) -> Array:
    """With the sign of the translation that puts most points in front of the camera."""
    is_behind = kernels.quantile(triangulated(motion, earlier, later), 0.5) < 0
    return se3.rescaled(motion, -1) if is_behind else motion


def refined(
    motion: Array, earlier: Array, later: Array, noise: float, prior: Array, information: Array
) -> tuple[Array, float]:
    """The nearest minimum of the epipolar energy plus a prior, and twice that energy.

    `noise` is a point's variance. No point may lie behind the camera, and the translation keeps its length.
    """
    for _ in range(_ITERATIONS):
        inverse_depth = triangulated(motion, earlier, later)
        projection = Projection(motion, earlier, np.maximum(inverse_depth, 0))
        J, error, along = (
            projection.motion_jacobian()[:, :2],
            later - projection.seen[:2],
            projection.by_inverse_depth()[:2],
        )
        along *= (inverse_depth > 0) / (np.hypot(*along) + 1e-12)
        J -= along * (J * along).sum(axis=1, keepdims=True)
        cost, offset = (error * error).sum(axis=0) / noise, se3.log(se3.inverse(prior) @ motion)
        weighted = (J * (kernels.robust_weights(cost) / noise)).reshape(6, -1)
        system = weighted @ J.reshape(6, -1).T + information + eye(6)
        direction = motion[:3, 3] @ motion[:3, :3]
        system[3:, 3:] += 1e6 * np.outer(direction, direction)
        step = np.linalg.solve(system, weighted @ error.ravel() - information @ offset)
        motion = motion @ se3.exp(step)
        motion = se3.rescaled(motion, 1 / math.hypot(*motion[:3, 3]))
        if step @ system @ step < 0.5:
            break
    return motion, float((cost / (1 + cost / kernels.WIDTH)).sum() + offset @ information @ offset)
