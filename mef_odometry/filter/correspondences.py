"""The one kind of measurement that every input is turned into."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError

MAX_CORRESPONDENCES = 1_000_000

_MAX_POSITION = 1e3  # 89.94° off the axis: no camera sees further out
_MIN_DEPTH = 1e-6


@dataclass(frozen=True)
class InverseDepths:
    """Measured inverse depths, in 1/m."""

    value: Array
    weight: Array
    """Inverse variance, in multiples of the mean of Q's first two diagonal entries. 0 where unmeasured."""
    by_rig: Array
    """(m, n): the share of each of the rig's errors in `value`."""

    def error(self, rig: Array) -> Array:
        """(n,): how much too large `value` is."""
        return rig @ self.by_rig[: len(rig)]

    def chosen(self, index: Array) -> "InverseDepths":
        return InverseDepths(self.value[index], self.weight[index], self.by_rig[:, index])


@dataclass(frozen=True)
class Correspondences:
    """Points seen in two frames, one per column, in normalised image coordinates."""

    earlier: Array
    """(2, n)."""
    inverse_depth: Array
    """(n,), in the earlier camera."""
    later: Array
    """(2, n)."""
    sqrt_information: Array | None = None
    """(2, 2, n): a residual e counts as (L e)ᵀ Q (L e). L = √w·I is a plain weight w."""
    depths: tuple[InverseDepths, InverseDepths] | None = None
    """The earlier and the later measurement. Without them, `inverse_depth` is exact."""
    missed: int = 0
    """How many more points were sought, but not found."""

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
        sqrt_information = None
        if weights is not None:
            weights = np.asarray(weights, float)
            if weights.shape != (count,) or (weights < 0).any():
                raise InputError(f"weights must be {count} numbers, one for each point, none negative.")
            usable &= np.isfinite(weights)
            sqrt_information = np.eye(2)[:, :, None] * np.sqrt(weights[usable])
        return cls(earlier[:, usable], 1 / points[2, usable], observations[:, usable], sqrt_information)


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
