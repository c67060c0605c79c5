"""Dense flow and dense stereo, from OpenCV."""

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.frontend.grey import as_grey

_BLOCK = 5


def dense_flow(earlier: Array, later: Array) -> Array:
    """(h, w, 2) float32 pixels on the earlier image's grid, by dense inverse search."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    return dis.calc(as_grey(earlier), as_grey(later), None)  # type: ignore[call-overload]


def dense_disparity(left: Array, right: Array, lowest: int = 0) -> Array:
    """float32 pixels on the left grid, by semi-global matching from `lowest` on. NaN where unknown."""
    count = 16 * max(1, min(left.shape[1] // 64, 8))
    matcher = cv2.StereoSGBM.create(
        minDisparity=lowest,
        numDisparities=count,
        blockSize=_BLOCK,
        P1=8 * _BLOCK**2,
        P2=32 * _BLOCK**2,
        disp12MaxDiff=1,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=cv2.STEREO_SGBM_MODE_SGBM_3WAY,
    )
    # The matcher skips the columns whose search would leave the image. Padding gives it those too.
    before, width = count + max(lowest, 0), left.shape[1]
    padded = [
        cv2.copyMakeBorder(as_grey(image), 0, 0, before, max(-lowest, 0), cv2.BORDER_CONSTANT)
        for image in (left, right)
    ]
    disparity = matcher.compute(padded[0], padded[1])[:, before : before + width].astype(np.float32) / 16
    disparity[(disparity <= lowest) | (disparity > np.arange(width))] = np.nan
    return disparity
