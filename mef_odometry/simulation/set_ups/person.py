"""Someone who walks across a camera's view."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.boxes import Box
from mef_odometry.simulation.scene import Mover, Scene, upright
from mef_odometry.simulation.textures import Surface

_SIDES = (0.3, 0.55, 1.8)  # metres
_CLEARANCE = 0.6  # metres from the camera


def crossing_person(
    scene: Scene, stamps: Array, T_world_cameras: Array, rng: np.random.Generator
) -> Mover | None:
    """For a camera with (n, 4, 4) poses. None if it cannot see anyone pass, or would run into them."""
    index = int(rng.integers(len(stamps) // 4, 3 * len(stamps) // 4))
    position, axis = T_world_cameras[index, :3, 3], T_world_cameras[index, :3, 2]
    if abs(axis[2]) > 0.5 or position[2] > _SIDES[2] + 0.5:
        return None
    heading = math.atan2(axis[1], axis[0])
    ahead = np.array([math.cos(heading), math.sin(heading)])
    way_in_a_second = np.linalg.norm(np.gradient(T_world_cameras[:, :3, 3], stamps, axis=0)[index])
    passes = position[:2] + (rng.uniform(1, 2) + way_in_a_second) * ahead
    velocity = rng.choice([-1, 1]) * rng.uniform(0.8, 1.5) * np.array([-ahead[1], ahead[0]])

    def person(stamp: float) -> Box | None:
        x, y = passes + (stamp - stamps[index]) * velocity
        box = upright(x, y, _SIDES, heading, surface=Surface())
        return box if scene.shell.distance(box.pose[:3, 3]) < 0 else None

    for stamp, pose in zip(stamps, T_world_cameras, strict=True):
        if (box := person(stamp)) is not None and box.distance(pose[:3, 3]) < _CLEARANCE:
            return None
    return None if person(stamps[index]) is None else person
