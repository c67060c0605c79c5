"""The states that the other sensors add, and the IMU's kinematics. docs/filter.md derives them.

Vectors are in the camera's axes. Lengths are in the images' unit, of which a metre has `SCALE`: 1 with a
source of depth. In that unit all is linear in the scale, so one camera needs no first guess of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3

GRAVITY = 9.81

# The error's states. The first are those of the last interval's motion, on the right.
MOTION, VELOCITY, DOWN, FORCE_BIAS, RATE_BIAS = (
    slice(0, 6),
    slice(6, 9),
    slice(9, 12),
    slice(12, 15),
    slice(15, 18),
)
SCALE, WHEEL = 18, 19
"""`WHEEL` is the true speed over the measured one."""
SIZE = 20

_INERTIAL = slice(6, 18)
_LENGTHS = np.array([0] * 3 + [1] * 12 + [0] * 3 + [1, 0], bool)
_UNKNOWN_SCALE = 3.0
_WHEEL_SPREAD, _WHEEL_DRIFT = 0.02, 2e-4  # the latter per √s
_START = np.repeat([50.0, 0.3, 0.12, 0.05], 3)  # standard deviations of the inertial states
_START_TILT = 3.0  # m/s²: the acceleration that the first readings may hold
_EYE = np.eye(3)


@dataclass(frozen=True)
class Navigation:
    """The states at the end of an interval."""

    motion: Array
    """The camera's, over the interval."""
    mean: Array
    """Its first six are 0."""
    covariance: Array

    @classmethod
    def start(cls, metric: bool) -> "Navigation":
        mean, covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
        mean[SCALE] = mean[WHEEL] = 1
        covariance[SCALE, SCALE], covariance[WHEEL, WHEEL] = (
            (not metric) * _UNKNOWN_SCALE**2,
            _WHEEL_SPREAD**2,
        )
        return cls(np.eye(4), mean, covariance)

    @property
    def scale_error(self) -> float:
        """The scale's standard deviation, as a share of it."""
        return math.sqrt(max(self.covariance[SCALE, SCALE], 0)) / max(float(self.mean[SCALE]), 1e-9)

    @property
    def unit(self) -> float:
        """About the length of a metre, also while the scale is unknown."""
        return math.sqrt(self.mean[SCALE] ** 2 + self.covariance[SCALE, SCALE] / 4)

    @property
    def tilt_error(self) -> float:
        """Radians: the standard deviation of gravity's direction, about each level axis."""
        down, spread = self.mean[DOWN], self.covariance[DOWN, DOWN]
        square = float(down @ down) + 1e-12
        return math.sqrt(max(float(spread.trace() - down @ spread @ down / square), 0) / square / 2)

    def levelled(self, force: Array) -> "Navigation":
        """With the inertial states anew, from the accelerometer's mean alone."""
        down = -force / math.hypot(*force)
        mean, keep = self.mean.copy(), np.eye(SIZE)
        mean[_INERTIAL], keep[_INERTIAL] = 0, 0
        mean[DOWN], keep[DOWN, SCALE] = GRAVITY * mean[SCALE] * down, GRAVITY * down
        covariance = keep @ self.covariance @ keep.T
        covariance[_INERTIAL, _INERTIAL] += np.diag(
            (_START * np.where(_LENGTHS[_INERTIAL], self.unit, 1)) ** 2
        )
        covariance[DOWN, DOWN] += (_EYE - np.outer(down, down)) * (_START_TILT * self.unit) ** 2
        return Navigation(self.motion, mean, covariance)

    def propagated(
        self, readings: Array, seconds: float, lever: Array, errors: Array, walks: Array
    ) -> "Navigation":
        """After the (n, 6) mean rates and forces of equal steps, from an IMU that sits at `lever`.

        `errors` (6) are the standard deviations of their means over the whole interval, and `walks` (6) those
        of the biases' changes in it.
        """
        motion, mean, F = integrated(self.mean, readings, seconds, lever)
        units = np.repeat([1, self.unit], 3)
        by_noise = np.concatenate([F[:, RATE_BIAS], F[:, FORCE_BIAS]], axis=1) * (errors * units)
        by_noise[12:] = 0
        covariance = F @ self.covariance @ F.T + by_noise @ by_noise.T
        walks = (walks * units) ** 2
        covariance.flat[12 * (SIZE + 1) :: SIZE + 1] += [*walks[3:], *walks[:3], 0, _WHEEL_DRIFT**2 * seconds]
        return Navigation(motion, mean, covariance)

    def moved(self, motion: Array, spread: Array, seconds: float) -> "Navigation":
        """Without an IMU: after a motion that was measured, with its covariance."""
        covariance = self.covariance.copy()
        covariance[MOTION], covariance[:, MOTION] = 0, 0
        covariance[MOTION, MOTION] = spread
        covariance[WHEEL, WHEEL] += _WHEEL_DRIFT**2 * seconds
        return Navigation(motion, self.mean, covariance)

    def drifted(self, variance: float) -> "Navigation":
        """When the images' unit of length may have changed, by a share with this variance."""
        lengths = self.mean * _LENGTHS
        return replace(self, covariance=self.covariance + variance * lengths[:, None] * lengths)

    def metric(self) -> "Navigation":
        """When a source of depth has made the images' unit the metre again."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        mean[SCALE], covariance[SCALE], covariance[:, SCALE] = 1, 0, 0
        return Navigation(self.motion, mean, covariance)

    def rescaled(self, factor: float) -> "Navigation":
        """With all lengths multiplied."""
        factors = np.where(_LENGTHS, factor, 1)
        covariance = self.covariance * factors[:, None] * factors
        return Navigation(se3.rescaled(self.motion, factor), self.mean * factors, covariance)

    def updated(self, H: Array, residual: Array, noise: Array) -> tuple["Navigation", float]:
        """At the minimum of the energy with a measurement's term, and its squared innovation."""
        cross = H @ self.covariance
        information = np.linalg.inv(cross @ H.T + noise)
        weighted = information @ residual
        change = weighted @ cross
        motion, covariance = (
            self.motion @ se3.exp(change[MOTION]),
            self.covariance - cross.T @ information @ cross,
        )
        change[MOTION] = 0
        return Navigation(motion, self.mean + change, (covariance + covariance.T) / 2), float(
            residual @ weighted
        )

    def seen(self, motion: Array, spread: Array) -> tuple["Navigation", float]:
        """`updated` with the motion that the images show, and with gravity's size."""
        down, H, noise = self.mean[DOWN], np.eye(7, SIZE), np.zeros((7, 7))
        size = math.hypot(*down) + 1e-12
        H[6, 6], H[6, DOWN], H[6, SCALE] = 0, down / size, -GRAVITY
        bend = self.covariance[DOWN, DOWN].trace() - H[6, DOWN] @ self.covariance[DOWN, DOWN] @ H[6, DOWN]
        noise[:6, :6], noise[6, 6] = spread, (0.03 * self.unit) ** 2 + (3 * bend / size) ** 2
        residual = np.append(se3.log(se3.inverse(self.motion) @ motion), GRAVITY * self.mean[SCALE] - size)
        return self.updated(H, residual, noise)


def integrated(mean: Array, readings: Array, seconds: float, lever: Array) -> tuple[Array, Array, Array]:
    """The camera's motion, the states after it, and their derivative by the states before."""
    count, scale, step = len(readings), mean[SCALE], seconds / len(readings)
    turns, poses = np.zeros((count, 6)), np.empty((count + 1, 4, 4))
    turns[:, :3], poses[0] = (readings[:, :3] - mean[RATE_BIAS]) * step, np.eye(4)
    for k in range(count):
        poses[k + 1] = poses[k] @ se3.exp(turns[k])
    motion, middles = poses[-1], (poses[1:, :3, :3] + poses[:-1, :3, :3]) / 2
    R, weights = motion[:3, :3], np.full((2, count), step)
    weights[1] *= (np.arange(count, 0, -1) - 0.5) * step  # the first and the second integral
    once, twice = (weights @ middles.reshape(count, 9)).reshape(2, 3, 3)
    speed_up, way = weights @ (middles @ readings[:, 3:, None])[:, :, 0]
    velocity, down, bias = mean[VELOCITY], mean[DOWN], mean[FORCE_BIAS]
    way_and_lever = way + lever - R @ lever

    after = mean.copy()
    after[VELOCITY] = (velocity + down * seconds + scale * speed_up - once @ bias) @ R
    after[DOWN] = down @ R
    motion[:3, 3] = (velocity + down * (seconds / 2)) * seconds + scale * way_and_lever - twice @ bias

    # In the first camera's axes, and then turned into the last one's.
    F, turn = np.zeros((SIZE, SIZE)), -R.T @ once
    F[0:3, RATE_BIAS] = -once
    F[3:6, VELOCITY], F[3:6, DOWN], F[3:6, FORCE_BIAS] = seconds * _EYE, seconds**2 / 2 * _EYE, -twice
    F[3:6, RATE_BIAS], F[3:6, SCALE] = se3.skew(way * (scale * seconds / 3)), way_and_lever
    F[VELOCITY, VELOCITY], F[VELOCITY, DOWN], F[VELOCITY, FORCE_BIAS] = _EYE, seconds * _EYE, -once
    F[VELOCITY, RATE_BIAS], F[VELOCITY, SCALE] = se3.skew(speed_up * (scale * seconds / 2)), speed_up
    F[DOWN, DOWN] = _EYE
    F[:12] = (R.T @ F[:12].reshape(4, 3, SIZE)).reshape(12, SIZE)
    F[3:12, RATE_BIAS] += (
        np.concatenate([*map(se3.skew, (scale * lever, after[VELOCITY], after[DOWN]))]) @ turn
    )
    F.flat[12 * (SIZE + 1) :: SIZE + 1] = 1
    return motion, after, F
