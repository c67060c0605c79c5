"""A second motion that many points share, as those on a lorry do."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import TOLERANCE, ransac

_SHARE, _COUNT = 0.15, 10  # of the points, that the first motion must leave over
_FURTHEST = 100.0  # metres


def second_motion(rough: Correspondences, motion: Array) -> Array | None:
    """Among the rough matches that `motion` does not explain."""
    others = (_misfit(rough, motion) > 2).nonzero()[0]
    if len(others) < max(_SHARE * len(rough), _COUNT):
        return None
    rest = Correspondences(rough.earlier[:, others], rough.inverse_depth[others], rough.later[:, others])
    other = ransac(rest, motion, np.eye(6), free=True)
    return (
        other
        if other is not None
        and 2 * np.count_nonzero(_misfit(rough, other) < 1) < 3 * np.count_nonzero(_misfit(rest, other) < 1)
        else None
    )


def relative_size(fit: Fit, other: Fit) -> float | None:
    """How far the points that only `other` explains extend in space, over how far those of `fit` do.

    A vehicle or a person is small, and the static world is large. None if `other` has few points of its own.
    """
    own, others = _alone(fit, other), _alone(other, fit)
    votes = np.count_nonzero(others) if other.matches.votes is None else other.matches.votes @ others
    if votes < max(_SHARE * fit.support, 0.6 * other.support, _COUNT / 3) or not own.any():
        return None
    return _extent(other.matches, others) / _extent(fit.matches, own)


def _alone(fit: Fit, other: Fit) -> Array:
    """Which of a fit's points are inliers, and not the other's too."""
    return fit.inlier & ~np.isin(fit.matches.earlier[0], other.matches.earlier[0, other.inlier])


def _misfit(matches: Correspondences, motion: Array) -> Array:
    error = Projection(motion, matches.earlier, matches.inverse_depth).seen[:2] - matches.later
    return np.hypot(*error) / TOLERANCE


def _extent(matches: Correspondences, chosen: Array) -> float:
    rays = np.vstack([matches.earlier[:, chosen], np.ones(np.count_nonzero(chosen))])
    points = rays / np.maximum(matches.inverse_depth[chosen], 1 / _FURTHEST)
    return float(np.median(np.linalg.norm(points - np.median(points, axis=1)[:, None], axis=0))) + 1e-6
