"""Whether a calibration is for images of this size: one rule for every format."""

import logging
from dataclasses import replace

import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.plausibility import check_calibration
from mef_odometry.geometry.rig import Lens, Rig, size_text
from mef_odometry.recordings.calibration.values import Size

_SAME_SHAPE = 0.04  # resizing to a multiple of 32 pixels changes the shape by about as much
_LEAST_RESIZE = 0.1  # a smaller change of size is more likely a crop
_CENTRAL = 0.1  # of the image: how far from its middle a lens's principal point usually lies at most

_log = logging.getLogger(__name__)


def sized(rig: Rig, size: Size, source: str = "The calibration") -> Rig:
    """The rig for images of this size. It is scaled if they are plainly resized, and otherwise refused."""
    stated = rig.left.size
    if stated is None:
        _check_principal_point(rig, size)
        return with_size(rig, size)
    if stated == size:
        return rig
    cx, cy = rig.left.K[:2, 2]
    is_scaled_already = is_central(cx, cy, size) and not is_central(cx, cy, stated)
    if is_scaled_already or not is_resized(stated, size):
        if stated == size[::-1]:
            raise _turned(size)
        raise CalibrationError(
            f"The images are {size_text(size)}, but the calibration is for the size {size_text(stated)}, and "
            "they are not plainly a scaled copy. Give --intrinsics FX FY CX CY for these images. If they "
            "were only cut at the right or the bottom, or the stated size is wrong, give --calibrated-size "
            f"{size[0]} {size[1]}."
        )
    _log.warning(
        "%s is for the size %s, and is scaled to the %s images. If they were cropped and not resized, give "
        "their own calibration or --intrinsics FX FY CX CY.",
        *(source, size_text(stated), size_text(size)),
    )
    return replace(rig, left=_scaled(rig.left, size), right=rig.right and _scaled(rig.right, size))


def with_size(rig: Rig, size: Size | None) -> Rig:
    """The same numbers, taken to be for images of this size."""
    return replace(rig, left=replace(rig.left, size=size), right=rig.right and replace(rig.right, size=size))


def is_resized(stated: Size, size: Size) -> bool:
    """Whether both sides changed clearly, and by one factor."""
    across, down = size[0] / stated[0], size[1] / stated[1]
    return abs(across / down - 1) < _SAME_SHAPE and abs(across - 1) > _LEAST_RESIZE


def is_central(cx: float, cy: float, size: Size) -> bool:
    """Whether a principal point lies near the middle of such an image."""
    return max(abs(cx / size[0] - 0.5), abs(cy / size[1] - 0.5)) < _CENTRAL


def _check_principal_point(rig: Rig, size: Size) -> None:
    """It shows that the size is another, but only to within some per cent, too roughly to scale by."""
    problems, (cx, cy) = check_calibration(rig, size).problems, rig.left.K[:2, 2]
    if "principal_point" in problems and is_central(cx, cy, (size[1], size[0])):
        raise _turned(size)
    if "image_size" in problems or cx > size[0] or cy > size[1]:
        raise CalibrationError(
            f"The images are {size_text(size)}, but the calibration is for another size, about "
            f"{2 * cx:.0f}x{2 * cy:.0f}, going by its principal point. Give --calibrated-size WIDTH HEIGHT "
            "with the exact size that it was made for, and it is scaled to the images."
        )


def _turned(size: Size) -> CalibrationError:
    return CalibrationError(
        f"The images are {size_text(size)}, but the calibration is for the size {size_text(size[::-1])}, so "
        "they are turned by 90°. Turn them back, or give --intrinsics FX FY CX CY for the turned images."
    )


def _scaled(lens: Lens, size: Size) -> Lens:
    """Resizing keeps the image's outer corner in place, which is at (−0.5, −0.5)."""
    across, down = np.divide(size, lens.size or size)
    resize = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    return replace(lens, size=size, K=resize @ lens.K, P=resize @ lens.P)
