"""What the odometry returns for each frame."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import rigid


class Status(str, Enum):
    """Where an estimate comes from."""

    INITIALIZING = "initializing"  # no motion measured yet: the twist is unknown
    TRACKING = "tracking"  # measured in this frame
    COASTING = "coasting"  # the model alone, for a short time
    LOST = "lost"  # the pose is held and the twist is unknown

    def __str__(self) -> str:
        return str(self.value)


@dataclass(frozen=True)
class Features:
    """The points that a frame's motion was measured on, for drawing."""

    pixels: Array = field(default_factory=lambda: np.empty((0, 2)))
    """(n, 2) positions in the current image, as the tracker saw it. Empty for input without a camera."""
    earlier_pixels: Array = field(default_factory=lambda: np.empty((0, 2)))
    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    """(n, 3) metres, in the current optical frame."""
    inlier: Array = field(default_factory=lambda: np.empty(0, bool))


@dataclass(frozen=True)
class Health:
    """How the frame went, and what looks wrong with the set-up."""

    tracks: int = 0
    inliers: int = 0
    rig: dict[str, float] = field(default_factory=dict)
    """The stereo rig's estimated error. Each key ends in its unit, as in `disparity_offset_px`."""
    problems: dict[str, str] = field(default_factory=dict)
    """A short code for each problem, such as `swapped`, with its cause and fix in plain words."""
    sensors: dict[str, float] = field(default_factory=dict)
    """The IMU's biases in its own axes, its clock's offset and the speed's scale, once they are estimated."""


@dataclass(frozen=True)
class Estimate:
    """One frame's result. Six-vectors and covariances are ordered linear, then angular."""

    stamp: float
    pose: Array
    """4×4: the left optical frame in the first one."""
    twist: Array
    """Per second, in the current optical frame: the mean over the interval since the frame before."""
    pose_covariance: Array
    """Of the position, and of small rotations about the first frame's fixed axes."""
    twist_covariance: Array
    status: Status
    health: Health = field(default_factory=Health)
    find_features: Callable[[], Features] = field(default=Features, repr=False)
    gravity: Array | None = None
    """The unit vector that points down, in the current optical frame. None until an IMU has shown it."""
    gravity_error: float = 0.0
    """Its standard deviation about each level axis, in radians."""

    @cached_property
    def features(self) -> Features:
        """Worked out only if they are asked for."""
        return self.find_features()

    def in_frame(self, T_body_camera: Array) -> "Estimate":
        """The same motion for a body that carries the camera, starting at the body's first pose."""
        T_body_camera = rigid("T_body_camera", T_body_camera)
        T_camera_body, R = se3.inverse(T_body_camera), T_body_camera[:3, :3]
        of_twist, of_pose = np.zeros((6, 6)), np.zeros((6, 6))
        of_twist[:3, :3] = of_twist[3:, 3:] = of_pose[:3, :3] = of_pose[3:, 3:] = R
        of_twist[:3, 3:] = se3.skew(T_body_camera[:3, 3]) @ R
        of_pose[:3, 3:] = -R @ se3.skew(self.pose[:3, :3] @ T_camera_body[:3, 3])
        return replace(
            self,
            pose=T_body_camera @ self.pose @ T_camera_body,
            twist=of_twist @ self.twist,
            pose_covariance=_transformed(self.pose_covariance, of_pose),
            twist_covariance=_transformed(self.twist_covariance, of_twist),
            gravity=None if self.gravity is None else R @ self.gravity,
        )


def _transformed(covariance: Array, jacobian: Array) -> Array:
    result = jacobian @ covariance @ jacobian.T
    return (result + result.T) / 2
