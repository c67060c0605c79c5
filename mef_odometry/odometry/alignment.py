"""One camera's scale and gravity from the accelerometer: a linear least-squares fit to the last seconds."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.terms.inertial import Interval

_WINDOW, _SPACING = 5.0, 0.15  # seconds that are fitted, and between the positions that are taken
_BIAS = 0.3  # m/s², with what a tilted mount makes of gravity
_FEWEST = 6  # positions, which are taken from every frame until there are so many
_POSITION_ERROR = 2e-4  # of the scene's depth: a tenth of a pixel
_DRIFT, _VEER = 0.01, 0.001  # of the distance travelled in a second: along the way, and across it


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
        spacing = _SPACING if len(self._samples) >= _FEWEST else _SPACING / 4
        if self._samples and self._time - self._samples[-1][0] < spacing:
            return False
        displacement = self._displacement.copy()
        displacement[:, 0] -= self._R @ lever
        self._samples.append((self._time, self._position, displacement))
        return True

    def solve(self, inverse_depth: float) -> Solution | None:
        """`inverse_depth` is the scene's. None if the positions fit no positive scale."""
        if len(self._samples) < _FEWEST:
            return None
        times, positions, displacements = (np.array(column) for column in zip(*self._samples, strict=True))
        times, positions = times - times[0], positions - positions[0]
        equations = _equations(times, positions, displacements)
        inertial = _inertial_noise(times, 2 * self._density)
        visual = _visual_noise(times, positions, inverse_depth)

        # The images' errors count in metres, so they are weighed again once the scale is roughly known.
        metres = 1.0
        for _ in range(3):
            root = np.linalg.cholesky(inertial + metres**2 * visual)
            whitened = solve_triangular(root, equations, lower=True, check_finite=False)
            design, data = whitened[:, :-1], whitened[:, -1]
            covariance = np.linalg.inv(design.T @ design + np.diag([1e-6] * 10 + [_BIAS**-2] * 3))
            fitted = covariance @ (design.T @ data)
            metres = abs(fitted[0]) + math.sqrt(abs(covariance[0, 0]))

        misfit = design @ fitted - data
        variances = np.abs(covariance.diagonal()) * max(float(misfit @ misfit) / (len(data) - 10), 1)
        gravity, gravity_error = fitted[7:10], math.sqrt(variances[7:10].max())
        self._gravity = gravity if gravity_error < 1.2 * _BIAS else None
        if fitted[0] <= 0:
            return None
        return Solution(1 / fitted[0], math.sqrt(variances[0]) / fitted[0], gravity @ self._R, gravity_error)


def _equations(times: Array, positions: Array, displacements: Array) -> Array:
    """Three rows for each sample. The columns are metres per unit, the first position and velocity,
    gravity and the bias, and last the displacement by the readings."""
    powers = np.column_stack([np.ones(len(times)), times, times**2 / 2])
    by_readings = displacements.reshape(-1, 4)
    columns = [positions.ravel(), -np.kron(powers, eye(3)), -by_readings[:, 1:], by_readings[:, 0]]
    return np.column_stack(columns)


def _inertial_noise(times: Array, density: float) -> Array:
    """The covariance of white noise that is integrated twice."""
    early, late = np.minimum.outer(times, times), np.maximum.outer(times, times)
    return np.kron(density**2 * early**2 * (3 * late - early) / 6 + 1e-7 * eye(len(times)), eye(3))


def _visual_noise(times: Array, positions: Array, inverse_depth: float) -> Array:
    """The positions' covariance: their own errors, and a random walk that is largest along the way."""
    count, steps = len(times), np.diff(positions, axis=0)
    along = steps[:, :, None] * steps[:, None] / np.diff(times)[:, None, None]
    added = _DRIFT**2 * along + _VEER**2 * along.trace(axis1=1, axis2=2)[:, None, None] * eye(3)
    walked = np.concatenate([np.zeros((1, 3, 3)), added.cumsum(axis=0)])
    earlier = np.minimum.outer(np.arange(count), np.arange(count))
    shared = walked[earlier].swapaxes(1, 2).reshape(3 * count, 3 * count)
    return shared + (_POSITION_ERROR / inverse_depth) ** 2 * eye(3 * count)
