"""Ways through the room, each a smooth function of time. The origin is the floor's middle, and z is up."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array

RoomPath = Callable[[float], Array]
"""From seconds, also negative ones, to the 4×4 pose of a body (x forward, z up) at the left camera."""

START = (0.5, 0.0, 1.0)
"""3 m from the wall ahead."""

_SWAY = np.array([0.15, 0.2, 0.1, 0.15, 0.1, 0.08])  # metres in x, y, z; radians of yaw, pitch, roll


def body_pose(
    position: "Sequence[float] | Array", yaw: float = 0, pitch: float = 0, roll: float = 0
) -> Array:
    """4×4, from metres and radians."""
    T = np.eye(4)
    T[:3, :3], T[:3, 3] = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix(), position
    return T


def straight(speed: float = 0.5, start: Sequence[float] = START) -> RoomPath:
    """Along x, in m/s."""
    return lambda t: body_pose(np.add(start, (speed * t, 0, 0)))


def standing(position: Sequence[float] = START) -> RoomPath:
    """Looking along x."""
    return straight(0.0, position)


def circling(speed: float = 0.5, radius: float = 1.5) -> RoomPath:
    """Anticlockwise, looking ahead. The radius wanders by 5 %, so that no lap repeats another's images."""

    def pose(t: float) -> Array:
        angle, waves = speed * t / radius, math.sqrt(2)
        r, outwards = 1 + 0.05 * math.sin(waves * angle), 0.05 * waves * math.cos(waves * angle)
        position = (radius * r * math.sin(angle), -radius * r * math.cos(angle), START[2])
        return body_pose(position, angle - math.atan2(outwards, r))

    return pose


def swaying(strength: float = 1.0, seed: int = 0) -> RoomPath:
    """A camera in the hand: at strength 1, about 0.3 m/s and 15°/s around one view."""
    rng = np.random.default_rng([seed, 5])
    rates = math.tau * rng.uniform(0.7, 1.3, (6, 3)) * (0.2, 0.5, 1.7)
    phases = rng.uniform(0, math.tau, (6, 3))

    def pose(t: float) -> Array:
        state = strength * _SWAY * (np.sin(rates * t + phases) @ (1, 0.25, 0.03))
        return body_pose(state[:3] + START, *state[3:])

    return pose
