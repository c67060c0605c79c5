"""Steps in which a trajectory jumps, as a motion capture's does when it mistakes its markers."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.evaluation.association import Pairs

_LEAST = {"degrees": 5.0, "metres": 0.25}  # by which a step must exceed the other trajectory's
_TIMES_USUAL = 5  # and by which its rate must exceed that of the steps around it
_AROUND = 9  # steps


@dataclass(frozen=True)
class Jump:
    step: int
    """From this pair to the next."""
    whose: str


def find_jumps(pairs: Pairs) -> list[Jump]:
    """In the order of time. A step's length and angle do not depend on the axes, so those may differ."""
    if len(pairs.stamps) < _AROUND:
        return []
    seconds = np.maximum(np.diff(pairs.stamps), 1e-9)
    sizes = {"truth": _step_sizes(pairs.truth), "estimate": _step_sizes(pairs.estimate)}
    found: dict[int, Jump] = {}
    for whose, other in (("truth", "estimate"), ("estimate", "truth")):
        for unit, least in _LEAST.items():
            own, excess = sizes[whose][unit], sizes[whose][unit] - sizes[other][unit]
            usual = median_filter(own / seconds, _AROUND, mode="mirror") * seconds
            for step in np.flatnonzero((excess > least) & (own > _TIMES_USUAL * usual)).tolist():
                found.setdefault(step, Jump(step, whose))
    return [found[step] for step in sorted(found)]


def _step_sizes(poses: Array) -> dict[str, Array]:
    steps = np.linalg.inv(poses[:-1]) @ poses[1:]
    angles = np.degrees(Rotation.from_matrix(steps[:, :3, :3]).magnitude())
    return {"degrees": angles, "metres": np.linalg.norm(steps[:, :3, 3], axis=1)}
