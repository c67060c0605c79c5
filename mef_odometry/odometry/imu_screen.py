"""What an IMU's readings show to be wrong with them by themselves, before the filter sees them."""

from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.readings import Readings
from mef_odometry.geometry.imu import EARTH_GRAVITY

MAX_GAP = 0.15
"""Seconds without a reading that are bridged."""

_LOOK_BACK = 0.5  # seconds of readings that are inspected
_CLIPPED = 4  # repeats of the largest value, among so many others that it cannot be their rounding
_EVERY = 0.09  # seconds between two inspections

SILENT = (
    "The IMU has sent nothing for this time. Check its topic or file, that it does not lag the images or "
    "drop readings, and that its stamps are on the camera's clock."
)
_GAPS = (
    f"The IMU's readings have gaps of more than {MAX_GAP} s. Check its driver, cable and queue, and that it "
    "runs at 50 Hz or more."
)
STUCK = "The IMU's gyroscope or accelerometer is stuck on one value. Restart its driver."
SATURATED = "The IMU is saturated: its readings stay at one limit. Choose a wider range in its driver."
_BURSTS = (
    "The IMU's stamps come in bursts, so they tell when a reading arrived and not when it was taken. Have "
    "the driver stamp with the sensor's own time."
)


class Findings(NamedTuple):
    """Which halves of the IMU can be used, and why not."""

    has_gyroscope: bool = False
    has_accelerometer: bool = False
    fault: str | None = None


class ImuScreen:
    def __init__(self, readings: Readings) -> None:
        self._readings = readings
        self._wrong_size: str | None = None
        self._was_noisy = np.zeros(2, bool)
        self._last = -np.inf, Findings()

    def inspect(self, start: float, end: float) -> Findings:
        """For an interval on the IMU's clock."""
        if self._readings.longest_gap(start, end) > MAX_GAP:
            is_silent = end - self._readings.newest > MAX_GAP or not len(
                self._readings.between(-np.inf, start)
            )
            return Findings(fault=SILENT if is_silent else _GAPS)
        if not 0 <= end - self._last[0] < _EVERY:
            self._last = end, self._findings(self._readings.between(end - _LOOK_BACK, end + _EVERY / 3))
        return self._last[1]

    def _findings(self, rows: Array) -> Findings:
        if len(rows) < 4:
            return Findings(has_gyroscope=True)
        steps = rows[1:] - rows[:-1]
        if 2 * np.count_nonzero(steps[:, 0] < 0.2 * (rows[-1, 0] - rows[0, 0]) / len(steps)) > len(steps):
            return Findings(fault=_BURSTS)
        if fault := self._repeat_fault(0, rows[:, 1:4], steps[:, 1:4]):
            return Findings(fault=fault)
        if not rows[:, 4:].any():  # a gyroscope alone (REP 145)
            return Findings(has_gyroscope=True)
        fault = self._repeat_fault(1, rows[:, 4:], steps[:, 4:]) or self._size_fault(rows[:, 4:])
        return Findings(True, fault is None, fault)

    def _repeat_fault(self, half: int, values: Array, steps: Array) -> str | None:
        """Of one half's three axes. A simulator's exact readings may repeat, but a noisy sensor's do not."""
        if not self._was_noisy[half]:
            reversals = np.count_nonzero(steps[1:] * steps[:-1] < 0, axis=0).max()
            self._was_noisy[half] = reversals > max(len(steps) / 8, 3)
        if steps.all() or not self._was_noisy[half]:
            return None
        same = (steps[-max(len(steps) // 6, 6) :] == 0).all(axis=0) & (values[-1] != 0)
        if same.all():
            return STUCK

        # The three axes have one range.
        is_at_limit = np.abs(values[1:]) == np.abs(values).max()
        repeats = np.count_nonzero(is_at_limit & (steps == 0), axis=0)
        axis = int(repeats.argmax())
        is_mostly_there = same[axis] and is_at_limit[:, axis].mean() > 0.8
        is_clipped = repeats[axis] >= _CLIPPED and len(np.unique(values[:, axis])) > 5 * _CLIPPED
        return SATURATED if is_mostly_there or is_clipped else None

    def _size_fault(self, forces: Array) -> str | None:
        """What it first looks like stays, since a vehicle's own acceleration may pass for 1 g."""
        size = float(np.sqrt((forces * forces).sum(axis=1)).sum()) / len(forces)
        if EARTH_GRAVITY / 2 < size < 4 * EARTH_GRAVITY:
            self._wrong_size = None
        elif self._wrong_size is None:
            if size > EARTH_GRAVITY:
                text = f"are about {size:.0f}, so their unit looks wrong. Give m/s²."
            elif 0.6 < size < 1.4 and forces.std(axis=0).max() < 0.15:
                text = "are about 1, so they look like multiples of g. Give m/s², with gravity in them."
            else:
                text = f"hold no gravity. Give the raw ones: at rest, {EARTH_GRAVITY} m/s² upwards."
            self._wrong_size = f"The IMU's accelerations {text}"
        return self._wrong_size
