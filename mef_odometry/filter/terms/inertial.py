"""The IMU's terms: the gyroscope's rotation and the accelerometer's translation, preintegrated.

Its states are in the body's axes, and its lengths in the images' unit. The velocity is its own origin's.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg
from mef_odometry.filter.preintegration import Preintegrated, preintegrate
from mef_odometry.filter.propagate import Prior, twist_of
from mef_odometry.filter.readings import Readings
from mef_odometry.filter.state import MOTION, SCALE, State
from mef_odometry.filter.term import Term, significant
from mef_odometry.filter.terms.flex import FLEX, TURN_BY_FLEX, Flex
from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import IMU_LEAD, Imu

GYROSCOPE, ACCELEROMETER = "gyroscope", "accelerometer"
VELOCITY, GRAVITY = "velocity", "gravity"
GYROSCOPE_BIAS, ACCELEROMETER_BIAS = "gyroscope bias", "accelerometer bias"
IMU_MOUNT, IMU_CLOCK = "imu mount", "imu clock"

MOUNT_ERROR = math.radians(1.5)
"""Of a mount that was taken from a drawing."""

_BIAS_ERRORS = 0.02, 0.15  # rad/s and m/s², of a consumer part when it is switched on
_GAIN_ERROR = 0.003  # of such a part
_MANOEUVRE = 3.0  # m/s²: the acceleration that a reading may hold beside gravity
_STEP = 0.0125  # seconds, in which the readings are taken as constant
_SMOOTHING = 0.04  # seconds, over which a reading is averaged for a derivative by the clock


@dataclass(frozen=True)
class Interval:
    """The IMU's readings between two stamps, as the prior's calibration corrects them."""

    seconds: float
    integrated: Preintegrated
    by_clock: Array
    """(6,): the derivative of the rate's and the specific force's integrals by the clock's offset."""
    errors: Array
    """(2,): the standard deviations of those integrals."""
    densities: Array
    """(2,): the white noise alone, per √Hz."""
    force: Array
    """(2, 3): the mean specific force without its noise, and the recent change that this still lacks."""


class Inertial:
    """Owns the IMU's blocks."""

    def __init__(self, imu: Imu, readings: Readings, state: State) -> None:
        self.imu, self._readings, self.flex = imu, readings, Flex(state)
        self.has_gravity = False
        """Whether the velocity and gravity have been started."""
        self.start_calibration(state, 1.0)
        self._force = np.zeros((2, 3))
        state.start_length(VELOCITY, np.zeros(3), [0.0] * 3)
        state.start_length(GRAVITY, np.zeros(3), [0.0] * 3)

    def start_calibration(self, state: State, width: float) -> None:
        """From what the user has given, with `width` times the usual standard deviations."""
        state.start(
            GYROSCOPE_BIAS, np.zeros(3), [width * _BIAS_ERRORS[0]] * 3, 2 * self.imu.gyroscope_random_walk
        )
        state.start_length(ACCELEROMETER_BIAS, np.zeros(3), [0.0] * 3)
        state.start(IMU_MOUNT, np.zeros(3), [width * MOUNT_ERROR] * 3)
        state.start(IMU_CLOCK, np.zeros(1), [IMU_LEAD / 2], 1e-4)
        self.has_gravity, self._mount_error = False, width * MOUNT_ERROR

    def unconfirmed(self, state: State) -> Array:
        """(3, 3): the mean square of the mount's error, by the motion alone. What the user has given may be
        off by far more than its prior allows, as when two axes are exchanged."""
        information = linalg.inv(state.covariance_of(IMU_MOUNT))
        covariance = linalg.inv(information + eye(3) * (1 - 1 / self._mount_error**2))
        error = covariance @ information @ state[IMU_MOUNT] - state[IMU_MOUNT]
        return covariance + np.outer(error, error)

    def start_gravity(self, state: State, gravity: Array, error: float = _MANOEUVRE) -> None:
        """The velocity starts as the motion has it. `error` is gravity's standard deviation, in m/s²."""
        state.start_length(GRAVITY, gravity, [error] * 3)
        state.start_length(
            ACCELEROMETER_BIAS, np.zeros(3), [_BIAS_ERRORS[1]] * 3, 2 * self.imu.accelerometer_random_walk
        )
        state[VELOCITY][:], rows = self._velocity_from_twist(state)
        state.transition({VELOCITY: rows})
        state.covariance_of(VELOCITY)[:] += (0.1 * _MANOEUVRE * state.scale) ** 2 * eye(3)
        self.has_gravity = True

    def rotation(self, state: State) -> Array:
        """From the IMU's axes to the body's."""
        return se3.rotation(state[IMU_MOUNT]) @ self.imu.T_camera_imu[:3, :3]

    def span(self, state: State, end: float, seconds: float) -> tuple[float, float]:
        """An interval on the IMU's clock."""
        offset = float(state[IMU_CLOCK][0])
        return end - seconds + offset, end + offset

    def interval(
        self, state: State, end: float, seconds: float, timing_error: float, excess: Array
    ) -> Interval:
        """`timing_error` is the stamps' standard deviation. `excess` (2) multiplies the variances."""
        start, end = self.span(state, end, seconds)
        newest = min(end + _SMOOTHING / 2, self._readings.newest)
        around = [newest - seconds - _SMOOTHING, newest - seconds, newest - _SMOOTHING, newest]
        means, sums = self._means(state, start, end, around)
        integrated = preintegrate(means, seconds)

        # Vibration counts as noise: it lowers the IMU's weight.
        stated = self.imu.gyroscope_noise_density, self.imu.accelerometer_noise_density
        densities = np.maximum(self._readings.noise_density(end).reshape(2, 3).max(axis=1), stated) + 1e-7
        change = (sums[-1] - sums[-2] - sums[-3] + sums[-4]).reshape(2, 3) / _SMOOTHING
        change_noise = 6 * densities**2 * min(seconds / _SMOOTHING, 1) / _SMOOTHING
        by_clock = np.array([significant(*each) for each in zip(change, change_noise, strict=True)])

        # A time that is not known, or not covered by readings, counts by how fast they change.
        gap, held = self._readings.longest_gap(start, end), min(max(end - self._readings.newest, 0), seconds)
        late = float(state.deviations(IMU_CLOCK)[0]) / 2 + min(gap, seconds) ** 2 / seconds + gap / 10
        turned = math.hypot(*integrated.rotation_vector)
        errors = np.sqrt(
            densities**2 * (seconds + held**2 / self._readings.period)
            + (by_clock * by_clock).sum(axis=1) * late**2
        )
        errors[0] = math.hypot(errors[0], turned * (_GAIN_ERROR + timing_error / seconds))
        errors *= np.sqrt(excess)
        force = self._steadied(state, integrated, seconds, float(errors[1]))

        # What the derivative by the scale lacks is an error of its own, for some tenths of a second.
        held_back = math.hypot(*force[1], 6 * densities[1]) * min(state.scale_error, 1)
        errors[1] = math.hypot(errors[1], held_back * math.sqrt(seconds))
        return Interval(seconds, integrated, by_clock.ravel(), errors, densities, force)

    def gyroscope(self, prior: Prior, interval: Interval, reliability: float) -> Term:
        (twist, motion_jacobian), seconds = prior.twist, interval.seconds
        turned = interval.integrated.rotation_vector
        jacobian = prior.state.jacobian(
            3,
            {
                MOTION: seconds * motion_jacobian[:3],
                GYROSCOPE_BIAS: seconds * eye(3),
                IMU_MOUNT: se3.skew(turned + seconds * prior.state[GYROSCOPE_BIAS]),
                IMU_CLOCK: -interval.by_clock[:3, None],
                FLEX: TURN_BY_FLEX,
            },
        )
        residual = seconds * twist[:3] + TURN_BY_FLEX @ prior.state[FLEX] - turned
        return Term.of(GYROSCOPE, jacobian, residual, interval.errors[0], reliability)

    def accelerometer(
        self, prior: Prior, interval: Interval, timing_error: float, reliability: float
    ) -> Term:
        """The IMU's displacement by the motion, less that by the velocity, gravity and the readings."""
        state, (twist, motion_jacobian), seconds = prior.state, prior.twist, interval.seconds
        integrated, to_velocity = interval.integrated, self._to_velocity(state)
        velocity, half_turn = to_velocity @ twist, se3.skew(integrated.rotation_vector / 2)
        along_arc = seconds * (eye(3) + half_turn + 2 / 3 * half_turn @ half_turn)
        by_rate = -(seconds**2) / 2 * se3.skew(velocity)
        displacement = along_arc @ velocity + by_rate @ (twist[:3] - integrated.rotation_vector / seconds)
        predicted = (
            state[VELOCITY] + state[GRAVITY] * (seconds / 2)
        ) * seconds + state.scale * integrated.displacement
        jacobian = -self._by_state(state, interval, integrated.displacement, integrated.twice, seconds / 2)
        jacobian[:, state.blocks[VELOCITY]] = -seconds * eye(3)
        jacobian[:, :6] = along_arc @ to_velocity @ motion_jacobian + by_rate @ motion_jacobian[:3]
        turned = significant(integrated.rotation_vector, 3 * interval.errors[0] ** 2)
        jacobian[:, state.blocks[SCALE].start] += se3.skew(turned) @ self.imu.T_camera_imu[:3, 3]
        error = math.hypot(
            self._displacement_error(state, interval), timing_error * math.hypot(*state[VELOCITY])
        )
        term = Term.of(ACCELEROMETER, jacobian, displacement - predicted, error, reliability)
        return replace(term, rests_on=GYROSCOPE)

    def advance(
        self,
        prior: State,
        state: State,
        change: Array,
        interval: Interval,
        term: Term,
        turn: tuple[Array, Array],
    ) -> dict[str, Array]:
        """Carry the velocity and gravity to the interval's end, after an update that has used `term`.

        `turn` is the interval's rotation, with its derivative by the motion. Returns the new errors.
        """
        seconds, integrated = interval.seconds, interval.integrated
        velocity = prior[VELOCITY] + prior[GRAVITY] * seconds + prior.scale * integrated.velocity
        rows = self._by_state(prior, interval, integrated.velocity, integrated.once, 1.0)
        rows[:, prior.blocks[VELOCITY]] = eye(3)

        # White noise that has added d to the displacement has added 1.5 d/t to the velocity, on average.
        to_velocity = 1.5 / seconds * self._displacement_error(prior, interval)
        rows += to_velocity * term.jacobian
        velocity = velocity + to_velocity * term.residual + rows @ change
        self._force = interval.force @ turn[0]
        state[VELOCITY][:] = velocity
        return {
            VELOCITY: _turn_block(state, VELOCITY, rows, turn),
            GRAVITY: _turn_block(state, GRAVITY, None, turn),
        }

    def carry(self, state: State, turn: tuple[Array, Array]) -> dict[str, Array]:
        """The same without the accelerometer: the velocity is the motion's."""
        state[VELOCITY][:], rows = self._velocity_from_twist(state)
        return {VELOCITY: rows, GRAVITY: _turn_block(state, GRAVITY, None, turn)}

    def add_noise(self, state: State, seconds: float, used: Interval | None) -> None:
        """After `advance` or `carry`: what the update could not know of the velocity's change."""
        error = _MANOEUVRE * seconds if used is None else float(used.errors[1]) / 2
        state.covariance_of(VELOCITY)[:] += (error * state.scale) ** 2 * eye(3)

    def ahead(self, state: State, end: float, seconds: float) -> tuple[Array, Array, Array]:
        """By the readings alone, in metres: the motion, the twist at its end, and its added covariance."""
        means, _ = self._means(state, *self.span(state, end, seconds), [])
        integrated, lever = preintegrate(means, seconds), self.imu.T_camera_imu[:3, 3]
        R, velocity, gravity = (
            se3.rotation(integrated.rotation_vector),
            state[VELOCITY] / state.scale,
            state[GRAVITY] / state.scale,
        )
        motion, rate = np.eye(4), means[-1, :3]
        motion[:3, :3] = R
        motion[:3, 3] = (
            (velocity + gravity * (seconds / 2)) * seconds + integrated.displacement + lever - R @ lever
        )
        velocity = (velocity + gravity * seconds + integrated.velocity) @ R - se3.skew(rate) @ lever
        variances = [self.imu.gyroscope_noise_density**2 / _STEP, (_BIAS_ERRORS[1] * seconds) ** 2]
        return motion, np.concatenate([rate, velocity]), np.diag(np.repeat(variances, 3))

    def _means(self, state: State, start: float, end: float, also: list[float]) -> tuple[Array, Array]:
        """The corrected mean readings of equal steps, and the readings' integrals up to some other times."""
        steps = min(math.ceil((end - start) / _STEP), 200)
        times = np.concatenate([start + np.arange(steps + 1) * ((end - start) / steps), also])
        sums = (self._readings.integral(times).reshape(-1, 3) @ self.rotation(state).T).reshape(-1, 6)
        biases = np.concatenate([state[GYROSCOPE_BIAS], state[ACCELEROMETER_BIAS] / state.scale])
        return (sums[1 : steps + 1] - sums[:steps]) * (steps / (end - start)) - biases, sums[steps + 1 :]

    def _by_state(
        self, state: State, interval: Interval, value: Array, by_force: Array, time: float
    ) -> Array:
        """The derivative of the velocity's change (`time` is 1) or the displacement (half the interval)."""
        seconds, scale = interval.seconds, state.scale
        return state.jacobian(
            3,
            {
                GRAVITY: seconds * time * eye(3),
                ACCELEROMETER_BIAS: -by_force,
                GYROSCOPE_BIAS: se3.skew(value * (scale * seconds / (2 if time == 1 else 3))),
                IMU_MOUNT: -se3.skew(scale * value + by_force @ state[ACCELEROMETER_BIAS]),
                IMU_CLOCK: scale * time * interval.by_clock[3:, None],
                SCALE: seconds * time * interval.force[0, :, None],
            },
        )

    def _steadied(self, state: State, integrated: Preintegrated, seconds: float, error: float) -> Array:
        """`Interval.force`, the derivative by the scale. It only follows changes beyond the noise."""
        measured = (integrated.velocity + integrated.once @ state[ACCELEROMETER_BIAS] / state.scale) / seconds
        measured = measured @ se3.rotation(
            state[IMU_MOUNT]
        )  # or the mount's corrections would pass for changes
        (force, pending), variance = self._force, 3 * (error / seconds) ** 2
        force = force + significant(measured - force, 2 * variance)
        share = -math.expm1(-seconds / (3 * _SMOOTHING))
        pending = pending + share * (measured - force - pending)
        change = significant(pending, variance * share / (2 - share))
        return np.array([force + change, pending - change])

    def _displacement_error(self, state: State, interval: Interval) -> float:
        return state.scale * float(interval.errors[1]) * interval.seconds / math.sqrt(3)

    def _velocity_from_twist(self, state: State) -> tuple[Array, Array]:
        """That of the IMU's origin, and its derivative by the whole state."""
        (twist, motion_jacobian), to_velocity = twist_of(state), self._to_velocity(state)
        by_scale = se3.skew(twist[:3]) @ self.imu.T_camera_imu[:3, 3:]
        rows = state.jacobian(3, {MOTION: to_velocity @ motion_jacobian, SCALE: by_scale})
        return to_velocity @ twist, rows

    def _to_velocity(self, state: State) -> Array:
        """(3, 6): from the body's twist to the velocity of the IMU's origin."""
        return np.concatenate([se3.skew(self.imu.T_camera_imu[:3, 3] * -state.scale), eye(3)], axis=1)


def _turn_block(state: State, name: str, rows: Array | None, turn: tuple[Array, Array]) -> Array:
    """Take a vector to the axes at the interval's end, and return its new error.

    `rows` is its error so far by the whole state, or None if that is the block's own.
    """
    R, motion_jacobian = turn
    state[name][:] = state[name] @ R
    rows = state.jacobian(3, {name: R.T}) if rows is None else R.T @ rows
    rows[:, :6] += se3.skew(state[name]) @ motion_jacobian
    return rows
