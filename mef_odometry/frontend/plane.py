"""The plane that most landmarks lie on. Seen at a slant and passed at speed, it stretches every patch."""

import math
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array, eye

_MIN_POINTS = 12
_TRIPLES = np.random.default_rng(0).random((24, 3))  # fixed, so that a run can be repeated
_THICKNESS = 0.1  # as a share of the distance
_STRETCH = 0.25  # with less translation times slant, a patch looks as if it faced the camera


class Plane(NamedTuple):
    """Its inverse depth at the normalised position (u, v) is `normal` · (u, v, 1)."""

    normal: Array

    def inverse_depth(self, positions: Array) -> Array:
        return self.normal[:2] @ positions + self.normal[2]

    def holds(self, points: Array, deviations: Array) -> Array:
        """Which (3, n) points (u, v, ρ) lie on it, given the standard deviations of ρ."""
        return np.abs(self.inverse_depth(points[:2]) - points[2]) < _tolerance(points, deviations)

    def stretches(self, motion: Array) -> bool:
        """Whether its slant matters in this motion of the camera."""
        return math.hypot(*motion[:3, 3]) * math.hypot(*self.normal[:2]) > _STRETCH

    def homography(self, motion: Array) -> Array:
        """From normalised positions before the motion to those after it."""
        return motion[:3, :3].T @ (eye(3) - np.outer(motion[:3, 3], self.normal))


def dominant_plane(points: Array, deviations: Array) -> Plane | None:
    """By RANSAC. None unless it holds more than half of the (3, n) points (u, v, ρ)."""
    count = points.shape[1]
    if count < _MIN_POINTS:
        return None
    rays, tolerance = np.vstack([points[:2], np.ones(count)]).T, _tolerance(points, deviations)
    triples = (_TRIPLES * count).astype(int)
    A = rays[triples]
    At = A.transpose(0, 2, 1)
    normals = np.linalg.solve(At @ A + 1e-9 * eye(3), At @ points[2, triples, None])[..., 0]
    holds = np.abs(normals @ rays.T - points[2]) < tolerance
    best = holds[holds.sum(axis=1).argmax()]
    if 2 * np.count_nonzero(best) <= count:
        return None
    weighted = rays.T * (best / tolerance**2)
    return Plane(np.linalg.solve(weighted @ rays + 1e-9 * eye(3), weighted @ points[2]))


def _tolerance(points: Array, deviations: Array) -> Array:
    return _THICKNESS * np.abs(points[2]) + 2 * deviations + 1e-6
