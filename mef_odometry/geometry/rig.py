"""A calibration as it comes from a file or from CameraInfo, before any rectification."""

from dataclasses import dataclass, field

import numpy as np

from mef_odometry.arrays import Array


@dataclass(frozen=True, eq=False)
class Lens:
    """One camera, in the terms of CameraInfo, with any binning and region of interest already applied."""

    size: tuple[int, int] | None
    """Width and height of the images, where the calibration states them."""
    K: Array
    """3×3, of the raw image."""
    P: Array
    """3×4, of the rectified image. For a right camera, P[0, 3] = −fx · baseline."""
    D: Array = field(default_factory=lambda: np.zeros(0))
    model: str = "plumb_bob"
    R: Array = field(default_factory=lambda: np.eye(3))
    """Turns the raw optical frame's points into the rectified frame."""


@dataclass(frozen=True, eq=False)
class Rig:
    """One camera with depth, or two for stereo and disparity."""

    left: Lens
    right: Lens | None = None
    raw: bool = False
    """The images are as the lenses gave them, so K, D and R apply. Otherwise P alone describes them."""
