"""The state as it is published: in metres, in ROS's order, and with a pose that never jumps (REP 105)."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.propagate import lengths_times, twist_of
from mef_odometry.filter.state import MOTION, POSE, SCALE, State
from mef_odometry.geometry import se3
from mef_odometry.odometry.dead_reckoning import UNKNOWN_TWIST, Pose, Twist, capped

_CATCH_UP = 5.0  # seconds: a correction that would take longer is not applied at all
_SMOOTHING = 0.3  # seconds over which a small one is spread, so that it does not add noise to each step
_UNKNOWN = np.sqrt(UNKNOWN_TWIST.diagonal())


def metric_twist(state: State, has_scale: bool) -> Twist:
    """Without a scale, the translation is 0 with a huge variance."""
    value, motion_jacobian = twist_of(state)
    if not has_scale:
        noise = np.zeros((6, 6))
        noise[:3, :3] = motion_jacobian[:3, :3] @ state.covariance[:3, :3] @ motion_jacobian[:3, :3].T
        return Twist(value * lengths_times(0), noise, _UNKNOWN * [0, 0, 0, 1, 1, 1])
    per_unit = lengths_times(1 / state.scale)
    value, by_scale = value * per_unit, np.zeros((6, 1))
    least_scale = state.scale * max(1 - state.scale_error, 0.5)  # the speed errs more upward than downward
    by_scale[3:, 0] = -value[3:] / least_scale
    jacobian = state.jacobian(6, {MOTION: motion_jacobian * per_unit[:, None], SCALE: by_scale})
    noise = jacobian @ state.covariance @ jacobian.T
    return Twist(value, (noise + noise.T) / 2)


class Output:
    """The published pose moves by the twist, and takes up the filter's corrections within its covariance."""

    def __init__(self) -> None:
        self.pose = Pose()
        """Its covariance is the floor's alone."""
        self.covariance = self.pose.covariance
        """With the filter's, and with the corrections that it has not taken up."""
        self._forgone = np.eye(4)  # takes the filter's pose to the one that is followed
        self._allowance = np.zeros(6)

    @property
    def published(self) -> Pose:
        return Pose(self.pose.matrix, self.covariance)

    def follow(self, state: State, twist: Twist, seconds: float, may_be_bridged: bool, is_held: bool) -> None:
        """In a frame that `may_be_bridged` by a later one, the room for corrections is saved up for that."""
        moved = self.pose.after(Twist(twist.value, np.zeros((6, 6)), twist.bias), seconds)
        deviations = np.sqrt(twist.noise.diagonal() + twist.passing**2 + twist.bias**2) + 1e-12
        allowance = self._allowance + deviations * seconds
        share = 1.0 if self._allowance.any() else -math.expm1(-seconds / _SMOOTHING)
        self._allowance = allowance if may_be_bridged else np.zeros(6)
        matrix = moved.matrix
        if not (may_be_bridged or is_held):
            correction = se3.log(se3.inverse(matrix) @ self._forgone @ state[POSE])
            sigmas = math.hypot(*(correction / allowance))
            if sigmas > max(_CATCH_UP / seconds, 1):
                self._forgone = matrix @ se3.inverse(state[POSE])
            else:
                matrix = se3.orthonormalised(matrix @ se3.exp(correction / max(sigmas, 1 / share)))
        self.pose = replace(moved, matrix=matrix)

        turn = np.zeros((6, 6))
        turn[:3, :3] = turn[3:, 3:] = matrix[:3, :3]
        left = turn @ se3.log(se3.inverse(matrix) @ state[POSE])
        own = turn @ state.covariance_of(POSE) @ turn.T + left[:, None] * left
        self.covariance = capped(moved.covariance + (own + own.T) / 2)

    def to_published(self, state: State) -> Array:
        """Takes the filter's first frame to the published one."""
        return self.pose.matrix @ se3.inverse(state[POSE])

    def continue_from(self, earlier: "Output", change: Array) -> None:
        """With the pose of another, for a body frame that is turned by `change`."""
        self.pose = Pose(change @ earlier.pose.matrix @ se3.inverse(change), earlier.covariance)
        self.covariance = earlier.covariance


def flattened(pose: Array, twist: Array, T_body_vehicle: Array) -> tuple[Array, Array]:
    """With the vehicle's height, roll and pitch taken out."""
    inverse = se3.inverse(T_body_vehicle)
    own = inverse @ pose @ T_body_vehicle
    flat = se3.exp(np.array([0, 0, math.atan2(own[1, 0] - own[0, 1], own[0, 0] + own[1, 1]), 0, 0, 0]))
    flat[:2, 3] = own[:2, 3]
    flat_twist = se3.adjoint(inverse) @ twist * [0, 0, 1, 1, 1, 0]
    return T_body_vehicle @ flat @ inverse, se3.adjoint(T_body_vehicle) @ flat_twist
