"""Draws the sky, the road and its markings."""

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.street import Street
from mef_odometry.simulation.textures import LEVELS, ROAD_TEXELS, TEXEL, road_levels
from mef_odometry.simulation.view import EDGE, LevelView, coverage, level_for

_TAPS = 3  # samples per row: the road is foreshortened far more than it shrinks sideways
_DASH = np.array([1.5, 0.07])  # half its length and half its width
_DASH_SIGHT = 60.0


def draw_ground(view: LevelView, street: Street) -> Array:
    """The view without its walls, as float32 grey levels."""
    below = np.arange(view.shape[1]) - view.cy
    image = np.zeros(view.shape[::-1], np.float32)
    image[below <= 0] = 225 + 60 * np.tanh(below[below <= 0, None] / view.focal)
    _draw_asphalt(image, view, np.flatnonzero(below > 0))
    for dash in street.dashes_near(view.position, _DASH_SIGHT):
        _draw_dash(image, view, dash)
    return cv2.transpose(image)


def ground_inverse_depth(view: LevelView) -> Array:
    """For each row; 0 in the sky."""
    return np.maximum(np.arange(view.shape[1]) - view.cy, 0) / (view.focal * view.position[2])


def _draw_asphalt(image: Array, view: LevelView, rows: Array) -> None:
    """Each row is a blend of the two texture levels nearest to its footprint."""
    depth = 1 / ground_inverse_depth(view)[rows]
    levels = level_for(depth / (view.focal * TEXEL) * np.maximum(1, 1.3 * depth / view.position[2] / _TAPS))
    for level in range(LEVELS):
        weights = (1 - np.abs(levels - level)).astype(np.float32)
        band = rows[weights > 0]
        if len(band):
            asphalt = _sample_band(view, level, band[0], len(band))
            image[band[0] : band[-1] + 1] += asphalt * weights[weights > 0, None]


def _sample_band(view: LevelView, level: int, first: int, count: int) -> Array:
    top = first - view.cy - (_TAPS - 1) / (2 * _TAPS)
    to_ray = np.array([[1, 0, -view.cx], [0, 0, view.focal], [0, 1 / _TAPS, top]])
    to_ground = np.eye(3)
    to_ground[:2, :2], to_ground[:2, 2] = view.axes.T * view.position[2], view.position[:2]
    # Move by whole tiles, so that the middle of the band falls in the middle of the texture.
    middle = to_ground @ to_ray @ [view.shape[0] / 2, count * _TAPS / 2, 1]
    tile = ROAD_TEXELS * TEXEL
    to_ground[:2, 2] -= tile * np.round(middle[:2] / middle[2] / tile - 1)
    to_ground[:2] /= TEXEL * 2**level
    samples = cv2.warpPerspective(
        road_levels()[level],
        to_ground @ to_ray,
        (view.shape[0], count * _TAPS),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_WRAP,
    )
    return samples.reshape(count, _TAPS, -1).sum(axis=1, dtype=np.uint16) * np.float32(1 / _TAPS)


def _draw_dash(image: Array, view: LevelView, dash: Array) -> None:
    centre = view.from_world(dash[:2])
    if not 2 < centre[1] < _DASH_SIGHT:
        return
    along = view.axes @ [np.cos(dash[2]), np.sin(dash[2])]
    axes = np.array([along, [-along[1], along[0]]])
    right, ahead = (centre + (np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * _DASH) @ axes).T
    corners = np.array(
        [view.cx + view.focal * right / ahead, view.cy + view.focal * view.position[2] / ahead]
    )
    left, top = np.maximum(corners.min(axis=1) - 4, [0, max(view.cy + 1, 0)]).astype(int)
    end, bottom = np.minimum(corners.max(axis=1) + 5, view.shape).astype(int)
    if left >= end or top >= bottom:
        return
    x, y = np.arange(left, end) - view.cx, np.arange(top, bottom)[:, None] - view.cy
    paint = 0.6 * min(1, 3 * (1 - centre[1] / _DASH_SIGHT))
    for axis, half in zip(axes, _DASH, strict=True):
        reach = view.position[2] * (axis[0] * x + axis[1] * view.focal) / y
        per_pixel = np.hypot(view.position[2] * axis[0], reach) / y
        paint = paint * coverage(reach - axis @ centre, -half, half, EDGE * per_pixel + 1e-9)
    patch = image[top:bottom, left:end]
    patch += paint * (240 - patch)
