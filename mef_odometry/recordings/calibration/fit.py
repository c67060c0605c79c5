"""Does a calibration belong to these images, and do they still need rectifying?"""

import logging
from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.pairs import DerivedRig, as_rectified
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.calibration.size import sized

_ON_ITS_ROW = 0.5  # pixels
_MOST_ON_THEIR_ROW = 0.45  # real rectified pairs reach about 0.7
_ENOUGH_MATCHES = 30

_log = logging.getLogger(__name__)


def fitted(rig: Rig, first: Frame, raw: bool | None, source: str = "The calibration") -> Rig:
    """The rig, checked against a frame. Unless `raw` says so, the frame shows whether a pair is rectified."""
    if rig.right is None and not (first.right is None and first.disparity is None):
        raise CalibrationError(
            "This is the calibration of one camera, and the recording is of a stereo pair. Give the left "
            "camera's file and then the right one's, or for rectified images --baseline M."
        )
    if first.size:
        rig = sized(rig, first.size, source)
    if raw is False or (isinstance(rig, DerivedRig) and not (raw or rig.raw)):
        rig = _for_rectified_images(rig)
    elif raw:
        rig = replace(rig, raw=True)
    rectifier = Rectifier(rig)
    rectified = rectifier.apply(first)
    if not rig.raw or first.image is None or first.right is None or first.image.shape != first.right.shape:
        return rig
    to_beat = max(_MOST_ON_THEIR_ROW, 2 * _matches_on_their_row(rectified))
    if to_beat >= 1:
        return rig
    as_given = replace(first, image=first.image.T, right=first.right.T) if rig.is_vertical else first
    if raw is None and _matches_on_their_row(as_given) > to_beat:
        rig = _for_rectified_images(rig)
        _log.info("The images are rectified already, so only P is used. If not, give --images raw.")
        return rig
    # Through each other's lenses nothing matches, so the odometry could not see this by itself.
    if _matches_on_their_row(rectifier.apply(replace(first, image=first.right, right=first.image))) > to_beat:
        raise CalibrationError(
            "The left images fit the right camera's calibration and the reverse, so left and right are "
            "swapped. Exchange the two folders of images."
        )
    return rig


def _for_rectified_images(rig: Rig) -> Rig:
    if rectified := as_rectified(rig):
        return rectified
    raise CalibrationError(
        "The images are rectified already, but this calibration is of the raw cameras, and does not say "
        "how they were rectified. Give the raw images, or a calibration with projection matrices."
    )


def _matches_on_their_row(frame: Frame) -> float:
    """The share of the left image's corners that the right image has in the same row. 0 if few are found."""
    offsets = row_offsets(frame)
    return float(np.mean(offsets < _ON_ITS_ROW)) if len(offsets) else 0.0


def row_offsets(frame: Frame) -> Array:
    """Pixels by which the right image has the left one's corners in another row. Empty if few are found."""
    if frame.image is None or frame.right is None or frame.image.shape != frame.right.shape:
        return np.zeros(0)
    left, right = (
        cv2.convertScaleAbs(each, alpha=255 / max(each.max(), 1)) for each in (frame.image, frame.right)
    )
    corners = cv2.goodFeaturesToTrack(left, 300, 0.01, 15)
    if corners is None:
        return np.zeros(0)
    there, found, _ = cv2.calcOpticalFlowPyrLK(left, right, corners, corners.copy(), maxLevel=4)
    back, found_back, _ = cv2.calcOpticalFlowPyrLK(right, left, there, there.copy(), maxLevel=4)
    sure = np.logical_and(found, found_back).ravel() & (
        np.abs(back - corners).reshape(-1, 2).max(axis=1) < 0.3
    )
    offsets = np.abs(there - corners).reshape(-1, 2)[sure, 1]
    return offsets if len(offsets) >= _ENOUGH_MATCHES else np.zeros(0)
