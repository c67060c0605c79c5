"""What carries the cameras: how it moves, where it goes, and what it is fitted with."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.motion import motion, ramps
from mef_odometry.simulation.sensors import GRAVITY, Poses

Curve = Callable[[Array], Array]

_REST = 0.7  # seconds before a platform that starts at rest sets off
_SUSPENSION = 0.005  # radians of a car's pitch or roll for each m/s²


@dataclass(frozen=True)
class Dice:
    """Draws smooth curves that last for `seconds`. If it `starts_at_rest`, each begins at 0."""

    rng: np.random.Generator
    seconds: float
    starts_at_rest: bool

    def wander(self, low: float, high: float, change: float) -> Curve:
        """A random walk between two limits, which changes by at most `change` in a second."""
        time, value = (_REST, 0.0) if self.starts_at_rest else (-0.5, self.rng.uniform(low, high))
        knots = [(time, value)]
        while time < self.seconds:
            duration = self.rng.uniform(1, 2.5)
            most = change * duration * 2 / math.pi  # a ramp's steepest slope is π / 2 times its mean
            time += duration
            value += float(np.clip(self.rng.uniform(low, high) - value, -most, most))
            knots.append((time, value))
        return ramps(*knots)

    def wave(self, amplitude: float, hertz: float) -> Curve:
        """An oscillation of about that frequency."""
        rate, phase = math.tau * hertz * self.rng.uniform(0.8, 1.2), self.rng.uniform(0, math.tau)
        onset = ramps((_REST, 0.0 if self.starts_at_rest else 1.0), (_REST + 1, 1.0))
        return lambda t: amplitude * onset(t) * np.sin(rate * t + phase)


def _wheeled(dice: Dice, place: str) -> Poses:
    return motion(dice.seconds, ahead=dice.wander(0.2, 0.9, 0.6), yaw_rate=dice.wander(-0.5, 0.5, 1.0))


def _omnidirectional(dice: Dice, place: str) -> Poses:
    return motion(
        dice.seconds,
        ahead=dice.wander(-0.1, 0.6, 0.6),
        sideways=dice.wander(0.15, 0.6, 0.6),
        yaw_rate=dice.wander(-0.4, 0.4, 1.0),
    )


def _car(dice: Dice, place: str) -> Poses:
    speed, curvature = dice.wander(4, 13, 3.0), dice.wander(-0.02, 0.02, 0.02)
    bumps, acceleration = dice.wave(0.002, 1.3), _slope(speed)
    return motion(
        dice.seconds,
        ahead=speed,
        yaw_rate=lambda t: speed(t) * curvature(t),
        pitch=lambda t: bumps(t) - _SUSPENSION * acceleration(t),
        roll=lambda t: _SUSPENSION * speed(t) ** 2 * curvature(t),
    )


def _drone(dice: Dice, place: str) -> Poses:
    """It leans into its acceleration, with the lag of its attitude control."""
    altitude, fastest = (
        (dice.rng.uniform(2, 3), 1.5) if place == "warehouse" else (dice.rng.uniform(4, 14), 4)
    )
    ahead, sideways = dice.wander(0.5, fastest, 2.0), dice.wander(-fastest / 3, fastest / 3, 1.0)
    gusts = dice.wave(0.01, 1.0)
    return motion(
        dice.seconds,
        ahead=ahead,
        sideways=sideways,
        climb=dice.wander(-0.15, 0.3, 0.5),
        yaw_rate=dice.wander(-0.3, 0.3, 0.5),
        pitch=lambda t: _slope(ahead, 0.3)(t) / GRAVITY,
        roll=lambda t: gusts(t) - _slope(sideways, 0.3)(t) / GRAVITY,
        start=(0, 0, altitude),
    )


def _hand(dice: Dice, place: str) -> Poses:
    """Of someone who walks and looks around: it bobs with each step, and sways with every other."""
    return motion(
        dice.seconds,
        ahead=dice.wander(0.3, 1.2, 1.0),
        sideways=dice.wave(0.1, 0.9),
        climb=dice.wave(0.15, 1.8),
        yaw_rate=dice.wander(-0.6, 0.6, 1.5),
        pitch=dice.wave(0.08, 0.4),
        roll=dice.wave(0.03, 0.9),
        start=(0, 0, 1.4),
    )


def _slope(curve: Curve, reach: float = 0.1) -> Curve:
    """The mean over ±`reach` seconds."""
    return lambda t: (curve(t + reach) - curve(t - reach)) / (2 * reach)


@dataclass(frozen=True)
class Platform:
    """One of each tuple is drawn, and a value from each range."""

    gait: Callable[[Dice, str], Poses]
    """Also by the place's name."""
    places: tuple[str, ...]
    aims: tuple[str, ...]
    rates: tuple[int, ...]
    """Hz."""
    heights: tuple[float, float]
    """The range of a camera's metres above the base frame."""
    radius: float
    """Metres from the base frame's z axis to the cameras."""
    baselines: tuple[float, float]
    """Their range, in metres."""
    drives: bool
    """Its base frame is on the ground, and it may have wheels that tell its speed."""


_INDOORS = ("office", "bare room", "warehouse")
_ANY_AIM = ("ahead", "ahead", "at the ground", "sideways", "back", "up")
_ROBOT = ((*_INDOORS, "yard"), _ANY_AIM, (5, 10, 15, 30), (0.4, 1.1), 0.2, (0.05, 0.12), True)

PLATFORMS = {
    "wheeled": Platform(_wheeled, *_ROBOT),
    "car": Platform(
        _car,
        places=("street", "street", "yard"),
        aims=("ahead", "ahead", "sideways", "back"),
        rates=(10, 15, 20),
        heights=(1.2, 1.8),
        radius=0.9,
        baselines=(0.2, 0.55),
        drives=True,
    ),
    "drone": Platform(
        _drone,
        places=("yard", "street", "warehouse"),
        aims=("straight down", "straight down", "at the ground", "ahead"),
        rates=(10, 15, 20),
        heights=(-0.1, 0.0),
        radius=0.1,
        baselines=(0.08, 0.25),
        drives=False,
    ),
    "omnidirectional": Platform(_omnidirectional, *_ROBOT),
    "hand": Platform(
        _hand,
        places=(*_INDOORS, "street"),
        aims=("ahead", "ahead", "at the ground", "sideways"),
        rates=(15, 20, 30),
        heights=(0.0, 0.05),
        radius=0.05,
        baselines=(0.05, 0.12),
        drives=False,
    ),
}
