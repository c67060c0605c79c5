"""What the front ends ask of a source of depth."""

from typing import Protocol

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import OFFSET_ROW, SCALE_ROW, InverseDepths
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
        """For new points. `rate` is the camera's twist per second, rotation first and in metres."""

    def follow(self, pixels: Array, templates: Templates, expected: Array, rate: Array) -> InverseDepths:
        """For points whose inverse depth is about `expected`."""

    def rig_errors(self) -> dict[str, float]:
        """What its own matches show of the rig. Each key ends in its unit."""


def unmeasured(count: int) -> InverseDepths:
    """For points in a frame without depth."""
    return InverseDepths(np.zeros(count), np.zeros(count))


def as_measured(inverse_depth: Array, rig: Array, by_offset: float) -> Array:
    """Inverse depths in the images' unit, as a source of depth gives them."""
    return inverse_depth * rig[SCALE_ROW] + rig[OFFSET_ROW] * by_offset


def from_measured(inverse_depth: Array, rig: Array, by_offset: float) -> Array:
    """The inverse of `as_measured`."""
    return (inverse_depth - rig[OFFSET_ROW] * by_offset) / rig[SCALE_ROW]


def in_metres(rate: Array, rig: Array) -> Array:
    """A twist that is in the images' unit."""
    return np.concatenate([rate[:3], rate[3:] / rig[SCALE_ROW]])
