"""A base frame's way through a scene, from its speeds. The frame has x forward and z up, as the world has."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.simulation.sensors import Poses

Profile = float | Callable[[Array], Array]
"""A constant, or a smooth function of (n,) seconds."""

_STEP = 0.02  # seconds between the spline's knots
_MARGIN = 1.0  # seconds before the start and after the end, for sensors with a clock of their own


def motion(
    seconds: float,
    *,
    ahead: Profile = 0.0,
    sideways: Profile = 0.0,
    climb: Profile = 0.0,
    yaw_rate: Profile = 0.0,
    pitch: Profile = 0.0,
    roll: Profile = 0.0,
    start: Sequence[float] = (0.0, 0.0, 0.0),
    heading: float = 0.0,
) -> Poses:
    """From `start` and `heading` at 0 s. Speeds are in m/s along the level axes, and angles in radians."""
    times = np.arange(-_MARGIN, seconds + _MARGIN, _STEP)
    yaw = heading + _integral(times, sampled(yaw_rate, times))
    x, y = sampled(ahead, times), sampled(sideways, times)
    velocity = [x * np.cos(yaw) - y * np.sin(yaw), x * np.sin(yaw) + y * np.cos(yaw), sampled(climb, times)]
    position = np.add(start, _integral(times, np.transpose(velocity)))
    spline = CubicSpline(times, np.column_stack([position, yaw, sampled(pitch, times), sampled(roll, times)]))

    def poses(stamps: Array) -> Array:
        states = spline(stamps)
        T_world_base = np.tile(np.eye(4), (len(states), 1, 1))
        T_world_base[:, :3, 3] = states[:, :3]
        T_world_base[:, :3, :3] = Rotation.from_euler("ZYX", states[:, 3:]).as_matrix()
        return T_world_base

    return poses


def ramps(*knots: tuple[float, float]) -> Callable[[Array], Array]:
    """Through pairs of seconds and a value, with a continuous slope. It is constant beyond the ends."""
    times, values = np.transpose(knots)

    def profile(stamps: Array) -> Array:
        shares = np.clip((stamps[:, None] - times[:-1]) / np.diff(times), 0, 1)
        return values[0] + (1 - np.cos(np.pi * shares)) / 2 @ np.diff(values)

    return profile


def sampled(profile: Profile, times: Array) -> Array:
    """Its values at (n,) seconds."""
    return profile(times) if callable(profile) else np.full(len(times), float(profile))


def _integral(times: Array, rates: Array) -> Array:
    """From 0 s."""
    integral = CubicSpline(times, rates).antiderivative()
    return integral(times) - integral(0.0)
