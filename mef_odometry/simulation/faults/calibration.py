"""Calibrations that do not describe the images."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Lens, Rig


def other_image_size(rig: Rig, scale: float = 0.5, focal_scale: float | None = None) -> Rig:
    """The focal length and principal point of images `scale` times as large, under the true size."""
    focal_scale = scale if focal_scale is None else focal_scale
    factors = np.array([[focal_scale, focal_scale, scale, focal_scale]] * 2 + [[1, 1, 1, 1]])
    return _each_lens(rig, lambda lens: replace(lens, K=lens.K * factors[:, :3], P=lens.P * factors))


def baseline_unit(rig: Rig, per_metre: float = 1000.0) -> Rig:
    """By default, millimetres."""
    return _each_lens(rig, lambda lens: replace(lens, P=lens.P * (1, 1, 1, per_metre)))


def unregistered_depth(frames: Iterable[Frame], focal_scale: float = 383 / 615) -> Iterator[Frame]:
    """The depth is from a lens with so many times the focal length. Beyond the clip it is unknown."""
    for frame in frames:
        assert frame.depth is not None
        height, width = frame.depth.shape
        zoom = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), 0, focal_scale)
        yield replace(
            frame, depth=cv2.warpAffine(frame.depth, zoom, (width, height), flags=cv2.INTER_NEAREST)
        )


def _each_lens(rig: Rig, change: Callable[[Lens], Lens]) -> Rig:
    return replace(rig, left=change(rig.left), right=change(rig.right) if rig.right else None)
