"""The flex: a small rotation between the IMU and the camera that is new at each stamp.

A mount that shakes causes it, and so do stamps that jitter. It enters one interval's rotation and leaves the
next one's, so it never adds up. Taken for the gyroscope's noise, it would hide the bias.
"""

import math

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.state import State

FLEX = "imu flex"
"""The block of its rotation vectors at the interval's start and at its end."""
TURN_BY_FLEX = np.hstack([-eye(3), eye(3)])

_LEAST, _FIRST, _MOST = 5e-5, 1.5e-4, 2e-3  # radians: below what images show, at that limit, and a pixel


class Flex:
    """Learns its variance about each axis, by expectation maximisation over about a second."""

    def __init__(self, state: State) -> None:
        self._variances = np.full(3, _FIRST**2)
        state.start(FLEX, np.zeros(6), np.sqrt(np.tile(self._variances, 2)))

    def advance(self, state: State, seconds: float) -> dict[str, Array]:
        """After an update, the interval's end becomes the next one's start. Returns the new errors."""
        flex = state[FLEX]
        mean_square = (flex**2 + state.covariance_of(FLEX).diagonal())[:3]
        share = -math.expm1(-seconds)
        self._variances = (self._variances + share * (mean_square - self._variances)).clip(
            _LEAST**2, _MOST**2
        )
        flex[:3], flex[3:] = flex[3:], 0
        return {FLEX: state.jacobian(6, {FLEX: np.eye(6, k=3)})}

    def add_noise(self, state: State) -> None:
        """After the transition: the next stamp's."""
        state.covariance_of(FLEX)[3:, 3:] += eye(3) * self._variances
