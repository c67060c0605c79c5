"""Landmarks, and what a stereo pair sees of them after a motion."""

import numpy as np

from mef_odometry.filter.correspondences import DEPTHS_ROW, Correspondences, Landmarks, Observations
from test.numerics import positive_definite

BY_OFFSET = 2.0
"""1/m: the inverse of the baseline."""


def seen_after(motion, landmarks):
    """The (3, n) positions and inverse depths in the later camera."""
    u, v, inverse_depth = landmarks
    points = np.array([u, v, np.ones_like(u)]) / inverse_depth
    x, y, z = motion[:3, :3].T @ (points - motion[:3, 3:])
    return np.array([x, y, np.ones_like(z)]) / z


class LandmarkScene:
    """The landmarks have full covariances, and depend on every one of the `shared` states."""

    def __init__(self, seed, motion, shared, count, noise=0.0):
        rng = np.random.default_rng(seed)
        mean = rng.uniform([[-0.5], [-0.3], [0.03]], [[0.5], [0.3], [0.2]], (3, count))
        own, measured = (np.stack([positive_definite(rng, 3) for _ in range(count)], 2) for _ in range(2))
        by_state = rng.normal(0, 0.1, (len(shared), 3, count))
        by_state[DEPTHS_ROW] = [[0], [0], [1]]
        self.landmarks = Landmarks(mean, own, by_state, mean[2].copy())

        value = seen_after(motion, mean) + rng.normal(0, noise, (3, count))
        value[2] = value[2] * shared[0] + shared[1] * BY_OFFSET
        rows = rng.uniform(-0.5, 0.5, count)
        self.observed = Observations(value, measured, np.ones(count, bool), BY_OFFSET, rows)
        self.matches = Correspondences(
            mean[:2], mean[2], value[:2], landmarks=self.landmarks, observed=self.observed
        )
