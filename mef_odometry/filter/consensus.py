"""A first guess of the motion that most points agree on, from which the robust energy is descended."""

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.projection import Projection

MIN_POINTS = 5
PW = 0.5

_TOLERANCE = 3e-3  # normalised: 2 px at a focal length of 700
_MAX_TOLERANCE = 3e-2
_MAX_POINTS = 400
_PLAUSIBLE = 60.0  # squared Mahalanobis distance from the prediction
_DRAWS = np.random.default_rng(0).random((4, 40, 3))  # fixed, so that a run can be repeated


def consensus(matches: Correspondences, predicted: Array, covariance: Array) -> Array | None:
    """The camera's motion by random sampling around its prediction; None if too few points agree."""
    if len(matches) < MIN_POINTS:
        return None
    some = slice(None, None, 1 + len(matches) // _MAX_POINTS)
    earlier, inverse_depth, later = (
        matches.earlier[:, some],
        matches.inverse_depth[some],
        matches.later[:, some],
    )
    information = np.linalg.inv(covariance)
    motion, tolerance, enough = predicted, _TOLERANCE, max(MIN_POINTS, len(inverse_depth) // 8)
    for draws in _DRAWS:
        projection = Projection(motion, earlier, inverse_depth)
        J = projection.by_motion()[:, :2] * projection.visible
        error = np.where(projection.visible, later - projection.seen[:2], 1.0)
        offset = se3.log(se3.inverse(predicted) @ motion)
        step, support = _best_step(J, error, _steps(J, error, draws), offset, information, tolerance)
        motion = motion @ se3.exp(step)
        if support < max(enough, len(inverse_depth) // 4):
            tolerance = min(2 * tolerance, _MAX_TOLERANCE)
        elif np.abs(step[:3]).max() + np.abs(step[3:]).max() * inverse_depth.mean() < 0.02:
            break  # the step was short enough to be linear
    return motion if support >= enough else None


def _steps(J: Array, error: Array, draws: Array) -> Array:
    """(k, 6): no step at all, and the steps that fit random triples of points."""
    triples = (draws * error.shape[1]).astype(int)
    A = J.T[triples].reshape(-1, 6, 6)
    At = A.transpose(0, 2, 1)
    steps = np.linalg.solve(At @ A + 1e-9 * np.eye(6), At @ error.T[triples].reshape(-1, 6, 1))[..., 0]
    steps[0] = 0
    return steps


def _best_step(
    J: Array, error: Array, steps: Array, offset: Array, information: Array, tolerance: float
) -> tuple[Array, int]:
    """The best step, refitted to its supporters, and their number."""
    flat = J.reshape(6, -1)
    misfit = (((steps @ flat).reshape(len(steps), *error.shape) - error) ** 2).sum(axis=1) / tolerance**2
    score = np.minimum(misfit, 1).sum(axis=1)
    best = score.argmin()

    # The majority may sit on another vehicle. A motion near the prediction wins over it if it has points
    # of its own; after a true jolt it has none, because the far points fit both.
    plausible = ((steps + offset) @ information * (steps + offset)).sum(axis=1) < _PLAUSIBLE
    if plausible.any() and not plausible[best]:
        rival = np.where(plausible, score, np.inf).argmin()
        if ((misfit[rival] < 1) & (misfit[best] > 9)).sum() >= max(MIN_POINTS, error.shape[1] // 10):
            best = rival

    step, cost = steps[best], misfit[best]
    prior = 1e-9 * np.eye(6)
    prior[3:, 3:] += PW * tolerance**2 * information[3:, 3:]
    for _ in range(2):
        weighted = (J / (1 + 2 * cost) ** 2).reshape(6, -1)
        step = np.linalg.solve(weighted @ flat.T + prior, weighted @ error.ravel() - prior @ offset)
        cost = (((step @ flat).reshape(error.shape) - error) ** 2).sum(axis=0) / tolerance**2
    return step, int((cost < 1).sum())
