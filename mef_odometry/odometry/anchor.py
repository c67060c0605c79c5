"""From the camera's motion to the base frame's pose in `odom`."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.odometry.estimate import Estimate, Status

_DOWN = np.array([0.0, 0, -1])
_LEVELLING_TIME, _LEVELLING_RATE = 0.3, math.radians(5)  # seconds, and radians in a second at most
# Levelling starts at the tilt that a consumer accelerometer's bias of 0.1 m/s² feigns, or at 2σ of gravity's
# estimate. To follow that more closely would put its noise into the pose.
_START_LEVELLING, _STOP_LEVELLING = 0.1 / 9.81, math.radians(0.05)
_SLOPE = math.radians(12)  # of a steep road, and about as much as braking tilts the felt gravity
_STEEPEST = math.radians(75)  # a felt tilt beyond it is more likely an IMU with turned axes
_HISTORY = 300  # frames, for a pose that is set for an earlier stamp
_AHEAD = 0.5  # seconds by which such a stamp may be after the last frame


class Anchor:
    """Keeps `odom` from jumping when the camera's transform or gravity is corrected on the way (REP 105).

    With `upright`, it turns `odom` about the base frame until z is up, so slowly that no step shows.
    """

    def __init__(self, T_odom_start: Array, upright: bool = False) -> None:
        self._T_odom_start, self._upright = T_odom_start, upright
        self._tilt = _SLOPE * upright  # that `odom` may still have
        self._is_levelling = False
        self._last: tuple[Estimate, Array] | None = None
        self._T_start_joints: Array | None = None  # undoes what the joints have moved, once they have
        self._joint_twist: Array | None = None  # of the mount in the last interval, rotation first
        self._history: deque[tuple[float, Array, Array, Array]] = deque(maxlen=_HISTORY)
        self._wanted: tuple[float, Array, Array] | None = None
        self._given: tuple[Array, Array, Array] | None = None

    @property
    def T_odom_first(self) -> Array | None:
        """The first optical frame in `odom`."""
        return self._T_odom_start @ self._shifted(self._last[1]) if self._last else None

    def place(
        self,
        estimate: Estimate,
        T_base_camera: Array,
        felt_gravity: Array | None = None,
        by_joint: bool = False,
    ) -> Estimate:
        """The estimate for the base frame, with its pose in `odom`. `felt_gravity` serves the first.

        A new `T_base_camera` is a correction, unless the camera has really moved on the base, `by_joint`.
        """
        earlier, T_before = self._last or (None, T_base_camera)
        self._joint_twist, seconds = None, estimate.stamp - earlier.stamp if earlier else 0.0
        if seconds < 0:
            self._history.clear()
        if earlier and T_before is not T_base_camera:
            # While the camera's pose is held, the joint's motion alone would turn the base the other way.
            is_known = estimate.status in (Status.TRACKING, Status.COASTING)
            if by_joint and is_known and seconds > 0:
                self._T_start_joints = self._shifted(T_before @ se3.inverse(T_base_camera))
                self._joint_twist = se3.log(se3.inverse(T_before) @ T_base_camera) / seconds
            else:
                before, after = (self._shifted(earlier.in_frame(T).pose) for T in (T_before, T_base_camera))
                self._T_odom_start = self._T_odom_start @ before @ se3.inverse(after)
                self._history.clear()
        self._last = estimate, T_base_camera
        moved = self._of_base(estimate, T_base_camera, self._T_start_joints)
        if self._joint_twist is not None:
            step = T_before @ se3.exp(np.roll(estimate.twist, 3) * seconds) @ se3.inverse(T_base_camera)
            moved = replace(moved, twist=np.roll(se3.log(step), 3) / seconds)
        self._history.append((moved.stamp, moved.pose, moved.twist, moved.pose_covariance))
        if self._upright and moved.gravity is not None:
            self._level(moved.pose, moved.gravity, moved.gravity_error, seconds if earlier else None)
        elif self._upright and not earlier and felt_gravity is not None:
            self._level_roughly(moved.pose, T_base_camera[:3, :3] @ felt_gravity)
        if self._wanted:
            self.set_pose(*self._wanted)
        return self._in_odom(moved)

    def place_prediction(self, estimate: Estimate) -> Estimate:
        """The same between two frames, changing nothing."""
        assert self._last
        earlier, T_base_camera = self._last
        if self._joint_twist is None:
            return self._in_odom(self._of_base(estimate, T_base_camera, self._T_start_joints))
        T_ahead = T_base_camera @ se3.exp(self._joint_twist * (estimate.stamp - earlier.stamp))
        moved = self._of_base(estimate, T_ahead, self._shifted(T_base_camera @ se3.inverse(T_ahead)))
        of_joints = np.roll(se3.adjoint(T_ahead) @ self._joint_twist, 3)
        return self._in_odom(replace(moved, twist=moved.twist - of_joints))

    def set_pose(self, stamp: float, T_odom_base: Array, covariance: Array) -> None:
        """Where the base frame was at a stamp. An unknown stamp means the last frame, or else the first."""
        self._wanted = None if self._history else (stamp, T_odom_base, covariance)
        if self._wanted:
            return
        if not self._history[0][0] <= stamp <= self._history[-1][0] + _AHEAD:
            stamp = self._history[-1][0]
        then, pose, twist, own = next((each for each in self._history if each[0] >= stamp), self._history[-1])
        pose = pose @ se3.exp(np.roll(twist, 3) * (stamp - then))
        if self._upright:  # roll and pitch stay gravity's
            R = (self._T_odom_start @ pose)[:3, :3]
            M, T_odom_base = T_odom_base[:3, :3] @ R.T, T_odom_base.copy()
            T_odom_base[:3, :3] = _turn(-_DOWN * math.atan2(M[1, 0] - M[0, 1], M[0, 0] + M[1, 1]))[:3, :3] @ R
        self._T_odom_start = T_odom_base @ se3.inverse(pose)
        self._given = pose, own, covariance

    def _shifted(self, T: Array) -> Array:
        return T if self._T_start_joints is None else self._T_start_joints @ T

    @staticmethod
    def _of_base(estimate: Estimate, T_base_camera: Array, T_joints: Array | None) -> Estimate:
        """In the base's first frame. `T_joints` undoes what the joints have moved since."""
        moved = estimate.in_frame(T_base_camera)
        if T_joints is None:
            return moved
        turn = _both(T_joints)
        covariance = turn @ moved.pose_covariance @ turn.T
        return replace(moved, pose=T_joints @ moved.pose, pose_covariance=covariance)

    def _level(self, pose: Array, gravity: Array, error: float, seconds: float | None) -> None:
        axis, angle = _levelling((self._T_odom_start @ pose)[:3, :3] @ gravity)
        step = angle
        if seconds is not None:
            least = _STOP_LEVELLING if self._is_levelling else max(_START_LEVELLING, 2 * error)
            self._is_levelling = angle > least
            if not self._is_levelling:
                self._tilt = math.hypot(angle, error)
                return
            step = min(angle / _LEVELLING_TIME, _LEVELLING_RATE) * min(max(seconds, 0), _LEVELLING_TIME)
        about, self._tilt = np.eye(4), math.hypot(angle - step, error)
        about[:3, 3] = (self._T_odom_start @ pose)[:3, 3]
        self._T_odom_start = about @ _turn(axis * step) @ se3.inverse(about) @ self._T_odom_start

    def _level_roughly(self, pose: Array, felt: Array) -> None:
        """For a camera that starts steeply tilted, which levelling alone would take long to right."""
        if 8 < np.linalg.norm(felt) < 12:
            axis, angle = _levelling((self._T_odom_start @ pose)[:3, :3] @ felt)
            if _SLOPE < angle < _STEEPEST:
                self._T_odom_start = _turn(axis * angle) @ self._T_odom_start

    def _in_odom(self, moved: Estimate) -> Estimate:
        turn = _both(self._T_odom_start)
        covariance = turn @ moved.pose_covariance @ turn.T
        if self._given:  # its covariance, and what the way since then has added
            pose, own, given = self._given
            lever = np.eye(6)
            lever[:3, 3:] = se3.skew(turn[:3, :3] @ (pose[:3, 3] - moved.pose[:3, 3]))
            added = covariance - lever @ turn @ own @ turn.T @ lever.T
            covariance = _definite(_definite(added) + lever @ given @ lever.T)
        covariance[[3, 4], [3, 4]] += self._tilt**2
        return replace(
            moved, pose=self._T_odom_start @ moved.pose, pose_covariance=(covariance + covariance.T) / 2
        )


def _levelling(down: Array) -> tuple[Array, float]:
    """The axis and the angle of the shortest turn that takes a direction straight down."""
    across = math.hypot(down[0], down[1])
    axis = np.array([-down[1], down[0], 0]) / across if across else np.array([1.0, 0, 0])
    return axis, math.atan2(across, -down[2])


def _both(T: Array) -> Array:
    """Its rotation, for both halves of a six-vector."""
    turn = np.zeros((6, 6))
    turn[:3, :3] = turn[3:, 3:] = T[:3, :3]
    return turn


def _turn(rotation: Array) -> Array:
    return se3.exp(np.concatenate([rotation, np.zeros(3)]))


def _definite(covariance: Array) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.maximum(values, 1e-12 * max(values[-1], 1))) @ vectors.T
