"""A first guess of the motion that most points agree on, from which the robust energy is descended."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import linalg
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.riccati import damped
from mef_odometry.geometry import se3

MIN_POINTS = 5

TOLERANCE = 3e-3  # normalised: 2 px at a focal length of 700
_MAX_TOLERANCE = 3e-2
_MAX_POINTS = 400
_PLAUSIBLE = 60.0  # squared Mahalanobis distance from the predicted translation
_DRAWS = np.random.default_rng(0).random((4, 40, 3))  # fixed, so that a run can be repeated
_PLAIN = 0.6  # share of the points with which nothing is drawn
_KEEPING = 24  # of each round's draws
_DAMPING = 1e-9 * np.eye(6)


def ransac(matches: Correspondences, predicted: Array, covariance: Array, free: bool) -> Array | None:
    """The camera's motion by random sampling around its prediction; None if too few points agree.

    Rough matches show the turn better than the prediction does, but not the translation. So the predicted
    one is kept in the fit, unless `free` is set and clearly more points agree without it.
    """
    if len(matches) < MIN_POINTS:
        return None
    some = slice(None, None, 1 + len(matches) // _MAX_POINTS)
    earlier, later = matches.earlier[:, some], matches.later[:, some]
    inverse_depth, information = matches.inverse_depth[some], linalg.inv(covariance[3:, 3:])
    count, mean_inverse_depth = len(inverse_depth), float(inverse_depth.sum()) / len(inverse_depth)
    motion, offset, tolerance, enough = predicted, np.zeros(6), TOLERANCE, max(MIN_POINTS, count // 8)
    kept = _DAMPING.copy()
    kept[3:, 3:] += information / 2
    for draws in _DRAWS:
        projection = Projection(motion, earlier, inverse_depth)
        J = projection.motion_jacobian()[:, :2] * (projection.visible / tolerance)
        error = np.where(projection.visible, later - projection.seen[:2], 1.0) / tolerance
        support = 0
        if not free:  # as a rule the prediction only lacks a turn, which nearly all points show
            step, support = _refitted(J, error, _cost_beside_median(error), offset, kept)
        if support < _PLAIN * count:
            cost = _best_cost(J, error, _steps(J, error, draws, offset, kept), offset, information)
            step, support = _refitted(J, error, cost, offset, kept)
        if free and (unbound := _refitted(J, error, cost, offset, _DAMPING))[1] > 1.1 * support:
            step, support = unbound
        motion = motion @ se3.exp(step)
        if support < max(enough, count // 4):
            tolerance = min(2 * tolerance, _MAX_TOLERANCE)
        elif math.hypot(*step[:3]) + math.hypot(*step[3:]) * mean_inverse_depth < 0.03:
            break  # the step was short enough to be linear
        offset = se3.log(se3.inverse(predicted) @ motion)
    return motion if support >= enough else None


def _cost_beside_median(error: Array) -> Array:
    middle = error.shape[1] // 2
    x, y = error - np.partition(error, middle)[:, middle, None]
    return x * x + y * y


def _steps(J: Array, error: Array, draws: Array, offset: Array, kept: Array) -> Array:
    """(k, 6): no step at all, and the steps that fit random triples. Most keep the translation."""
    triples = (draws * error.shape[1]).astype(int)
    A = J.T.take(triples, axis=0).reshape(-1, 6, 6)
    At = A.transpose(0, 2, 1)
    b = error.T.take(triples, axis=0).reshape(-1, 6, 1)
    left, right = At @ A + _DAMPING * (1 + np.abs(J).max() ** 2), At @ b
    left[:_KEEPING] += kept
    right[:_KEEPING, :, 0] -= kept @ offset
    steps = np.linalg.solve(left, right)[..., 0]
    steps[0] = 0
    return steps


def _best_cost(J: Array, error: Array, steps: Array, offset: Array, information: Array) -> Array:
    """Each point's squared error after the best of the steps."""
    after = (steps @ J.reshape(6, -1)).reshape(len(steps), *error.shape) - error
    cost = np.einsum("kin,kin->kn", after, after)
    score = np.minimum(cost, 1).sum(axis=1)
    best = score.argmin()

    # The majority may sit on another vehicle. A motion near the prediction wins over it if it has points
    # of its own; after a true bump it has none, because the far points fit both.
    innovation = steps[:, 3:] + offset[3:]
    plausible = np.einsum("ki,ki->k", innovation @ information, innovation) < _PLAUSIBLE
    if not plausible[best] and plausible.any():
        rival = np.where(plausible, score, np.inf).argmin()
        if ((cost[rival] < 1) & (cost[best] > 9)).sum() >= max(MIN_POINTS, error.shape[1] // 10):
            best = rival
    return cost[best]


def _refitted(J: Array, error: Array, cost: Array, offset: Array, prior: Array) -> tuple[Array, int]:
    """The step that fits the points of low cost, and their number."""
    flat = J.reshape(6, -1)
    for _ in range(2):
        weighted = (J / (1 + 2 * cost) ** 2).reshape(6, -1)
        step = linalg.solve(damped(weighted @ flat.T + prior), weighted @ error.ravel() - prior @ offset)
        x, y = (step @ flat).reshape(error.shape) - error
        cost = x * x + y * y
    return step, int(np.count_nonzero(cost < 1))
