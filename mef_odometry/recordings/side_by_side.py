"""A stereo pair that comes in one image: left beside right, or left above right."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.calibration.size import is_resized, sized
from mef_odometry.recordings.calibration.values import Size


def pair_within(size: Size, rig_for: Callable[[Size], Rig]) -> Rig | None:
    """The calibration's pair, if its two images make up one of this size."""
    width, height = size
    for half in ((width // 2, height), (width, height // 2)):
        with suppress(CalibrationError):
            rig = rig_for(half)
            stated = rig.left.size or half
            # Some calibrations state no size, so the principal point must lie near the half's middle too.
            is_inside = (rig.left.K[:2, 2] < 0.8 * np.array(stated)).all()
            fits = stated == half or is_resized(stated, half)
            if rig.right and fits and is_inside and 2 * np.prod(half) == width * height:
                return sized(rig, half)
    return None


def halves(frame: Frame, rig: Rig) -> Frame:
    """For a rig from `pair_within`. An image of another size stays whole, for the odometry to refuse."""
    assert frame.image is not None and rig.left.size is not None
    width, height = rig.left.size
    for axis, whole in enumerate(((2 * height, width), (height, 2 * width))):
        if frame.image.shape == whole:
            left, right = map(np.ascontiguousarray, np.split(frame.image, 2, axis))
            return replace(frame, image=left, right=right)
    return frame
