"""The level pinhole view in which the street is drawn, before it is turned into a camera's image.

Seen level, an upright wall has one depth per image column and the road one depth per row, so each is sampled
and filtered a line at a time. The view's arrays are indexed [column, row], which keeps a column contiguous.
"""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.textures import LEVELS

EDGE = 1.5
"""The width in pixels over which an outline is blended."""


@dataclass(frozen=True)
class LevelView:
    """A camera with neither pitch nor roll."""

    position: Array
    """x, y and height in the world."""
    axes: Array
    """2×2: the directions to the right and ahead, on the ground, as rows."""
    focal: float
    cx: int
    cy: int
    shape: tuple[int, int]
    """Columns and rows."""

    def from_world(self, points: Array) -> Array:
        """(..., 2) points on the ground, as metres to the right and ahead."""
        return (points - self.position[:2]) @ self.axes.T


def level_for(footprint: Array) -> Array:
    """The fractional texture level for samples that lie this many texels apart.

    It rests on a whole level for two thirds of each octave, where one look-up then does the work of two.
    """
    fraction, whole = np.modf(np.clip(np.log2(np.maximum(footprint, 1e-9)) - 0.4, 0, LEVELS - 1))
    return whole + np.clip(3 * fraction - 1, 0, 1)


def coverage(position: Array, low: "float | Array", high: "float | Array", blur: "float | Array") -> Array:
    """The share of an interval of width `blur` around each position that lies between low and high."""
    return np.clip((position - low) / blur, -0.5, 0.5) - np.clip((position - high) / blur, -0.5, 0.5)
