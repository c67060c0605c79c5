"""An IMU held against the turns that the images show: its clock's offset, and what is wrong with it."""

import math
from collections import deque

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.navigation import GRAVITY
from mef_odometry.filter.readings import Readings
from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import IMU_LEAD

MAX_GAP = 0.15
"""Seconds without a reading that are bridged."""

_OFFSETS = np.linspace(-1.3 * IMU_LEAD, 1.3 * IMU_LEAD, 53)
_OFFSET_SPREAD = 0.6 * IMU_LEAD
_CLOCK_MEMORY, _AXES_MEMORY = 60.0, 3.0  # seconds
_RATE_ERROR = 4e-3  # rad/s: at least so much, between the images' rate and the gyroscope's
_ENOUGH = 10  # frames, to tell what is wrong
_LOOK_BACK = 0.5  # seconds of readings that are inspected

SILENT = (
    "The IMU has sent nothing for this time. Check its topic or file, that it does not lag the images or "
    "drop readings, and that its stamps are on the camera's clock."
)
_GAPS = (
    f"The IMU's readings have gaps of more than {MAX_GAP} s. Check its driver, cable and queue, and that it "
    "runs at 50 Hz or more."
)
_STUCK = "The IMU's gyroscope or accelerometer is stuck on one value. Restart its driver."
_SATURATED = "The IMU is saturated: its readings stay at one limit. Choose a wider range in its driver."


class ImuCheck:
    """`R` turns the IMU's axes into the camera's."""

    def __init__(self, readings: Readings, R: Array) -> None:
        self._readings, self._R = readings, R
        self._turns: deque[tuple[float, float, Array, float]] = deque(maxlen=200)
        self._sums, self._count = np.zeros((len(_OFFSETS), 5)), 0.0  # of 1, the misfit, and its square
        self._moments = np.zeros((7, 7))  # of 1, the images' rate and the gyroscope's
        self._wrong_size: str | None = None
        self._was_noisy = np.zeros(2, bool)
        self.offset, self.offset_error = 0.0, _OFFSET_SPREAD
        """Seconds by which the IMU's stamps are later than the camera's, with their standard deviation."""
        self.turns_differ = False

    def add_turn(self, end: float, seconds: float, rate: Array, variance: float) -> None:
        """The camera's mean rate in an interval. It counts once the IMU has covered every offset."""
        self._turns.append((end, seconds, rate, variance + _RATE_ERROR**2))
        while self._turns and self._turns[0][0] + _OFFSETS[-1] <= self._readings.newest:
            self._compare(*self._turns.popleft())

    def fault(self, start: float, end: float) -> str | None:
        """What the readings of an interval, on the IMU's clock, show by themselves."""
        if self._readings.longest_gap(start, end) > MAX_GAP:
            return SILENT if end - self._readings.newest > MAX_GAP or self._is_first(start) else _GAPS
        rows = self._readings.between(end - _LOOK_BACK, end)
        if len(rows) < 4:
            return None
        steps = rows[1:] - rows[:-1]
        if 2 * np.count_nonzero(steps[:, 0] < 0.2 * (rows[-1, 0] - rows[0, 0]) / len(steps)) > len(steps):
            return (
                "The IMU's stamps come in bursts, so they tell when a reading arrived and not when it was "
                "taken. Have the driver stamp with the sensor's own time."
            )
        return self._repeat_fault(rows[:, 1:], steps[:, 1:]) or self._size_fault(rows[:, 4:])

    def cause(self, end: float) -> str | None:
        """Why the IMU may disagree with the images. None until enough frames have been compared."""
        if self._moments[0, 0] < _ENOUGH:
            return None
        rows = self._readings.between(end - 4 * _LOOK_BACK, end)[:, 1:]
        if len(rows) > 10:
            if (rows[-10:] == rows[-1]).reshape(-1, 2, 3).all(axis=(0, 2)).any():
                return _STUCK
            if (
                (_at_limit(rows) > max(0.05, 3 / len(rows))) & (np.abs(rows).max(axis=0) > 3 * _RATE_ERROR)
            ).any():
                return _SATURATED
        return self._turn_fault() or (
            "The IMU disagrees with the images. Check its mount, the signs and axes of its readings (at "
            f"rest it reads +{GRAVITY} m/s² upwards), and that its clock is within {IMU_LEAD} s of the "
            "camera's."
        )

    def _repeat_fault(self, values: Array, steps: Array) -> str | None:
        """A simulator's exact readings may repeat, but a noisy sensor's do not."""
        if not self._was_noisy.all():
            self._was_noisy |= np.count_nonzero(steps[1:] * steps[:-1] < 0, axis=0)[::3] > max(
                len(steps) / 8, 3
            )
        same = (steps[-max(len(steps) // 6, 6) :] == 0).all(axis=0) & (values[-1] != 0)
        if not same.any():
            return None
        if same.reshape(2, 3).all(axis=1)[self._was_noisy].any():
            return _STUCK
        return _SATURATED if (same & (_at_limit(values) > 0.8) & self._was_noisy.repeat(3)).any() else None

    def _size_fault(self, forces: Array) -> str | None:
        """What it first looks like stays, since a vehicle's own acceleration may pass for 1 g."""
        size = float(np.sqrt((forces * forces).sum(axis=1)).sum()) / len(forces)
        if GRAVITY / 2 < size < 4 * GRAVITY:
            self._wrong_size = None
        elif self._wrong_size is None:
            if size > GRAVITY:
                text = f"are about {size:.0f}, so their unit looks wrong. Give m/s²."
            elif 0.6 < size < 1.4 and forces.std(axis=0).max() < 0.15:
                text = "are about 1, so they look like multiples of g. Give m/s², with gravity in them."
            else:
                text = f"hold no gravity. Give the raw ones: at rest, {GRAVITY} m/s² upwards."
            self._wrong_size = f"The IMU's accelerations {text}"
        return self._wrong_size

    def _is_first(self, start: float) -> bool:
        return not len(self._readings.between(-np.inf, start))

    def _compare(self, end: float, seconds: float, rate: Array, variance: float) -> None:
        if self._readings.longest_gap(end - seconds + _OFFSETS[0], end + _OFFSETS[-1]) > MAX_GAP / 2:
            return
        sums = self._readings.integral(np.concatenate([end + _OFFSETS, end - seconds + _OFFSETS]))[:, :3]
        rates = (sums[: len(_OFFSETS)] - sums[len(_OFFSETS) :]) @ (self._R.T / seconds)
        row = np.concatenate([[1], rate, rates[np.abs(_OFFSETS - self.offset).argmin()]])
        self._moments = self._moments * math.exp(-seconds / _AXES_MEMORY) + row[:, None] * row
        seen, felt, both, count = self._centred()
        differences = seen.trace() + felt.trace() - 2 * both.trace()
        slack = 0.3 * seen.trace() + felt.trace() * (self.offset_error / 0.05) ** 2 / 4 + 12 * variance
        self.turns_differ = bool(count > 5 and differences > slack)

        # The offset's likelihood, with the bias fitted out. Noise alone makes dips that grow as √count.
        misfit, fade = rates - rate, math.exp(-seconds / _CLOCK_MEMORY)
        self._sums *= fade
        self._sums[:, 0] += 1 / variance
        self._sums[:, 1:4] += misfit / variance
        self._sums[:, 4] += (misfit * misfit).sum(axis=1) / variance
        self._count = self._count * fade + 1
        cost = self._sums[:, 4] - (self._sums[:, 1:4] ** 2).sum(axis=1) / self._sums[0, 0]
        noise = (cost.min() + 3) / (3 * self._count)
        cost = cost / (noise * math.sqrt(1 + self._count)) + (_OFFSETS / _OFFSET_SPREAD) ** 2
        weights = np.exp((cost.min() - cost) / 2)
        weights /= weights.sum()
        self.offset = float(weights @ _OFFSETS)
        self.offset_error = math.sqrt(weights @ (_OFFSETS - self.offset) ** 2) + 1e-3

    def _centred(self) -> tuple[Array, Array, Array, float]:
        """The covariances of the images' rate, of the gyroscope's, and of the two; and of how many frames."""
        count = max(float(self._moments[0, 0]), 1e-9)
        mean = self._moments[0, 1:] / count
        covariance = self._moments[1:, 1:] / count - mean[:, None] * mean
        return covariance[:3, :3], covariance[3:, 3:], covariance[:3, 3:], count

    def _turn_fault(self) -> str | None:
        if abs(self.offset) > 1.15 * IMU_LEAD and self.offset_error < 0.01:
            return f"The IMU's clock is more than {IMU_LEAD} s off the camera's. Put both on one clock."
        moments = self._moments[1:, 1:]
        if (
            moments[3:, 3:].trace() > 15**2 * moments[:3, :3].trace()
            and moments[3:, 3:].trace() > 0.01 * self._moments[0, 0]
        ):
            return "The IMU's rates are far too large, so they look like degrees a second. Give radians."
        seen, felt, both, _ = self._centred()
        U, sizes, Vt = np.linalg.svd(both)
        whole = math.sqrt(seen.trace() * felt.trace())
        if -both.trace() > max(0.9 * sizes.sum(), 0.4 * whole):
            return (
                "The IMU's rates have the wrong sign. They must be right-handed (REP 103). Check its "
                "mount's axes too."
            )
        if sizes.sum() > 0.75 * whole and both.trace() < 0.95 * sizes.sum():
            turn = np.eye(4)
            turn[:3, :3] = U @ np.diag([1, 1, np.linalg.det(U @ Vt)]) @ Vt
            return (
                "The IMU's axes are turned against its mount, by about "
                f"{math.degrees(se3.angle(turn)):.0f}°. Correct its transform to the camera, and check its "
                "signs and its clock."
            )
        return None


def _at_limit(values: Array) -> Array:
    """The share of each axis's readings that have its largest size."""
    return np.mean(np.abs(values) == np.abs(values).max(axis=0), axis=0)
