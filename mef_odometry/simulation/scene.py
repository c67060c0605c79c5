"""A scene of boxes, some of which may move. The ground is at z = 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.simulation.boxes import Box, draw_boxes
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.textures import Surface

Mover = Callable[[float], Box | None]
"""From seconds to where it is, while it is there."""

_SKY = 215.0  # grey levels
_HORIZON = 400.0  # metres from the origin at which open ground ends


@dataclass(frozen=True, eq=False)
class Scene:
    """`shell` is the room, or the open ground, that holds the cameras and all else."""

    shell: Box
    boxes: Sequence[Box] = ()
    movers: Sequence[Mover] = ()

    def view(
        self, camera: Pinhole, size: tuple[int, int], T_world_camera: Array, stamp: float, with_depth: bool
    ) -> tuple[Array, Array]:
        """float32 images: the grey levels, and the inverse depth, which is 0 in the sky."""
        moving = [box for mover in self.movers if (box := mover(stamp)) is not None]
        boxes = [self.shell, *self.boxes, *moving]
        light, clear, inverse_depth = draw_boxes(boxes, camera, size, T_world_camera, with_depth)
        if self.shell.is_open:
            light += np.float32(_SKY) * clear
        else:  # where three faces meet, their shares fall short of 1
            light /= 1 - np.minimum(clear, 0.9, out=clear)
        return light, inverse_depth


def upright(x: float, y: float, sides: "Sequence[float] | Array", yaw: float = 0.0, **looks: Any) -> Box:
    """A box that stands on the ground. `looks` are the other fields of `Box`."""
    return Box(body_pose((x, y, sides[2] / 2), yaw), np.array(sides) / 2, **looks)


def open_ground(surface: Surface, seed: int = 0) -> Box:
    """The shell of a scene under the sky."""
    return upright(0, 0, np.full(3, 2 * _HORIZON), seed=seed, surface=surface, is_open=True)
