"""What stands along the route: houses, posts and distant towers, all upright boxes."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mef_odometry.arrays import Array
from mef_odometry.simulation.route import Route
from mef_odometry.simulation.textures import FACADE_TEXELS, TEXEL

SIGHT = 300.0
"""Metres. Walls fade out towards this distance."""

WALL = np.dtype(
    [
        ("ends", float, (2, 2)),  # x and y of the left end, then the right end, as seen from outside
        ("height", float),
        ("texel", float),  # metres
        ("offset", float),  # of the left end in the facade texture, in texels
        ("gain", float),
    ]
)


class _Kind(NamedTuple):
    """Ranges in metres. `setback` is from the centre line to the box's front."""

    width: tuple[float, float]
    depth: tuple[float, float]
    height: tuple[float, float]
    setback: tuple[float, float]
    gap: tuple[float, float]
    texel: float = TEXEL


_KINDS = (
    _Kind(width=(7, 18), depth=(7, 12), height=(4, 14), setback=(7, 16), gap=(0.5, 9)),
    _Kind(width=(0.3, 1.6), depth=(0.3, 1), height=(2.4, 5), setback=(4.5, 6), gap=(15, 50)),
    _Kind(width=(18, 40), depth=(18, 30), height=(15, 45), setback=(45, 130), gap=(10, 50), texel=3 * TEXEL),
)
_START = -60.0  # the street begins this far behind the vehicle


class Street:
    """The walls and the road's markings, up to `length_m` along the route."""

    def __init__(self, route: Route, length_m: float, seed: int) -> None:
        road = cKDTree(route.centre_line(np.arange(_START, length_m))[:, :2])
        rows = [
            _row_of_boxes(
                route, length_m, kind, side, road, np.random.default_rng([seed, 2, index, side + 1])
            )
            for index, kind in enumerate(_KINDS)
            for side in (-1, 1)
        ]
        walls = np.concatenate(rows)
        self._walls = walls[np.argsort(walls["ends"][:, 0, 0])]
        self._wall_x = self._walls["ends"][:, 0, 0].copy()
        self._dashes = route.centre_line(np.arange(_START, length_m, 9.0))
        self._dashes[:, :2] += 1.8 * _left_of(self._dashes[:, 2])

    def walls_near(self, position: Array) -> Array:
        """An array of `WALL` that holds every wall in sight."""
        first, last = np.searchsorted(self._wall_x, position[0] + np.array([-1, 1]) * (SIGHT + 50))
        return self._walls[first:last]

    def dashes_near(self, position: Array, reach: float) -> Array:
        """(n, 3): x, y and heading of the dashes of the road's middle line."""
        first, last = np.searchsorted(self._dashes[:, 0], [position[0] - reach, position[0] + reach])
        return self._dashes[first:last]


def _left_of(heading: Array) -> Array:
    return np.stack([-np.sin(heading), np.cos(heading)], axis=-1)


def _row_of_boxes(
    route: Route, length_m: float, kind: _Kind, side: int, road: cKDTree, rng: np.random.Generator
) -> Array:
    """The walls of one kind of box on one side, but for boxes that a bend would bring onto the road."""
    walls, distance = [], _START
    while distance < length_m:
        width, depth, height, setback, gap = (rng.uniform(*limits) for limits in kind[:5])
        x, y, heading = route.centre_line(np.array([distance + width / 2]))[0]
        centre = (x, y) + side * (setback + depth / 2) * _left_of(heading)
        across = _left_of(heading + rng.normal(0, 0.08))
        axes = np.array([[across[1], -across[0]], across]) * [[width / 2], [depth / 2]]
        corners = centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ axes
        box = np.zeros(4, WALL)
        box["ends"] = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
        box["height"], box["texel"] = height, kind.texel
        box["offset"] = rng.uniform(0, FACADE_TEXELS[0] - max(width, depth) / kind.texel - 1, 4)
        box["gain"] = rng.uniform(0.75, 1.2) * np.array([1, 0.8, 1, 0.8])
        outline = np.vstack([corners, box["ends"].mean(axis=1)])
        if road.query(outline)[0].min() > 0.8 * kind.setback[0]:
            walls.append(box)
        distance += width + gap
    return np.concatenate([np.zeros(0, WALL), *walls])
