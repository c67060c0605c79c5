"""The landmarks that the tracker follows, as one table."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Landmarks

_FIXED_ROWS = 24


class Tracks:
    """One column per landmark, the oldest first. The attributes are views of the table."""

    def __init__(self, table: Array) -> None:
        count, self._table = table.shape[1], table
        self.pixels = table[0:2]
        """Where the reference image shows it."""
        self.patch = table[2:4]
        """Where the atlas shows it."""
        self.warp = table[4:8].reshape(2, 2, count)
        """Takes offsets in the reference image to offsets in its patch."""
        self.age = table[8]
        """The number of frames in which it was an inlier."""
        self.stored = table[9]
        """Once the map has it: its place there, plus 1."""
        self.trust = table[10]
        """From 0 to 1: how sure it is to belong to the static world."""
        by_state = table[_FIXED_ROWS:].reshape((len(table) - _FIXED_ROWS) // 3, 3, count)
        self.landmarks = Landmarks(table[11:14], table[14:23].reshape(3, 3, count), by_state, table[23])

    @classmethod
    def blank(cls, count: int, states: int) -> "Tracks":
        """For landmarks that depend on so many of the filter's states."""
        tracks = cls(np.zeros((_FIXED_ROWS + 3 * states, count)))
        tracks.warp[0, 0] = tracks.warp[1, 1] = 1
        return tracks

    def __len__(self) -> int:
        return self._table.shape[1]

    def chosen(self, index: Array) -> "Tracks":
        """Copies of those at the given indices."""
        return Tracks(self._table.take(index, axis=1))

    def joined(self, other: "Tracks") -> "Tracks":
        return Tracks(np.concatenate([self._table, other._table], axis=1))
