"""The state of the extended filter, and how it moves between frames."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.window import Window
from mef_odometry.geometry import se3

TIME_UNIT = 0.1
"""Seconds. The paper's unit is one frame of its 10 Hz data; fixing it lets S, Q and α serve every rate."""

ACCELERATION_TIME = 10.0  # time units in which an acceleration fades to 1/e
JERK_SHARE = np.array([0.1] * 3 + [0.3] * 3)  # the acceleration's noise, as a share of the motion's
# The rig's errors: the disparity offset in radians, and a rolling shutter's readout time in time units.
RIG_SPREAD = np.array([1.5e-3, 0.15])  # how far they may be from zero at the start
_RIG_DRIFT = np.array([1e-5, 1e-4])  # per √(time unit)
_OFFSET_WEAR = 6e-5  # per √metre: the road shakes the rig, and new scenery shows other parts of its lenses

# The share of each axis's disturbance that stays beside an IMU. The images see a translation better.
_INERTIAL_FREEDOM = np.array([0.02] * 3 + [1.0] * 3)

_UNKNOWN_MOTION = np.array([0.2] * 3 + [3.0] * 3)  # standard deviations: 2 rad/s and 30 m/s


@dataclass(frozen=True)
class State:
    """Tangent vectors are ordered: the motion (6), the rig's errors, then the acceleration (0 or 6)."""

    E: Array
    """The motion per time unit."""
    rig: Array
    acceleration: Array
    P: Array
    """The gain of Theorem 1."""
    covariance: Array
    """Of the state's error."""
    window: Window
    is_inertial: bool = False
    """An IMU has measured the motion."""

    @property
    def rig_is_known(self) -> bool:
        """Whether the data has narrowed the disparity offset well below its spread at the start."""
        return not len(self.rig) or bool(self.covariance[6, 6] < (RIG_SPREAD[0] / 4) ** 2)

    def motion(self, duration: float) -> Array:
        """The camera's motion over so many time units."""
        return se3.exp(duration * se3.log(self.E))

    def with_motion(self, twist: Array, covariance: Array) -> "State":
        """With the tangent vector that an IMU has measured, or only with its first three, the turn."""
        size, keep, whole = len(twist), np.eye(len(self.P)), se3.log(self.E)
        keep[:size], whole[:size] = 0, twist
        P, joint = keep @ self.P @ keep, keep @ self.covariance @ keep
        P[:size, :size] = joint[:size, :size] = covariance
        return State(se3.exp(whole), self.rig, self.acceleration, P, joint, self.window.after(keep), True)

    def updated(self, rows: Array, residual: Array, errors: Array) -> "State":
        """With measurements of the motion: their derivatives by it, and their standard deviations."""
        cross = self.covariance[:, :6] @ rows.T
        gain = cross @ np.linalg.inv(rows @ cross[:6] + np.diag(errors**2))
        memory, fresh = np.eye(len(gain)), (gain * errors**2) @ gain.T
        memory[:, :6] -= gain @ rows
        change = gain @ residual
        P, covariance = (memory @ each @ memory.T + fresh for each in (self.P, self.covariance))
        acceleration = self.acceleration + change[6 + len(self.rig) :]
        return State(
            self.E @ se3.exp(change[:6]), self.rig, acceleration, P, covariance, self.window.after(memory)
        )

    def mistimed(self, share: float) -> "State":
        """For a motion whose duration has this standard deviation."""
        if share < 1e-3:
            return self
        along = np.zeros(len(self.P))
        along[:6] = share * se3.log(self.E)
        extra = along[:, None] * along
        return replace(self, P=self.P + extra, covariance=self.covariance + extra)

    def rescaled(self, factor: float) -> "State":
        """With all lengths multiplied."""
        motion = np.array([1, 1, 1, factor, factor, factor])
        factors = np.concatenate([motion, np.ones(len(self.rig)), motion[: len(self.acceleration)]])
        both, acceleration = factors[:, None] * factors, self.acceleration * factors[6 + len(self.rig) :]
        window = self.window.rescaled(motion, factors)
        return State(
            se3.rescaled(self.E, factor),
            self.rig,
            acceleration,
            self.P * both,
            self.covariance * both,
            window,
        )


def motion_jacobian(E: Array, s: float) -> Array:
    """The derivative of Eˢ by E, both perturbed on the right: (1 − e^(−s·ad)) / (1 − e^(−ad))."""
    ad, one = se3.bracket(se3.log(E)), eye(6)
    series = one * ((2 * s - 1) / 12) - ad * (s * (s - 1) / 24)
    return s * (one + (s - 1) * ad @ (ad @ series - one / 2))


class Kinematics:
    """Ė = E(a + δ), ȧ = −a/T + δₐ, and a rig that wanders slowly. Order 1 has no a."""

    def __init__(self, S: Array, order: int, rig_size: int, past_motions: int = 0) -> None:
        self._past_motions = past_motions
        self._rig = slice(6, 6 + rig_size)
        self._acceleration = slice(6 + rig_size, None)
        self._accelerates = order == 2
        root = np.linalg.cholesky(np.linalg.inv(S))
        self.noise_root = np.zeros((6 * order + rig_size,) * 2)
        """Times its transpose, it is the whole state's S⁻¹."""
        self.noise_root[:6, :6] = root
        self.noise_root[self._rig, self._rig] = np.diag(_RIG_DRIFT[:rig_size])
        if self._accelerates:
            self.noise_root[self._acceleration, self._acceleration] = JERK_SHARE[:, None] * root
        self.noise = self.noise_root @ self.noise_root.T
        self.inertial_root = self.noise_root.copy()
        self.inertial_root[:6] *= _INERTIAL_FREEDOM[:, None]

    def start(self, earlier: State | None = None) -> State:
        """A state that knows nothing of the motion. It keeps what an earlier one knew of the rig."""
        covariance = self.noise * ACCELERATION_TIME / 2
        covariance[:6, :6] = np.diag(_UNKNOWN_MOTION**2)
        rig = np.zeros(self._rig.stop - 6) if earlier is None else earlier.rig
        known = (
            np.diag(RIG_SPREAD[: len(rig)] ** 2)
            if earlier is None
            else earlier.covariance[self._rig, self._rig]
        )
        covariance[self._rig, self._rig] = known
        return State(
            np.eye(4),
            rig,
            np.zeros(6 * self._accelerates),
            covariance,
            covariance,
            Window.empty(self._past_motions, len(covariance)),
        )

    def predict(self, state: State, elapsed: float) -> State:
        """The state so many time units later. P gains its S⁻¹ in the Riccati step, not here."""
        E, acceleration, transition = state.E, state.acceleration, eye(len(state.P)).copy()
        if self._accelerates:
            fade = math.exp(-elapsed / ACCELERATION_TIME)
            reach = ACCELERATION_TIME * (1 - fade)
            change = se3.exp(reach * acceleration)
            transition[:6, :6] = se3.adjoint(se3.inverse(change))
            transition[:6, self._acceleration] = reach / 2 * (eye(6) + transition[:6, :6])
            transition[self._acceleration, self._acceleration] *= fade
            E, acceleration = E @ change, fade * acceleration
        # However long it has not been observed, the rig is no less known than at the start.
        for index in range(6, self._rig.stop):
            transition[index, index] = min(
                1.0, RIG_SPREAD[index - 6] / math.sqrt(state.covariance[index, index])
            )
        P, covariance = (transition @ each @ transition.T for each in (state.P, state.covariance))
        covariance += self.noise * elapsed
        if len(state.rig):
            wear = _OFFSET_WEAR**2 * min(math.hypot(*E[:3, 3]), _UNKNOWN_MOTION[3]) * elapsed
            P[6, 6] += wear
            covariance[6, 6] += wear
        return State(E, state.rig, acceleration, P, covariance, state.window.after(transition))
