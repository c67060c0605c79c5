"""Scenes that are built around a way, so that nothing stands in it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.boxes import Box
from mef_odometry.simulation.scene import Scene, open_ground, upright
from mef_odometry.simulation.textures import Surface

Range = tuple[float, float]

_TRIES = 200  # places that are tried for loose boxes
_BEYOND = 45.0  # metres by which a street goes on past each end of the way
_PLASTER = Surface(contrast=0.08)


def office(way: Array, rng: np.random.Generator) -> Scene:
    """Patterned walls and furniture. Here and below, `way` is (n, 3) positions along it."""
    looks = Surface("patches", rng.uniform(0.004, 0.01), float(rng.choice([0.5, 1.0])))
    shell = _room_around(way, rng, (1.3, 3.0), 2.7, looks, Surface("gravel", 0.004, 0.5))
    return Scene(shell, _loose_boxes(way, shell, rng, 5, (0.4, 1.1), (0.7, 1.9), Surface()))


def bare_room(way: Array, rng: np.random.Generator) -> Scene:
    """Plastered walls and ceiling, a faintly patterned floor, and a few things that stand on it."""
    shell = _room_around(way, rng, (1.3, 3.0), 2.7, _PLASTER, Surface("patches", 0.006, 0.5))
    return Scene(shell, _loose_boxes(way, shell, rng, 4, (0.4, 0.9), (0.8, 1.9), Surface()))


def warehouse(way: Array, rng: np.random.Generator) -> Scene:
    """Far walls and a high roof, with stacks of goods."""
    shell = _room_around(way, rng, (5, 12), 7.0, Surface("windows", 0.025), Surface("patches", 0.01, 0.5))
    return Scene(shell, _loose_boxes(way, shell, rng, 8, (1.0, 2.4), (1.5, 4.5), Surface("patches", 0.01)))


def yard(way: Array, rng: np.random.Generator) -> Scene:
    """Open gravel, with a few sheds far off. It is coarser under a long or a high way, as in a quarry."""
    coarseness = max(1, way[:, 2].mean() / 2, math.dist(way[0], way[-1]) / 15)
    ground = open_ground(Surface("gravel", coarseness * rng.uniform(0.003, 0.007)), _seed(rng))
    area = _room_around(way, rng, (25, 50), 1.0, _PLASTER, _PLASTER)
    return Scene(ground, _loose_boxes(way, area, rng, 6, (3, 7), (2.5, 5), Surface("windows", 0.03)))


def street(way: Array, rng: np.random.Generator, lengths: Range = (20, 40)) -> Scene:
    """Two rows of houses, along the straight line from the way's start to its end."""
    along = way[-1, :2] - way[0, :2]
    heading = math.atan2(along[1], along[0])
    axes = np.array([[math.cos(heading), math.sin(heading)], [-math.sin(heading), math.cos(heading)]])
    ahead, left = axes @ way[:, :2].T
    houses = []
    for side, kerb in ((1, left.max()), (-1, left.min())):
        start = ahead.min() - _BEYOND
        while start < ahead.max() + _BEYOND:
            sides = (rng.uniform(*lengths), rng.uniform(8, 12), rng.uniform(6, 16))
            x, y = np.array([start + sides[0] / 2, kerb + side * (rng.uniform(5, 8) + sides[1] / 2)]) @ axes
            looks = Surface("windows", 0.03)
            houses.append(upright(x, y, sides, heading, seed=_seed(rng), surface=looks, is_backdrop=True))
            start += sides[0] + rng.uniform(2, 8)
    return Scene(open_ground(Surface("patches", 0.02, 0.7), _seed(rng)), houses)


PLACES: dict[str, Callable[[Array, np.random.Generator], Scene]] = {
    "office": office,
    "bare room": bare_room,
    "warehouse": warehouse,
    "yard": yard,
    "street": street,
}
OUTDOORS = ("yard", "street")


def _room_around(
    way: Array, rng: np.random.Generator, margins: Range, height: float, walls: Surface, floor: Surface
) -> Box:
    low = way[:, :2].min(axis=0) - rng.uniform(*margins, 2)
    high = way[:, :2].max(axis=0) + rng.uniform(*margins, 2)
    x, y = (low + high) / 2
    return upright(x, y, (*(high - low), height), seed=_seed(rng), surface=walls, floor=floor)


def _loose_boxes(
    way: Array, area: Box, rng: np.random.Generator, count: int, widths: Range, heights: Range, looks: Surface
) -> list[Box]:
    """Up to `count` within the area, each at least the largest width from the way and from the others."""
    boxes: list[Box] = []
    on_the_ground = way * (1, 1, 0)
    for _ in range(_TRIES):
        sides = (*rng.uniform(*widths, 2), rng.uniform(*heights))
        x, y = area.pose[:2, 3] + rng.uniform(-1, 1, 2) * (area.half[:2] - math.hypot(*sides[:2]) / 2)
        box = upright(x, y, sides, rng.uniform(0, math.pi), seed=_seed(rng), surface=looks)
        if box.distance(np.vstack([on_the_ground, *_feet(boxes)])).min() > widths[1]:
            boxes.append(box)
        if len(boxes) == count:
            break
    return boxes


def _feet(boxes: Sequence[Box]) -> list[Array]:
    return [box.pose[:3, 3] * (1, 1, 0) for box in boxes]


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**31))
