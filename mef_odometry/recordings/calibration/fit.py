"""Does a calibration belong to these images, and do they still need rectifying?"""

import logging
from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.kalibr import DerivedRig

_ON_ITS_ROW = 0.5  # pixels
_MOST_ON_THEIR_ROW = 0.45  # real rectified pairs reach about 0.7
_ENOUGH_MATCHES = 30

_log = logging.getLogger(__name__)


def fitted(rig: Rig, first: Frame, raw: bool | None) -> Rig:
    """The rig, checked against a frame. Unless `raw` says so, the frame shows whether a pair is rectified."""
    if rig.right is None and first.depth is None:
        raise CalibrationError(
            "This is the calibration of one camera, and the recording is of a stereo pair. Give the left "
            "camera's file and then the right one's."
        )
    if rig.left.size is None and first.image is not None:
        rig = _sized(rig, first.image.shape[1], first.image.shape[0])
    if raw is False:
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
    if raw is None and _matches_on_their_row(first) > to_beat:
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
    if isinstance(rig, DerivedRig) and (rig.left.D.any() or rig.left.model == "equidistant"):
        raise CalibrationError(
            "The images are rectified already, but this calibration is of the raw cameras, and does not say "
            "how they were rectified. Give the raw images, or a calibration with projection matrices."
        )
    return replace(rig, raw=False)


def _sized(rig: Rig, width: int, height: int) -> Rig:
    """KITTI's calib.txt states no size, so the principal point must show it.

    Scaling moves that off centre both ways alike. Cutting off the sky or the bonnet moves it only vertically.
    """
    cx, cy = rig.left.P[:2, 2]
    across, down = 2 * cx / width, 2 * cy / height
    scaled = abs(across - down) < 0.15 * across and not (0.85 < across < 1.15 or 0.85 < down < 1.15)
    if scaled or not (0.7 < across < 1.3 and 0 < down < 2):
        raise CalibrationError(
            f"The images are {width}x{height}, but the calibration is for another size, about "
            f"{2 * cx:.0f}x{2 * cy:.0f}. If the images were scaled, scale the first two rows of each P "
            "alike. If they were cropped, give camera_info YAML files, which state the size."
        )

    def of_this_size(lens: Lens) -> Lens:
        return replace(lens, size=(width, height))

    return replace(rig, left=of_this_size(rig.left), right=rig.right and of_this_size(rig.right))


def _matches_on_their_row(frame: Frame) -> float:
    """The share of the left image's corners that the right image has in the same row. 0 if few are found."""
    if frame.image is None or frame.right is None:
        return 0.0
    left, right = (
        cv2.convertScaleAbs(each, alpha=255 / max(each.max(), 1)) for each in (frame.image, frame.right)
    )
    corners = cv2.goodFeaturesToTrack(left, 300, 0.01, 15)
    if corners is None:
        return 0.0
    there, found, _ = cv2.calcOpticalFlowPyrLK(left, right, corners, corners.copy(), maxLevel=4)
    back, found_back, _ = cv2.calcOpticalFlowPyrLK(right, left, there, there.copy(), maxLevel=4)
    sure = np.logical_and(found, found_back).ravel() & (
        np.abs(back - corners).reshape(-1, 2).max(axis=1) < 0.3
    )
    offsets = np.abs(there - corners).reshape(-1, 2)[sure, 1]
    return float(np.mean(offsets < _ON_ITS_ROW)) if len(offsets) >= _ENOUGH_MATCHES else 0.0
