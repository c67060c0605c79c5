"""The one rule for a camera at rest."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.kernels import quantile

_MAX_FLOW = 1.0  # pixels, of the median inlier
_MIN_SHARE = 0.7


def at_rest(flow: Array, fit: Fit) -> bool:
    """By the (2, n) pixels of flow. The earlier image's patches are then kept: noise must not add up."""
    return fit.share > _MIN_SHARE and quantile(np.abs(flow).sum(axis=0)[fit.inlier], 0.5) < _MAX_FLOW
