"""A wheeled vehicle's terms: its speed, and the ways in which it cannot move."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.propagate import Prior
from mef_odometry.filter.readings import Readings
from mef_odometry.filter.state import MOTION, SCALE, State
from mef_odometry.filter.term import Term, significant
from mef_odometry.geometry import se3

SPEED, SIDEWAYS, LEVEL = "speed", "sideways", "level"
VEHICLE_MOUNT = "vehicle mount"
"""The block of the correction to the vehicle's pose in the body, as a tangent vector."""
WHEEL_SCALE = "wheel scale"
"""The block of the length that the wheels take for a metre, in the images' unit."""
WHEEL_CLOCK = "wheel clock"
"""The block of the seconds by which their stamps are late."""

_MEASURED_MOUNT = np.array([0.03, 0.03, 0.03, 0.02, 0.02, 0.02])  # radians and metres, with a ruler
_ASSUMED_MOUNT = np.array([0.05, 0.3, 0.05, 1.5, 0.3, 0.5])  # a camera that looks ahead, somewhere on a car
_WHEEL_ERROR, _WHEEL_WALK = 0.02, 2e-4  # of a tyre's radius, and per √s
_SLIP, _SIDE_SLIP = 0.01, 0.04  # shares of the speed: what tyres slip by in ordinary driving
_BOUNCE = 0.02  # the vertical speed on springs, as a share of the speed
_LEAST_ERROR = 0.01  # m/s: an encoder's resolution, and the give of tyres and springs
_DELAY, _DELAY_WALK = 0.05, 1e-3  # seconds by which a vehicle's bus may lag, and per √s
_SMOOTHING = 0.2  # seconds, over which speeds are averaged for an acceleration
_SWAY = 0.03  # rad/s of roll and pitch on springs


class Vehicle:
    """A frame with x forward and z up. Unless it `is_placed`, its pose is only assumed."""

    def __init__(self, state: State, T_body_vehicle: Array, is_placed: bool) -> None:
        self.given, self.is_placed = T_body_vehicle, is_placed
        state.start(VEHICLE_MOUNT, np.zeros(6), _MEASURED_MOUNT if self.is_placed else _ASSUMED_MOUNT)

    def mount(self, state: State) -> Array:
        return self.given @ se3.exp(state[VEHICLE_MOUNT])

    def twist(self, prior: Prior, measured: Array | None) -> tuple[Array, Array]:
        """The vehicle's, rotation first and in the images' unit, and its derivative by the whole state.

        `measured` is its linear velocity by the wheels, which serves as the place to linearise.
        """
        state, (twist, motion_jacobian) = prior.state, prior.twist
        mount = self.mount(state)
        adjoint = se3.adjoint(se3.inverse(se3.rescaled(mount, state.scale)))
        twist = adjoint @ twist
        by_mount = se3.bracket(twist if measured is None else np.concatenate([twist[:3], measured]))
        by_scale = by_mount[:, 3:] @ mount[:3, :3].T @ mount[:3, 3:]  # the lever is given in metres
        by_mount[:, 3:] *= state.scale
        parts = {MOTION: adjoint @ motion_jacobian, VEHICLE_MOUNT: by_mount, SCALE: by_scale}
        return twist, state.jacobian(6, parts)


class Speed(NamedTuple):
    """The wheels' readings in an interval: forward and sideways."""

    mean: Array
    error: float
    """Its standard deviation."""
    acceleration: Array


def start_wheels(state: State) -> None:
    state.start_length(WHEEL_SCALE, np.ones(1), [_WHEEL_ERROR], _WHEEL_WALK)
    if WHEEL_CLOCK not in state:
        state.start(WHEEL_CLOCK, np.zeros(1), [_DELAY], _DELAY_WALK)


def measured_speed(readings: Readings, end: float, seconds: float, timing_error: float) -> Speed:
    newest = min(end, readings.newest)
    times = np.array([end - seconds, end, newest - 2 * _SMOOTHING, newest - _SMOOTHING, newest])
    first, last, a, b, c = readings.integral(times)
    mean, acceleration = (last - first) / seconds, (c - 2 * b + a) / _SMOOTHING**2
    speed, density = math.hypot(*mean), float(readings.noise_density(end).max())
    lasting = _LEAST_ERROR + _SLIP * speed + math.hypot(*acceleration) * (_DELAY / 2 + end - newest)
    error = math.hypot(
        density / math.sqrt(seconds), lasting * _persistence(seconds), speed * timing_error / seconds
    )
    return Speed(mean, error, significant(acceleration, 4 * density**2 / _SMOOTHING**3))


def wheel_terms(prior: Prior, vehicle: Vehicle, speed: Speed) -> list[Term]:
    """Forward, sideways, and the level ground."""
    state, error = prior.state, speed.error
    scale, wheel_scale = state.scale, float(state[WHEEL_SCALE][0])
    speeds = speed.mean + speed.acceleration * state[WHEEL_CLOCK]
    velocity = np.append(speeds * wheel_scale, 0)
    twist, jacobian = vehicle.twist(prior, velocity)
    jacobian[3:5, state.blocks[WHEEL_SCALE]] = -significant(speeds, error**2)[:, None]
    jacobian[3:5, state.blocks[WHEEL_CLOCK]] = -wheel_scale * speed.acceleration[:, None]
    twist[3:] -= velocity
    sideways, vertical = _held_errors(math.hypot(*speeds), prior.seconds)
    forward = Term.of(SPEED, jacobian[3:4], twist[3:4], scale * error, 0.5)
    across = [
        Term.of(SIDEWAYS, jacobian[4:5], twist[4:5], scale * math.hypot(error, sideways), 0.2),
        _level(twist, jacobian, scale * vertical, prior.seconds),
    ]
    return [forward, *(replace(term, rests_on=SPEED) for term in across)]  # they are linearised at it


def ground_vehicle_terms(prior: Prior, vehicle: Vehicle, may_slide: bool) -> list[Term]:
    """Without wheels: no vertical speed, little roll and pitch, no sideways speed unless it `may_slide`."""
    state = prior.state
    twist, jacobian = vehicle.twist(prior, None)
    speed_error = math.sqrt(prior.covariance[3:6, 3:6].trace()) * prior.twist[1][0, 0]
    second_order = speed_error * float(state.deviations(VEHICLE_MOUNT)[:3].max())
    held = _held_errors(math.hypot(*twist[3:]) / state.scale, prior.seconds)
    sideways, vertical = state.scale * held + second_order
    level = _level(twist, jacobian, vertical, prior.seconds)
    return [level] if may_slide else [Term.of(SIDEWAYS, jacobian[4:5], twist[4:5], sideways, 0.2), level]


def _level(twist: Array, jacobian: Array, error: float, seconds: float) -> Term:
    rows, sway = [0, 1, 5], _SWAY * _persistence(seconds)
    return Term.of(LEVEL, jacobian[rows], twist[rows], np.array([sway, sway, error]), 0.2)


def _held_errors(speed: float, seconds: float) -> Array:
    """Of the sideways and the vertical speed."""
    return (_LEAST_ERROR + np.array([_SIDE_SLIP, _BOUNCE]) * speed) * _persistence(seconds)


def _persistence(seconds: float) -> float:
    """An error that lasts about 0.2 s must not count anew in each shorter interval."""
    return math.sqrt(max(0.2 / seconds, 1))
