"""What the front ends ask of a source of depth."""

from typing import Protocol

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.frontend.patches import Templates
from mef_odometry.frontend.view import View
from mef_odometry.geometry.frame import Frame


class DepthSource(Protocol):
    """Measures the inverse depth at (2, n) pixels of the current left image."""

    by_offset: float
    """The inverse depth that a disparity offset adds, per focal length of offset."""

    @property
    def problems(self) -> dict[str, str]:
        """What looks wrong in the current frame."""

    def load(self, frame: Frame, view: View | None) -> bool:
        """Make a frame the current one. False if it has no depth to offer."""

    def acquire(self, pixels: Array, rate: Array) -> InverseDepths:
        """For new points. `rate` is the camera's twist per second, rotation first."""

    def follow(self, pixels: Array, templates: Templates, expected: Array, rate: Array) -> InverseDepths:
        """For points whose inverse depth is about `expected`."""

    def rig_errors(self, rig: Array) -> dict[str, float]:
        """The filter's rig state, and what else is known of the rig, in pixels."""


def unmeasured(count: int) -> InverseDepths:
    """For points in a frame without depth."""
    return InverseDepths(np.zeros(count), np.zeros(count))


def offset_px(rig: Array, focal_length: float) -> dict[str, float]:
    """The filter's disparity offset by name, if it has one."""
    return {"disparity_offset_px": float(rig[0] * focal_length)} if len(rig) else {}
