"""The points that the tracker follows, as one table."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.filter.projection import Projection

DEPTH_MEMORY = 0.25  # variance that an inverse depth gains in a frame, in multiples of a measurement's


class Tracks:
    """One column per point, the oldest first."""

    def __init__(self, table: Array) -> None:
        self._table = table
        self.pixels, self.positions = table[0:2], table[2:4]
        """Where each point's patch was taken, and where the point is in the reference frame, normalised."""
        self.depths = InverseDepths(table[4], table[5], table[6:])

    @classmethod
    def of(cls, pixels: Array, positions: Array, depths: InverseDepths) -> "Tracks":
        return cls(
            np.concatenate([pixels, positions, depths.value[None], depths.weight[None], depths.by_rig])
        )

    def __len__(self) -> int:
        return self._table.shape[1]

    def chosen(self, index: Array) -> "Tracks":
        """Those at the given indices."""
        return Tracks(self._table.take(index, axis=1))

    def joined(self, other: "Tracks") -> "Tracks":
        return Tracks(np.concatenate([self._table, other._table], axis=1))

    def moved(self, motion: Array, rig: Array) -> "Tracks":
        """The same points and patches, with positions and depths as the camera sees them after a motion."""
        depths, error = self.depths, self.depths.error(rig)
        projection = Projection(motion, self.positions, depths.value - error)
        stretch = np.maximum(projection.by_inverse_depth()[2], 1e-3)
        after = InverseDepths(
            projection.seen[2] + stretch * error, depths.weight / stretch**2, depths.by_rig * stretch
        )
        return Tracks.of(self.pixels, projection.seen[:2], after)


def fused(carried: InverseDepths, measured: InverseDepths) -> InverseDepths:
    """Each point's inverse depth, refined by a new measurement. Old ones fade, because patches slide."""
    weight = 1 / (1 / carried.weight + DEPTH_MEMORY / np.maximum(measured.weight, carried.weight / 4))
    total = weight + measured.weight
    share = measured.weight / total
    return InverseDepths(
        carried.value + share * (measured.value - carried.value),
        total,
        carried.by_rig + share * (measured.by_rig - carried.by_rig),
    )
