"""An IMU's readings over an interval, summed in the axes that it had at the start."""

from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.geometry import se3


class Preintegrated(NamedTuple):
    """Without gravity, and from rest."""

    rotation_vector: Array
    velocity: Array
    displacement: Array
    once: Array
    twice: Array
    """The derivatives of the velocity and of the displacement by a constant specific force."""


def preintegrate(readings: Array, seconds: float) -> Preintegrated:
    """From the (n, 6) mean angular velocities and specific forces of equal steps."""
    count = len(readings)
    step, rotations = seconds / count, np.empty((count + 1, 3, 3))
    rotations[0] = eye(3)
    for k, turned in enumerate(readings[:, :3] * step):
        rotations[k + 1] = rotations[k] @ se3.rotation(turned)
    middles, weights = (rotations[1:] + rotations[:-1]) / 2, np.full((2, count), step)
    weights[1] *= np.arange(count - 0.5, 0, -1) * step  # the first and the second integral
    once, twice = (weights @ middles.reshape(count, 9)).reshape(2, 3, 3)
    velocity, displacement = weights @ (middles @ readings[:, 3:, None])[:, :, 0]
    return Preintegrated(np.array(se3.rotation_vector(rotations[-1])), velocity, displacement, once, twice)
