"""A projector's dots, painted into a recording that was made without one."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.simulation.projector import Projector

_SHRINK = 4  # of the images in which the disparity is found


def projector_dots(frames: Iterable[Frame], dots: int = 5000, grey: float = 120.0) -> Iterator[Frame]:
    """They add `grey` levels at the first frame's median depth, and none where the depth is unknown.

    A pair must be rectified. Its dots lie on the scene only as well as a coarse disparity puts them there.
    """
    projector = None
    for frame in frames:
        assert frame.image is not None
        if frame.right is None:
            assert frame.depth is not None
            inverse = np.divide(1, frame.depth, out=np.zeros_like(frame.depth), where=frame.depth > 0)
            views = {"image": (inverse, 0.0)}
        else:
            # A disparity is an inverse depth in units of fx · baseline, and the projector is half way.
            inverse = _disparity(frame.image, frame.right)
            mirrored = _disparity(cv2.flip(frame.right, 1), cv2.flip(frame.image, 1))
            views = {"image": (inverse, 0.5), "right": (cv2.flip(mirrored, 1), -0.5)}
        if projector is None and inverse.any():
            projector = Projector(dots, grey, 1 / float(np.median(inverse[inverse > 0])))
        if projector is None:
            yield frame
            continue
        lit = {name: getattr(frame, name) + projector.light(*view) for name, view in views.items()}
        yield replace(frame, **{name: cv2.convertScaleAbs(light) for name, light in lit.items()})  # type: ignore[arg-type]


def _disparity(left: Array, right: Array) -> Array:
    """In pixels, with 0 for unknown."""
    small = [
        cv2.resize(image, None, None, 1 / _SHRINK, 1 / _SHRINK, cv2.INTER_AREA) for image in (left, right)
    ]
    small = [cv2.copyMakeBorder(image, 0, 0, 32, 0, cv2.BORDER_REPLICATE) for image in small]
    sixteenths = cv2.StereoSGBM.create(0, 32, 5, 200, 1600).compute(small[0], small[1])[:, 32:]
    disparity = np.maximum(cv2.medianBlur(sixteenths, 5), 0) * np.float32(_SHRINK / 16)
    return cv2.resize(disparity, left.shape[::-1])
