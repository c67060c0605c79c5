"""A twist with the errors that the filter's model leaves out, and how those add up in the pose."""

import math
from dataclasses import dataclass, field

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.geometry import se3

_BIAS_TIME = 10.0  # seconds over which a lasting error stays alike

UNKNOWN_TWIST = np.diag([10.0] * 3 + [1e3] * 3)
_FIRST_POSE = 1e-12
_MAX_DEVIATION = np.array([math.pi] * 3 + [1e3] * 3)
_LINEAR_FIRST = np.array([3, 4, 5, 0, 1, 2])


def linear_first(values: Array) -> Array:
    """A vector or a covariance in ROS's order, from the filter's."""
    return values[_LINEAR_FIRST] if values.ndim == 1 else values[_LINEAR_FIRST[:, None], _LINEAR_FIRST]


@dataclass(frozen=True)
class Twist:
    """Per second, in the camera's frame, rotation first."""

    value: Array = field(default_factory=lambda: np.zeros(6))
    noise: Array = field(default_factory=lambda: UNKNOWN_TWIST)
    """The covariance of the error that is new in each frame."""
    bias: Array = field(default_factory=lambda: np.zeros(6))
    """The standard deviation of the error that lasts."""
    passing: Array = field(default_factory=lambda: np.zeros(6))
    """That of an error which does not add up."""

    @property
    def sizes(self) -> Array:
        """For each axis, the angular speed or the speed."""
        return np.repeat([math.hypot(*self.value[:3]), math.hypot(*self.value[3:])], 3)

    @property
    def is_useful(self) -> bool:
        """Whether it is known to 1 rad/s, and to 1 m/s plus a tenth."""
        deviations = np.sqrt(self.covariance.diagonal())
        return bool(deviations[:3].max() < 1 and deviations[3:].max() < 1 + 0.1 * math.hypot(*self.value[3:]))

    @property
    def covariance(self) -> Array:
        return self.noise + eye(6) * (self.bias**2 + self.passing**2)


@dataclass(frozen=True)
class Pose:
    """The camera in its first frame. Errors are turns about that frame's axes, then the position's."""

    matrix: Array = field(default_factory=lambda: np.eye(4))
    covariance: Array = field(default_factory=lambda: _FIRST_POSE * np.eye(6))
    with_bias: Array = field(default_factory=lambda: np.zeros((6, 6)))
    """The covariance of the pose's error with the twist's lasting error, scaled to variance 1."""

    def after(self, twist: Twist, seconds: float) -> "Pose":
        """The pose after moving with a twist."""
        matrix = self.matrix @ se3.exp(twist.value * seconds)
        lever, by_twist = eye(6).copy(), np.zeros((6, 6))
        lever[3:, :3] = se3.skew(self.matrix[:3, 3] - matrix[:3, 3])
        by_twist[:3, :3] = by_twist[3:, 3:] = matrix[:3, :3] * seconds
        by_twist[3:, :3] = lever[3:, :3] @ by_twist[:3, :3] / 2
        by_bias, with_bias = by_twist * twist.bias, lever @ self.with_bias
        half = (lever @ self.covariance @ lever.T + by_twist @ twist.noise @ by_twist.T) / 2
        half += (with_bias + by_bias / 2) @ by_bias.T
        shrink = _shrink(2 * half.diagonal())
        with_bias = (with_bias + by_bias) * (shrink * math.exp(-seconds / _BIAS_TIME))
        return Pose(matrix, (half + half.T) * (shrink * shrink.T), with_bias)


def capped(covariance: Array) -> Array:
    """A pose's, with its standard deviations within π and 1 km. Consumers turn a huge variance into NaN."""
    shrink = _shrink(covariance.diagonal())
    return covariance * (shrink * shrink.T)


def _shrink(variances: Array) -> Array:
    """Scaling rows and columns by this keeps a matrix definite."""
    return np.minimum(_MAX_DEVIATION / np.sqrt(variances), 1)[:, None]
