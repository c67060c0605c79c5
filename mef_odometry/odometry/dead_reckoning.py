"""From motions to a pose and a twist, with their covariances. docs/filter.md gives the method."""

import math
from dataclasses import dataclass, field

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.geometry import se3

_ALIKE = 3.0  # times the data's own deviation: the errors of neighbouring points do not average out
_SCALE_ERROR = 0.005  # of the speed
_TURN_ERROR = 0.01  # of the angular speed
_VEER = 4.5e-4  # radians per metre
_CREEP = np.array([1e-3] * 3 + [5e-3] * 3)  # rad/s and m/s, in the twist alone: the pose holds still at rest
_BIAS_TIME = 10.0  # seconds over which those errors stay alike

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
    creep: Array = field(default_factory=lambda: np.zeros(6))

    @classmethod
    def of(cls, state: State, floor: float, measured: bool) -> "Twist":
        """The filter's, with `floor` times the errors that its model leaves out."""
        value = se3.log(state.E)
        by_state = (eye(6) + se3.bracket(value) / 2) / TIME_UNIT
        return cls.with_floor(
            value / TIME_UNIT, by_state @ state.covariance[:6, :6] @ by_state.T, floor, measured
        )

    @classmethod
    def with_floor(cls, value: Array, noise: Array, floor: float, measured: bool) -> "Twist":
        noise = noise * (1 + (floor * _ALIKE) ** 2)
        turn, speed = math.hypot(*value[:3]), math.hypot(*value[3:])
        bias = floor * np.array([_TURN_ERROR * turn + _VEER * speed] * 3 + [_SCALE_ERROR * speed] * 3)
        if not measured:  # the model's error is the same from frame to frame
            bias, noise = np.sqrt(bias**2 + noise.diagonal() / 2), noise / 2
        return cls(value, (noise + noise.T) / 2, bias, floor * _CREEP)

    @property
    def sizes(self) -> Array:
        """For each axis, the angular speed or the speed."""
        return np.repeat([math.hypot(*self.value[:3]), math.hypot(*self.value[3:])], 3)

    @property
    def covariance(self) -> Array:
        return self.noise + eye(6) * (self.bias**2 + self.creep**2)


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
        # Consumers turn a huge variance into NaN. Scaling rows and columns keeps the matrix definite.
        shrink = np.minimum(_MAX_DEVIATION / np.sqrt(2 * half.diagonal()), 1)[:, None]
        with_bias = (with_bias + by_bias) * (shrink * math.exp(-seconds / _BIAS_TIME))
        return Pose(matrix, (half + half.T) * (shrink * shrink.T), with_bias)
