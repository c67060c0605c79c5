"""A scene through a fisheye lens, put together from the five sides of a cube that it can see."""

import math
from functools import lru_cache

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.simulation.scene import Scene

_IMAGE_CIRCLE = math.radians(82)  # from the axis; beyond it the image is black
_QUARTER_TURNS = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))  # about x and y, from the lens to each side
_T_LENS_SIDES = np.array([se3.exp(np.array([x, y, 0, 0, 0, 0]) * math.pi / 2) for x, y in _QUARTER_TURNS])


def fisheye_view(
    scene: Scene,
    lens: Pinhole,
    coefficients: tuple[float, ...],
    size: tuple[int, int],
    T_world_camera: Array,
    stamp: float,
) -> Array:
    """float32 grey levels, for the equidistant model's four coefficients."""
    side, width = _side(lens)
    poses = T_world_camera @ _T_LENS_SIDES
    sides = np.vstack([scene.view(side, (width, width), pose, stamp, False)[0] for pose in poses])
    x, y = _places(lens, coefficients, size)
    return cv2.remap(sides, x, y, cv2.INTER_LINEAR)


def _side(lens: Pinhole) -> tuple[Pinhole, int]:
    """The camera that sees one side with a margin, and its image's width."""
    centre = math.ceil(lens.fx) + 2
    return Pinhole(lens.fx, lens.fx, centre, centre), 2 * centre + 1


@lru_cache(2)
def _places(lens: Pinhole, coefficients: tuple[float, ...], size: tuple[int, int]) -> tuple[Array, Array]:
    """Each pixel's column and row in the sides' images, which stand above one another."""
    distorted = lens.normalise(np.indices(size).T.reshape(-1, 2))
    radius = np.maximum(np.linalg.norm(distorted, axis=1), 1e-9)
    angles = np.linspace(0, _IMAGE_CIRCLE, 2000)
    radii = angles * np.polyval([*coefficients[::-1], 1], angles**2)
    angle = np.interp(radius, radii, angles)
    rays = np.column_stack([distorted * (np.sin(angle) / radius)[:, None], np.cos(angle)])

    side, width = _side(lens)
    in_sides = rays @ _T_LENS_SIDES[:, :3, :3]
    index = in_sides[..., 2].argmax(axis=0)
    rays = in_sides[index, np.arange(len(index))]
    pixels = side.to_pixels(rays[:, :2] / rays[:, 2:])
    pixels[:, 1] += index * width
    pixels[radius > radii[-1]] = -2
    x, y = pixels.T.reshape(2, size[1], size[0]).astype(np.float32, order="C")
    return x, y
