"""A second motion that many points share, as those on a lorry do."""

from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import TOLERANCE, ransac

_SHARE, _COUNT = 0.25, 10  # of the points, that must agree with it alone
_FURTHEST = 100.0  # metres


class Rival(NamedTuple):
    motion: Array
    size: float
    """How far its own points spread in space, over how far those of the first motion do."""


def second_motion(matches: Correspondences, motion: Array) -> Rival | None:
    """Among the rough matches that `motion` does not explain."""
    first, enough = _misfit(matches, motion), max(_SHARE * len(matches), _COUNT)
    others = (first > 2).nonzero()[0]
    if len(others) < enough:
        return None
    rest = Correspondences(
        matches.earlier[:, others], matches.inverse_depth[others], matches.later[:, others]
    )
    if (other := ransac(rest, motion, np.eye(6), free=True)) is None:
        return None
    second = _misfit(matches, other)
    its_own, the_firsts = (second < 1) & (first > 2), (first < 1) & (second > 2)
    if np.count_nonzero(its_own) < enough:
        return None
    return Rival(other, _spread(matches, its_own) / _spread(matches, the_firsts))


def _misfit(matches: Correspondences, motion: Array) -> Array:
    error = Projection(motion, matches.earlier, matches.inverse_depth).seen[:2] - matches.later
    return np.hypot(*error) / TOLERANCE


def _spread(matches: Correspondences, chosen: Array) -> float:
    if not chosen.any():
        return 1e-6
    rays = np.vstack([matches.earlier[:, chosen], np.ones(np.count_nonzero(chosen))])
    points = rays / np.maximum(matches.inverse_depth[chosen], 1 / _FURTHEST)
    return float(np.median(np.linalg.norm(points - np.median(points, axis=1)[:, None], axis=0))) + 1e-6
