"""Starting one camera: its motion from two views, once parallax and the other sensors leave only one."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.descent import Expected
from mef_odometry.filter.gate import nis_limit
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.riccati import definite
from mef_odometry.frontend import two_view
from mef_odometry.frontend.sparse import Followed
from mef_odometry.geometry import se3

_FIRST_TRY, _LAST_TRY = 2.0, 8.0  # pixels of parallax that no rotation explains
_MATCH_ERROR = 0.3  # pixels, of a patch that is not warped
_MIN_POINTS = 8


def knows_translation(expected: Expected) -> bool:
    """Whether the prior has its length to a third."""
    translation = expected.motion[:3, 3] @ expected.motion[:3, :3]
    square = float(translation @ translation)
    return bool(9 * translation @ expected.covariance[3:6, 3:6] @ translation < square**2)


def first_motion(
    points: Followed, expected: Expected, is_metric: bool, trusts_prior: bool, focal_length: float
) -> Array | None:
    """With a translation of length 1. None while it is still open.

    A plane allows two motions. The prior, or more parallax, has to decide between them.
    """
    earlier, later = points.reference, points.now
    parallax = quantile(two_view.pure_rotation(earlier, later)[1], 0.6) * focal_length
    if parallax < _FIRST_TRY or earlier.shape[1] < _MIN_POINTS:
        return None
    noise = (_MATCH_ERROR / focal_length) ** 2
    starts = list(two_view.candidates(earlier, later, 2 * math.sqrt(noise)))
    prior, information = se3.rescaled(expected.motion, 0), np.zeros((6, 6))
    information[:3, :3] = np.linalg.inv(definite(expected.covariance[:3, :3]))
    if is_metric:
        length = math.hypot(*expected.motion[:3, 3])
        prior, per_unit = se3.rescaled(expected.motion, 1 / length), np.repeat([1, 1 / length], 3)
        information = np.linalg.inv(definite(expected.covariance[:6, :6] * per_unit * per_unit[:, None]))
        starts.append(prior)
    if not starts:
        return None

    solutions = [two_view.refined(start, earlier, later, noise, prior, information) for start in starts]
    if trusts_prior:  # what contradicts it is something that moves
        solutions = [each for each in solutions if _nis(each[0], prior, information) < nis_limit(6)]
    else:  # the images alone have a say too, at the price of rejecting the other sensors
        alone, energy = two_view.refined(starts[0], earlier, later, noise, prior, np.zeros((6, 6)))
        solutions.append((alone, energy + 2 * nis_limit(6)))
    if not solutions:
        return None
    (best, least), *others = sorted(solutions, key=lambda solution: solution[1])
    is_open = any(
        motion[:3, 3] @ best[:3, 3] < 0.95 and energy < least + nis_limit(1) for motion, energy in others
    )
    return None if is_open and parallax < _LAST_TRY else best


def _nis(motion: Array, prior: Array, information: Array) -> float:
    innovation = se3.log(se3.inverse(prior) @ motion)
    return float(innovation @ information @ innovation)
