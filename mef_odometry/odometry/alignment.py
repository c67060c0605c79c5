"""One camera's scale and gravity from the accelerometer: a linear least-squares fit to the last seconds."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.terms.inertial import Interval

_WINDOW, _SPACING = 5.0, 0.15  # seconds that are fitted, and between the positions that are taken
_BIAS = 0.3  # m/s², with what a tilted mount makes of gravity
_POSITION_ERROR, _DRIFT = 5e-4, 0.01  # of the scene's depth, and of the distance travelled in a second


class Solution(NamedTuple):
    scale: float
    """The length of a metre in the images' unit."""
    scale_error: float
    """As a share."""
    gravity: Array
    """In the body's current axes."""
    gravity_error: float


class Alignment:
    """The unknowns are metres per unit, the first velocity, gravity and the bias. All are linear."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._time, self._R = 0.0, np.eye(3)
        self._velocity, self._displacement = np.zeros((2, 3, 4))  # the value, and its derivative by the bias
        self._position = np.zeros(3)
        self._samples: deque[tuple[float, Array, Array]] = deque(maxlen=round(_WINDOW / _SPACING))
        self._density = 0.0
        self._gravity: Array | None = None

    @property
    def down(self) -> Array | None:
        """Gravity's direction in the body's current axes, once it is known to about 2°."""
        return None if self._gravity is None else self._gravity @ self._R / math.hypot(*self._gravity)

    def integrate(self, interval: Interval, rotation: Array) -> None:
        """The readings of an interval, in which the body has turned so."""
        integrated, seconds = interval.integrated, interval.seconds
        self._displacement += self._velocity * seconds
        self._displacement += self._R @ np.column_stack([integrated.displacement, -integrated.twice])
        self._velocity += self._R @ np.column_stack([integrated.velocity, -integrated.once])
        self._time, self._R = self._time + seconds, self._R @ rotation
        self._density = float(interval.densities[1])

    def add_position(self, motion: Array, lever: Array) -> bool:
        """The body's motion since the last call, in the images' unit. True if it is worth solving again."""
        self._position = self._position + self._R @ (motion[:3, 3] @ motion[:3, :3])
        if self._samples and self._time - self._samples[-1][0] < _SPACING:
            return False
        displacement = self._displacement.copy()
        displacement[:, 0] -= self._R @ lever
        self._samples.append((self._time, self._position, displacement))
        return True

    def solve(self, inverse_depth: float) -> Solution | None:
        """`inverse_depth` is the scene's. The scale's error is infinite where the motion does not show it."""
        count = len(self._samples)
        if count < 6:
            return None
        times, positions, displacements = (np.array(column) for column in zip(*self._samples, strict=True))
        times, positions = times - times[0], positions - positions[0]
        design = np.zeros(
            (count, 3, 14)
        )  # the inverse scale, position, velocity, gravity, bias, and the data
        design[:, :, 0], design[:, :, 10:13], design[:, :, 13] = (
            positions,
            -displacements[..., 1:],
            displacements[..., 0],
        )
        design[:, :, 1:10] = -np.kron(np.column_stack([times**0, times, times**2 / 2]), eye(3)).reshape(
            count, 3, 9
        )

        # The readings' noise is integrated twice. The images' errors count once the scale is roughly known.
        early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
        inertial = (2 * self._density) ** 2 * early**2 * (3 * late - early) / 6 + 1e-7 * eye(count)
        speed = float(np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()) / times[-1]
        visual = (_POSITION_ERROR / inverse_depth) ** 2 * eye(count) + (_DRIFT * speed) ** 2 * early
        metres = 1.0
        for _ in range(3):
            whiten = np.linalg.inv(np.linalg.cholesky(inertial + metres**2 * visual))
            rows = (whiten @ design.reshape(count, -1)).reshape(-1, 14)
            normal = rows[:, :13].T @ rows[:, :13] + np.diag([1e-6] * 10 + [_BIAS**-2] * 3)
            covariance = np.linalg.inv(normal)
            fitted = covariance @ (rows[:, :13].T @ rows[:, 13])
            metres = abs(fitted[0]) + math.sqrt(abs(covariance[0, 0]))
        misfit = rows[:, :13] @ fitted - rows[:, 13]
        excess = max(float(misfit @ misfit) / (len(rows) - 10), 1)
        error = math.sqrt(abs(covariance[0, 0]) * excess) / fitted[0] if fitted[0] > 0 else math.inf
        gravity_error = math.sqrt(abs(covariance.diagonal()[7:10]).max() * excess)
        self._gravity = fitted[7:10] if gravity_error < 1.2 * _BIAS else None
        return Solution(
            1 / fitted[0] if fitted[0] else math.inf, error, fitted[7:10] @ self._R, gravity_error
        )
