"""The vehicle's way through the world: x and y on the ground, z up."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array

_STEP = 0.05  # seconds between the spline's knots
_PITCH_PER_ACCELERATION = 0.004  # rad per m/s², as a car's suspension gives
_ROLL_PER_ACCELERATION = 0.007


class _Manoeuvre(NamedTuple):
    seconds: float
    speed: float
    """At its end, in m/s."""
    heading: float
    """At its end, in radians."""


class Route:
    """Turns, braking and stops, with continuous accelerations. A longer route begins as a shorter one does.

    The heading stays within 60° of the x axis, so x only grows and the street never crosses itself.
    """

    def __init__(self, length_m: float, seed: int, stop_and_go: bool = False) -> None:
        manoeuvres = _stop_and_go if stop_and_go else _manoeuvres
        speed, heading = _profiles(length_m, manoeuvres(np.random.default_rng([seed, 0])))
        self._times = np.arange(len(speed)) * _STEP
        rates = np.column_stack([speed * np.cos(heading), speed * np.sin(heading), speed])
        x, y, self._distances = CubicSpline(self._times, rates).antiderivative()(self._times).T
        height, pitch, roll = _bumps(self._distances, np.random.default_rng([seed, 1]))
        pitch -= _PITCH_PER_ACCELERATION * np.gradient(speed, _STEP)
        roll += _ROLL_PER_ACCELERATION * speed * np.gradient(heading, _STEP)
        self._state = CubicSpline(self._times, np.column_stack([x, y, height, heading, pitch, roll]))
        self._distance = CubicSpline(self._times, self._distances)

    def time_at(self, distance: "float | Array") -> Array:
        """When the vehicle has gone this far."""
        return np.asarray(np.interp(distance, self._distances, self._times))

    def distance_at(self, time: float) -> float:
        """How far the vehicle has gone by then."""
        return float(self._distance(time))

    def poses(self, times: Array) -> Array:
        """(n, 4, 4): the base frame in the world."""
        state = self._state(times)
        poses = np.tile(np.eye(4), (len(state), 1, 1))
        poses[:, :3, 3] = state[:, :3]
        poses[:, :3, :3] = Rotation.from_euler("ZYX", state[:, 3:]).as_matrix()
        return poses

    def centre_line(self, distances: Array) -> Array:
        """(n, 3): x, y and heading. Negative distances continue straight back from the start."""
        x, y, _, heading, _, _ = self._state(self.time_at(distances)).T
        behind = np.minimum(distances, 0)
        return np.column_stack([x + behind * np.cos(heading), y + behind * np.sin(heading), heading])


def _manoeuvres(rng: np.random.Generator) -> Iterator[_Manoeuvre]:
    """Without end. The first entry is the start; the first 200 m hold two turns and a stop."""
    side, draw = rng.choice([-1, 1]), rng.uniform
    heading = side * draw(0.3, 0.6)
    yield _Manoeuvre(0, 9.0, heading)
    yield _Manoeuvre(3, 8.0, heading := heading + side * 0.08)
    for lap in itertools.count():
        yield _Manoeuvre(3.5, slow := draw(5, 6), heading)
        yield _Manoeuvre(draw(6, 7), slow, heading := -side * draw(0.5, 0.8))
        yield _Manoeuvre(4, 9.0, heading)
        if lap % 2 == 0:
            yield _Manoeuvre(5.5, 0.0, heading)
            yield _Manoeuvre(1.5, 0.0, heading)
        yield _Manoeuvre(4.5, 6.0, heading)
        yield _Manoeuvre(draw(6, 7), 6.0, heading := side * draw(0.3, 0.8))
        yield _Manoeuvre(7, fast := draw(11, 14), heading)
        yield _Manoeuvre(draw(6, 12), fast, heading := heading + draw(-0.2, 0.2))
        yield _Manoeuvre(4, 9.0, heading)


def _stop_and_go(rng: np.random.Generator) -> Iterator[_Manoeuvre]:
    """A queue: 3 m/s for 5 s, then a stop about every 10 s, with 1.5 to 3 m/s between them."""
    draw = rng.uniform
    yield _Manoeuvre(0, 3.0, heading := draw(-0.2, 0.2))
    yield _Manoeuvre(5, 3.0, heading)
    while True:
        yield _Manoeuvre(3, 0.0, heading)
        yield _Manoeuvre(round(draw(1, 3), 1), 0.0, heading)
        yield _Manoeuvre(3, speed := draw(1.5, 3), heading)
        yield _Manoeuvre(round(draw(2, 4), 1), speed, heading := 0.8 * heading + draw(-0.06, 0.06))


def _profiles(length_m: float, manoeuvres: Iterator[_Manoeuvre]) -> tuple[Array, Array]:
    """Speed and heading at every knot."""
    pieces, distance = [np.array([next(manoeuvres)[1:]])], 0.0
    while distance < length_m:
        seconds, *end = next(manoeuvres)
        t = np.linspace(0, 1, round(seconds / _STEP) + 1)[1:, None]
        start = pieces[-1][-1]
        pieces.append(start + (end - start) * (t - np.sin(math.tau * t) / math.tau))
        distance += pieces[-1][:, 0].sum() * _STEP
    speed, heading = np.concatenate(pieces).T
    return speed, heading


def _bumps(distances: Array, rng: np.random.Generator) -> Array:
    """(3, n): the height, pitch and roll that an uneven road gives. They hold still when the vehicle does."""
    wavelengths, phases = rng.uniform(8, 40, (3, 4, 1)), rng.uniform(0, math.tau, (3, 4, 1))
    amplitudes = np.array([[0.004], [0.0012], [0.0012]])
    return amplitudes * np.sin(math.tau * distances / wavelengths + phases).sum(axis=1)
