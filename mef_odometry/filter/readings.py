"""A sensor's recent readings, and their mean over any interval."""

from collections.abc import Sequence

import numpy as np

from mef_odometry.arrays import Array

MAX_READINGS = 60_000
"""Kept while no frame comes. Older ones give way."""
REWIND = 0.5
"""Seconds back in time from which readings or frames are a new run, not late ones."""


class Readings:
    """Rows of a stamp and `width` values. A value holds beyond the first reading and the last."""

    def __init__(self, width: int) -> None:
        self._rows, self._sums = np.empty((0, 1 + width)), np.empty((0, width))
        self._new: list[Sequence[float]] = []
        self.newest = -np.inf
        """The last reading's stamp."""

    def add(self, row: Sequence[float]) -> None:
        """One that is not later than the last is left out."""
        if row[0] < self.newest - REWIND:
            self._rows, self._sums, self._new = self._rows[:0], self._sums[:0], []
        elif row[0] <= self.newest:
            return
        self._new.append(row)
        self.newest = row[0]
        if len(self._new) >= 1000:
            self._join()

    @property
    def period(self) -> float:
        """Seconds between two readings, on average."""
        self._join()
        return (
            float(self._rows[-1, 0] - self._rows[0, 0]) / (len(self._rows) - 1)
            if len(self._rows) > 1
            else 1.0
        )

    def between(self, start: float, end: float) -> Array:
        """The rows in an interval."""
        self._join()
        first, last = self._rows[:, 0].searchsorted((start, end), "right")
        return self._rows[first:last]

    def longest_gap(self, start: float, end: float) -> float:
        """Seconds: how long the sensor has been silent, at most, in an interval."""
        self._join()
        first, last = self._rows[:, 0].searchsorted((start, end), "right")
        if not last:
            return np.inf
        stamps = self._rows[max(first - 1, 0) : last, 0]
        return float(max(stamps[0] - start, end - stamps[-1], (stamps[1:] - stamps[:-1]).max(initial=0)))

    def integral(self, times: Array) -> Array:
        """(n, width): up to each of the times, from some start. There must be a reading."""
        self._join()
        rows, stamps = self._rows, self._rows[:, 0]
        after = stamps.searchsorted(times, "right")
        before = np.maximum(after - 1, 0)
        slope = (rows[before, 1:] + rows[np.minimum(after, len(rows) - 1), 1:]) / 2
        return self._sums[before] + slope * (times - stamps[before])[:, None]

    def noise_density(self, end: float) -> Array:
        """(width,): of the white noise that explains the second differences in the half second before."""
        rows = self.between(end - 0.5, end)
        if len(rows) < 4:
            return np.zeros(rows.shape[1] - 1)
        bends = rows[2:, 1:] + rows[:-2, 1:] - 2 * rows[1:-1, 1:]
        period = (rows[-1, 0] - rows[0, 0]) / (len(rows) - 1)
        return np.sqrt(np.einsum("ni,ni->i", bends, bends) * (period / (6 * len(bends))))

    def forget(self, before: float) -> None:
        """Drop the readings up to a time, but for the last."""
        first = max(int(self._rows[:, 0].searchsorted(before)) - 1, 0)
        self._rows, self._sums = self._rows[first:], self._sums[first:]

    def _join(self) -> None:
        if not self._new:
            return
        old = len(self._rows)
        rows, self._new = np.concatenate([self._rows, self._new]), []
        fresh = rows[max(old - 1, 0) :]
        steps = (fresh[1:, 1:] + fresh[:-1, 1:]) * (fresh[1:, :1] - fresh[:-1, :1]) / 2
        sums = self._sums if old else np.zeros_like(rows[:1, 1:])
        self._sums = np.concatenate([sums[:-1], np.concatenate([sums[-1:], steps]).cumsum(axis=0)])[
            -MAX_READINGS:
        ]
        self._rows = rows[-MAX_READINGS:]
