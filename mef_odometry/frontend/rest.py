"""The one rule for a camera at rest."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kernels import quantile

_MAX_FLOW = 1.0  # pixels, of the median point
_MIN_INLIERS = 0.7


def at_rest(flow: Array, inliers: int, sought: int) -> bool:
    """By the (2, n) pixels of flow since the earlier image, which is then kept: noise must not add up."""
    return quantile(np.abs(flow).sum(axis=0), 0.5) < _MAX_FLOW and inliers > _MIN_INLIERS * sought
