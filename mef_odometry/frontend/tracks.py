"""The points that the tracker follows, as one table."""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths


@dataclass
class Tracks:
    """As they are in the reference frame. The last axis counts the points, but the first does in `anchors`."""

    positions: Array
    """(2, n), normalised."""
    spread: Array
    """(n,): the variance of `positions`, in multiples of one match's."""
    inverse_depth: Array
    depth_weight: Array
    by_rig: Array
    age: Array
    """(n,): the number of frames in which the point has agreed with the motion."""
    centres: Array
    """(2, n): where the point lies in its anchor."""
    warps: Array
    """(2, 2, n): from offsets in the anchor to offsets in the reference frame."""
    anchors: Array
    """(n, side, side): the patch's first appearance."""

    def __len__(self) -> int:
        return len(self.age)

    @property
    def depths(self) -> InverseDepths:
        return InverseDepths(self.inverse_depth, self.depth_weight, self.by_rig)

    def chosen(self, index: Array) -> "Tracks":
        """Those at the given indices."""
        *columns, anchors = vars(self).values()
        return Tracks(*(column.take(index, axis=-1) for column in columns), anchors.take(index, axis=0))  # type: ignore[call-arg]

    def joined(self, other: "Tracks") -> "Tracks":
        *pairs, anchors = zip(vars(self).values(), vars(other).values(), strict=True)
        return Tracks(*(np.concatenate(pair, axis=-1) for pair in pairs), np.concatenate(anchors))  # type: ignore[call-arg]
