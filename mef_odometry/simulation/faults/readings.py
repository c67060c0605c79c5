"""What drivers and wheels do to the IMU's and the speed's readings.

`sensor` is `imu`, one of its halves `gyroscope` and `accelerometer`, or `speed`. A fault lasts for `seconds`
from `start`, which counts from the first frame.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.simulation.handover import COLUMNS
from mef_odometry.simulation.sensors import GRAVITY, VIBRATION

Frames = Iterable[Frame]

_PLACES = {
    "imu": ("imu", slice(1, 7)),
    "gyroscope": ("imu", slice(1, 4)),
    "accelerometer": ("imu", slice(4, 7)),
    "speed": ("speed", slice(1, 2)),
}
_LEVELLING = 2.0  # seconds in which a driver's attitude filter follows the accelerometer


def scaled(
    frames: Frames,
    sensor: str,
    factor: float | Sequence[float],
    start: float = 0.0,
    seconds: float | None = None,
) -> Iterator[Frame]:
    """Another unit, a wrong sign, or wheels that spin or lock. `factor` may have one entry for each axis."""
    return _misread(frames, sensor, lambda values: values * factor, start, seconds)


def turned_axes(frames: Frames, degrees: Sequence[float] = (90, 0, 90)) -> Iterator[Frame]:
    """The IMU is turned from its stated mount, about that mount's x, y and z in turn."""
    R = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return _misread(frames, "imu", lambda values: values @ np.kron(np.eye(2), R))


def vibrating(frames: Frames, strength: float = 1.0, seed: int = 0) -> Iterator[Frame]:
    """White noise on each of the IMU's readings: `strength` m/s², and 0.025 rad/s for each of those."""
    rng = np.random.default_rng(seed)
    return _misread(frames, "imu", lambda values: rng.normal(values, strength * VIBRATION))


def saturated(frames: Frames, sensor: str, limit: float) -> Iterator[Frame]:
    """Each axis is clipped to ± the limit."""
    return _misread(frames, sensor, lambda values: values.clip(-limit, limit))


def stuck(frames: Frames, sensor: str, start: float = 2.5, seconds: float | None = None) -> Iterator[Frame]:
    """One reading repeats under new stamps."""
    held: list[Array] = []

    def repeat(values: Array) -> Array:
        held[:] = held or values[:1]
        return held[0]

    return _misread(frames, sensor, repeat, start, seconds)


def gravity_removed(frames: Frames) -> Iterator[Frame]:
    """By a complementary filter, as in a driver."""
    up, last = None, 0.0

    def remove(rows: Array, _: Array) -> Array:
        nonlocal up, last
        if up is None:
            up, last = rows[:, 4:].mean(axis=0), rows[0, 0]
        for row in rows:
            step, last = min(row[0] - last, _LEVELLING), row[0]
            up = up @ se3.exp(np.append(step * row[1:4], np.zeros(3)))[:3, :3]
            up += (row[4:] - up) * step / _LEVELLING
            row[4:] -= GRAVITY * up / (np.linalg.norm(up) or 1)
        return rows

    return _changed(frames, "imu", remove)


def silent(
    frames: Frames, sensor: str, start: float = 2.5, seconds: float | None = None, every: float = math.inf
) -> Iterator[Frame]:
    """No readings, for good or for a time. With `every` so many seconds, that leaves gaps."""
    return _changed(frames, sensor, lambda rows, times: rows[~_during(times, start, seconds, every)])


def bursts(frames: Frames, sensor: str, every: float = 0.05) -> Iterator[Frame]:
    """The readings wait in a buffer, and are stamped as it is emptied, at a thousand times their pace."""

    def bunch(rows: Array, times: Array) -> Array:
        rows[:, 0] += 0.999 * (-times % every)
        return rows

    return _changed(frames, sensor, bunch)


def late(frames: Frames, sensor: str, delay: float = 0.4) -> Iterator[Frame]:
    """Their stamps are right, but they come so many seconds later than they would."""
    return _changed(frames, sensor, lambda rows, _: rows, delay)


def clock_offset(frames: Frames, sensor: str, offset: float = 0.1) -> Iterator[Frame]:
    """The sensor's clock is so many seconds further ahead of the camera's."""

    def shift(rows: Array, _: Array) -> Array:
        rows[:, 0] += offset
        return rows

    return _changed(frames, sensor, shift)


def _misread(
    frames: Frames,
    sensor: str,
    change: Callable[[Array], Array],
    start: float = 0.0,
    seconds: float | None = None,
) -> Iterator[Frame]:
    columns = _PLACES[sensor][1]

    def misread(rows: Array, times: Array) -> Array:
        if (during := _during(times, start, seconds)).any():
            rows[during, columns] = change(rows[during, columns])
        return rows

    return _changed(frames, sensor, misread)


def _during(times: Array, start: float, seconds: float | None, every: float = math.inf) -> Array:
    begun = times.clip(0) >= start
    return begun if seconds is None else begun & (np.fmod(times - start, every) < seconds)


def _changed(
    frames: Frames, sensor: str, change: Callable[[Array, Array], Array], delay: float = 0.0
) -> Iterator[Frame]:
    """`change` gets a copy of each frame's rows, and their times since the first frame."""
    field, first = _PLACES[sensor][0], None
    waiting = np.empty((0, COLUMNS[field]))
    for frame in frames:
        first, rows = frame.stamp if first is None else first, getattr(frame, field)
        if rows is not None and len(rows):
            waiting = np.concatenate([waiting, change(np.array(rows, float), rows[:, 0] - first)])
        due = waiting[:, 0] + delay <= frame.stamp + IMU_LEAD
        yield replace(frame, **{field: waiting[due]})  # type: ignore[arg-type]
        waiting = waiting[~due]
