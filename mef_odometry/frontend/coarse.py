"""Rough matches in a small copy of the images, which reach far from where they start."""

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.frontend.view import View

_WINDOW = 8
_MEAN = 100  # of a `coarse` image
_LEVELS, _WIDE_LEVELS = 2, 4
_UNTIL = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 6, 0.05)


def coarse_matches(
    earlier: Array, later: View, pixels: Array, expected: Array, wide: bool, homography: Array | None = None
) -> tuple[Array, Array]:
    """Where (n, 2) pixels of a view's `coarse` image have gone, and the indices of those that were found.

    With a `homography` between the two views' pixels, the earlier one is first warped by it.
    """
    if not len(pixels):
        return np.empty((0, 2)), np.empty(0, np.intp)
    scale = later.coarse_scale
    centre = (scale - 1) / 2
    start, guess = (np.array([pixels, expected], np.float32) - centre) / scale
    if homography is not None:
        to_full = np.array([[scale, 0, centre], [0, scale, centre], [0, 0, 1]])
        homography = np.linalg.inv(to_full) @ homography @ to_full
        earlier = cv2.warpPerspective(earlier, homography, earlier.shape[::-1], borderValue=(_MEAN,))
        start = cv2.perspectiveTransform(start[None], homography)[0]
    found, status, _ = cv2.calcOpticalFlowPyrLK(
        earlier,
        later.coarse,
        start,
        guess,
        winSize=(_WINDOW, _WINDOW),
        maxLevel=_WIDE_LEVELS if wide else _LEVELS,
        criteria=_UNTIL,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW | cv2.OPTFLOW_LK_GET_MIN_EIGENVALS,
    )
    index = status.nonzero()[0]
    return found[index].astype(float) * scale + centre, index
