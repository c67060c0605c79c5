"""The one kind of measurement that every input is turned into."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

MAX_CORRESPONDENCES = 1_000_000

_MAX_POSITION = 1e3  # 89.94° off the axis: no camera sees further out
_MIN_DEPTH = 1e-6
_UNMEASURED = 1e16  # as a variance

SCALE_ROW, OFFSET_ROW, READOUT_ROW, DEPTHS_ROW, RIG_ROWS = range(5)
"""The first of a camera's shared states, which the front end calls its `rig`: the length of a metre, the
disparity offset in radians, a rolling shutter's readout time in time units, and the share by which all
inverse depths are off alike."""


@dataclass(frozen=True)
class InverseDepths:
    """Measured inverse depths, in 1/m."""

    value: Array
    weight: Array
    """Inverse variance, in multiples of a typical match's. 0 where unmeasured."""
    position_share: float = 0.0
    """For disparities that are measured from the observed positions: how much of their variance, at most,
    is those positions'."""

    def chosen(self, index: Array) -> "InverseDepths":
        return InverseDepths(self.value[index], self.weight[index], self.position_share)


@dataclass(frozen=True)
class Landmarks:
    """What the frames so far have shown of points: each one's u, v and inverse depth, in one camera."""

    mean: Array
    """(3, n)."""
    covariance: Array
    """(3, 3, n), if the filter's states were exact. In multiples of a typical match's variance."""
    by_state: Array
    """(m, 3, n): how `mean` changes with the shared states: the rig's, then the past motions'.

    In `DEPTHS_ROW` it is the share of the inverse depth, wherever that is linearised.
    """
    first_estimate: Array
    """(n,): the inverse depth at which the derivative by the scale is taken, or NaN before its first
    measurement. If that place moved with each measurement, their noise would pass for a scale."""


@dataclass(frozen=True)
class Observations:
    """What one frame shows of landmarks, in their units."""

    value: Array
    covariance: Array
    has_depth: Array
    by_offset: float
    """The inverse depth that a disparity offset adds, per focal length of offset."""
    row: Array
    """(n,): from −0.5 at the image's top to 0.5 at its bottom, which a rolling shutter reads last."""

    @classmethod
    def of(
        cls, positions: Array, covariance: Array, depths: InverseDepths, by_offset: float, row: Array
    ) -> "Observations":
        """From (2, n) positions with their (2, 2, n) covariance."""
        whole = np.zeros((3, 3, len(row)))
        whole[:2, :2], whole[2, 2] = covariance, 1 / np.maximum(depths.weight, 1 / _UNMEASURED)
        has_depth = depths.weight > 0
        if depths.position_share:  # taken as independent, the same error in both would pass for a parallax
            (uu, uv), (_, vv) = covariance
            along_row = np.minimum(uu - uv**2 / vv, depths.position_share * whole[2, 2] / by_offset**2)
            whole[0, 2] = whole[2, 0] = np.where(has_depth, along_row * by_offset, 0)
        return cls(np.concatenate([positions, depths.value[None]]), whole, has_depth, by_offset, row)


@dataclass(frozen=True)
class Correspondences:
    """Points seen in two frames, one per column, in normalised image coordinates."""

    earlier: Array
    """(2, n)."""
    inverse_depth: Array
    """(n,), in the earlier camera."""
    later: Array
    """(2, n)."""
    weights: Array | None = None
    """(n,): factors on Q."""
    landmarks: Landmarks | None = None
    """The earlier points with their uncertainty. Without it they are exact."""
    observed: Observations | None = None
    """The later ones, if there are `landmarks`."""
    votes: Array | None = None
    """(n,): how much each counts in the choice between motions."""
    missed: float = 0
    """The votes of the points that were sought, but not found."""
    uninitialised: Array | None = None
    """(n,): the landmarks whose depth is not initialised. Their `inverse_depth` is where to linearise."""
    source: Any = None
    """What the front end needs to go on from these matches."""

    def __len__(self) -> int:
        return len(self.inverse_depth)

    @classmethod
    def from_points(cls, points: Any, observations: Any, weights: Any = None) -> "Correspondences":
        """From (n, 3) points and (n, 2) observations. Leaves out any not finite or behind the camera."""
        points, observations = _columns("points", points, 3), _columns("observations", observations, 2)
        count = points.shape[1]
        if observations.shape[1] != count:
            raise InputError(f"{count} points have {observations.shape[1]} observations. Give one for each.")
        with np.errstate(all="ignore"):
            earlier = points[:2] / points[2]
            usable = (np.abs([*earlier, *observations]) < _MAX_POSITION).all(axis=0)
            usable &= (points[2] > _MIN_DEPTH) & np.isfinite(points[2])
        if weights is not None:
            weights = np.asarray(weights, float)
            if weights.shape != (count,) or (weights < 0).any():
                raise InputError(f"weights must be {count} numbers, one for each point, none negative.")
            usable &= np.isfinite(weights)
            weights = weights[usable]
        return cls(earlier[:, usable], 1 / points[2, usable], observations[:, usable], weights)


def _columns(name: str, rows: Any, width: int) -> Array:
    try:
        array = np.asarray(rows, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers. Give one of shape (n, {width}).") from None
    if array.size == 0:
        return np.empty((width, 0))
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"{name} has the shape {array.shape}. Give an array of shape (n, {width}).")
    if len(array) > MAX_CORRESPONDENCES:
        raise InputError(f"{name} has {len(array):,} rows. Give at most {MAX_CORRESPONDENCES:,}.")
    return array.T
