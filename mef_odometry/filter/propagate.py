"""The motion model, Ė = E(a + δ) and ȧ = −a/T + δₐ: the energy's first term, which S weighs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.state import ACCELERATION, MOTION, POSE, SCALE, TIME_UNIT, State
from mef_odometry.geometry import se3

ACCELERATION_TIME = 10.0
"""T: the time units in which an acceleration fades to 1/e. A manoeuvre takes about a second."""
JERK_SHARE = np.array([0.1] * 3 + [0.3] * 3)
"""The size of δₐ, as a share of δ's."""
UNKNOWN_MOTION = np.array([2.0] * 3 + [30.0] * 3)
"""rad/s and m/s: a quick turn of the hand, and a car on a motorway."""


@dataclass(frozen=True)
class Model:
    """The energy's weights."""

    S: Array
    Q: Array
    alpha: float
    order: int
    kernel: str
    """`robust`, `quantile` (the paper's) or `quadratic`."""
    holds_gain: bool
    """The paper's form: the gain P is the motion's only memory, and Q weighs all data against S."""

    @cached_property
    def noise_root(self) -> Array:
        """Times its transpose, it is S⁻¹."""
        return np.linalg.cholesky(np.linalg.inv(self.S))

    @cached_property
    def pixel_weight(self) -> float:
        """Q's size. Only its upper 2×2 block has an effect."""
        return float(self.Q[0, 0] + self.Q[1, 1]) / 2


@dataclass(frozen=True)
class Prior:
    """The state in the next interval, before any of that interval's data."""

    state: State
    """Its covariance lacks the disturbance δ, which the Riccati step takes."""
    duration: float
    """Of the interval, in time units."""
    elapsed: float
    """From the middle of the interval before to the middle of this one."""
    noise_root: Array
    """Of δ, in the images' unit."""

    @property
    def seconds(self) -> float:
        return self.duration * TIME_UNIT

    @cached_property
    def disturbance(self) -> Array:
        """The covariance that δ adds to the motion."""
        return self.noise_root @ self.noise_root.T * self.elapsed

    @cached_property
    def covariance(self) -> Array:
        """Of the whole state, with the disturbance."""
        covariance = self.state.covariance.copy()
        covariance[:6, :6] += self.disturbance
        return covariance

    @cached_property
    def twist(self) -> tuple[Array, Array]:
        return twist_of(self.state)


def twist_of(state: State) -> tuple[Array, Array]:
    """The body's twist per second, rotation first, and its derivative by the motion."""
    per_unit = se3.log(state[MOTION])
    ad = se3.bracket(per_unit)
    return per_unit / TIME_UNIT, (eye(6) + ad / 2 + ad @ ad / 12) / TIME_UNIT


def motion_over(E: Array, s: float) -> tuple[Array, Array]:
    """Eˢ, and its derivative by E, both perturbed on the right: (1 − e^(−s·ad)) / (1 − e^(−ad))."""
    per_unit = se3.log(E)
    ad, one = se3.bracket(per_unit), eye(6)
    series = one * ((2 * s - 1) / 12) - ad * (s * (s - 1) / 24)
    return se3.exp(s * per_unit), s * (one + (s - 1) * ad @ (ad @ series - one / 2))


def initial_state(model: Model) -> State:
    """At the origin, with nothing known of the motion."""
    state = State()
    start_motion(state, model)
    state.start(POSE, np.eye(4), np.zeros(6))
    state.start(SCALE, np.ones(1), [0.0])
    return state


def start_motion(state: State, model: Model) -> None:
    """Forget what was known of the motion."""
    scale = state.scale if SCALE in state else 1.0
    state.start(MOTION, np.eye(4), UNKNOWN_MOTION * TIME_UNIT * lengths_times(scale))
    if model.order == 2:
        jerk = JERK_SHARE * np.linalg.norm(model.noise_root, axis=1) * lengths_times(scale)
        state.start(ACCELERATION, np.zeros(6), jerk * math.sqrt(ACCELERATION_TIME / 2))


def lengths_times(factor: float) -> Array:
    """For a tangent vector: 1 for its rotation, and the factor for its translation."""
    return np.array([1, 1, 1, factor, factor, factor])


def predict(state: State, model: Model, inflation: Array, last_duration: float, duration: float) -> Prior:
    """From one interval to the next. `inflation` (6) multiplies the disturbance's standard deviations."""
    state, elapsed = state.copy(), (last_duration + duration) / 2
    noise_root = model.noise_root * (inflation * lengths_times(state.scale))[:, None]
    if model.order == 2:
        fade = math.exp(-elapsed / ACCELERATION_TIME)
        reach = ACCELERATION_TIME * (1 - fade)
        change = se3.exp(reach * state[ACCELERATION])
        motion_jacobian = se3.adjoint(se3.inverse(change))
        state.transition(
            {
                MOTION: state.jacobian(
                    6, {MOTION: motion_jacobian, ACCELERATION: reach / 2 * (eye(6) + motion_jacobian)}
                ),
                ACCELERATION: state.jacobian(6, {ACCELERATION: fade * eye(6)}),
            }
        )
        state.poses[MOTION] = state[MOTION] @ change
        state[ACCELERATION][:] *= fade
        jerk_root = JERK_SHARE[:, None] * noise_root
        state.covariance_of(ACCELERATION)[:] += jerk_root @ jerk_root.T * elapsed
    state.wander(duration * TIME_UNIT)
    return Prior(state, duration, elapsed, noise_root)


def advance_pose(state: State, motion: Array, motion_jacobian: Array, is_metric: bool) -> Array:
    """Move the pose by the interval's motion, and return its new error by the whole state.

    Unless the translation `is_metric`, the pose only turns.
    """
    per_unit = 1 / state.scale if is_metric else 0.0
    step = se3.rescaled(motion, per_unit)
    by_scale = np.zeros((6, 1))
    by_scale[3:, 0] = -per_unit * step[:3, 3] @ step[:3, :3]
    state.poses[POSE] = se3.orthonormalised(state[POSE] @ step)
    return state.jacobian(
        6,
        {
            POSE: se3.adjoint(se3.inverse(step)),
            MOTION: motion_jacobian * lengths_times(per_unit)[:, None],
            SCALE: by_scale,
        },
    )
