"""What a vehicle's speed and its motion model say of the camera's twist."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.geometry import se3

SLIP = 16.0
"""A speed with a larger squared innovation is not the vehicle's."""

_HELD = {"free": [], "ground": [4, 5], "planar": [4, 5, 0, 1]}  # rows of the vehicle's twist that are 0
_HELD_ERROR = 0.02  # m/s or rad/s
_SWAY = 0.03  # rad/s of roll and pitch
_SIDE_SLIP = 0.02  # of the speed: it holds the error of the mount too
_SPEED_ERROR, _SPEED_SHARE, _SPEED_DELAY = 0.02, 0.005, 0.05  # m/s; of the speed; seconds


class Vehicle:
    """A frame with x forward and z up, at a pose in the optical frame."""

    def __init__(self, T_camera_vehicle: Array, motion_model: str) -> None:
        self._mount, self._inverse = T_camera_vehicle, se3.inverse(T_camera_vehicle)
        self._twist = se3.adjoint(self._inverse)
        self.up: Array = T_camera_vehicle[:3, 2]
        self.forward: Array = self._twist[3]
        """Takes the camera's twist to the speed."""
        self.held: Array = self._twist[_HELD[motion_model]]
        """Takes it to what the motion model holds at 0."""

    def held_errors(self, speed: float) -> Array:
        """The standard deviation of each row of `held`, per second."""
        return np.array([_HELD_ERROR + _SIDE_SLIP * abs(speed)] * 2 + [_HELD_ERROR] * 2)[: len(self.held)]

    def constrained(self, state: State, speed: float | None, error: float, blind: bool) -> tuple[State, bool]:
        """A prior with the motion model and a speed ± `error` in it, and whether that speed could be used.

        A vehicle that is `blind` does not go on rolling and pitching.
        """
        twist = se3.log(state.E) / TIME_UNIT
        own = float(self.forward @ twist)
        spread = self.forward @ state.covariance[:6, :6] @ self.forward / TIME_UNIT**2 + error**2
        used = speed is not None and bool((speed - own) ** 2 < 4 * SLIP * spread)
        rows, errors = self.held, self.held_errors(own if speed is None else speed)
        if blind and len(rows) < 4 and (used or len(rows)):
            rows, errors = np.vstack([rows, self._twist[:2]]), np.append(errors, [_SWAY] * 2)
        residual = -rows @ twist
        if used and speed is not None:
            rows, errors, residual = (
                np.vstack([rows, self.forward]),
                np.append(errors, error),
                np.append(residual, speed - own),
            )
        if not len(rows):
            return state, False
        # Through the lever arm a speed would pass for a turn, which is far less known.
        rows = np.where(rows[:, 3:].any(axis=1, keepdims=True), rows * [0, 0, 0, 1, 1, 1], rows)
        return state.updated(rows, residual * TIME_UNIT, errors * TIME_UNIT), used

    def flat_pose(self, pose: Array) -> Array:
        """The camera's pose, with the vehicle's height, roll and pitch taken out."""
        own = self._inverse @ pose @ self._mount
        flat = se3.exp(np.array([0, 0, math.atan2(own[1, 0] - own[0, 1], own[0, 0] + own[1, 1]), 0, 0, 0]))
        flat[:2, 3] = own[:2, 3]
        return self._mount @ flat @ self._inverse

    def flat_twist(self, twist: Array) -> Array:
        """The camera's twist, likewise."""
        return se3.adjoint(self._mount) @ (self._twist @ twist * [0, 0, 1, 1, 1, 0])


def speed_error(speed: float, acceleration: float) -> float:
    """The standard deviation of a speed, beside its scale error."""
    return _SPEED_ERROR + _SPEED_SHARE * abs(speed) + _SPEED_DELAY * abs(acceleration)
