"""Draws textured boxes, from outside or inside, for a pinhole camera at any pose.

Along an image row, a face's inverse depth and its homogeneous texture coordinates are linear in the column.
Each row has its own coefficients, so a rolling shutter is exact and costs nothing more.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.simulation.textures import PANEL_TEXEL, PANEL_TEXELS, Surface, panel_levels
from mef_odometry.simulation.view import EDGE, level_for

_CELL = 8  # pixels between the places at which the texture level is worked out
_RIM = 0.7  # metres of the texture that no face uses, as its smaller copies end sooner
_CORNERS = np.array([(*signs, 1) for signs in itertools.product((-1, 1), repeat=3)])
_GAINS = (1.0, 0.9, 0.8)  # of the faces across x, y and z
_BOTTOM = (2, -1)  # that face's axis and side


@dataclass(frozen=True, eq=False)
class Box:
    """A cuboid. `pose` is its centre in the world, and `half` half its three sides."""

    pose: Array
    half: Array
    seed: int = 0
    """Picks the part of the texture that each face shows."""
    chequer: float = 0.0
    """The side in metres of the squares that replace the texture."""
    surface: Surface | None = None
    """Without one, the box shows parts of one panel, and may measure at most 8 m."""
    floor: Surface | None = None
    """Of the bottom face, if that has its own."""
    is_open: bool = False
    """Only the bottom face is there: from inside, that is the ground under an empty sky."""
    is_backdrop: bool = False
    """It is behind all other boxes, even where its nearest point is nearer than theirs."""

    def distance(self, position: Array) -> Array:
        """From (..., 3) positions in the world. Negative inside."""
        beyond = np.abs((position - self.pose[:3, 3]) @ self.pose[:3, :3]) - self.half
        return np.linalg.norm(np.maximum(beyond, 0), axis=-1) + np.minimum(beyond.max(axis=-1), 0)


class Layers(NamedTuple):
    """float32 images."""

    light: Array
    """Grey levels, weighted by the share of each pixel that is covered."""
    clear: Array
    """The share that is not."""
    inverse_depth: Array
    """0 where there is no box, or where it was not asked for."""


def draw_boxes(
    boxes: Sequence[Box], camera: Pinhole, size: tuple[int, int], T_world_camera: Array, with_depth: bool
) -> Layers:
    """`T_world_camera` is one pose, or one for each row. A box around the camera is behind all others."""
    width, height = size
    layers = Layers(*(np.full((height, width), value, np.float32) for value in (0, 1, 0)))
    poses = np.broadcast_to(T_world_camera, (height, 4, 4))
    rays = np.zeros((height, 3, 2))  # times (column, 1)
    rays[:, 0], rays[:, 2, 1] = (1 / camera.fx, -camera.cx / camera.fx), 1
    rays[:, 1, 1] = (np.arange(height) - camera.cy) / camera.fy
    rays, origins = np.ascontiguousarray((poses[:, :3, :3] @ rays).transpose(1, 2, 0)), poses[:, :3, 3]
    # The planes that bound the view, with a margin, at the top row's time and at the bottom row's.
    planes = np.array([[1, 0, 8], [-1, 0, width + 8], [0, 1, 8], [0, -1, height + 8]]) @ camera.matrix
    planes = planes @ np.linalg.inv(poses[[0, -1]])[:, :3]
    distances = [float(box.distance(origins[height // 2])) for box in boxes]
    for distance, box in sorted(zip(distances, boxes, strict=True), key=_front_to_back):
        outside = (planes @ box.pose @ (_CORNERS * np.append(box.half, 1)).T < 0).all(axis=0)
        if outside.all(axis=1).any():
            continue
        R = box.pose[:3, :3]
        ray = (R.T @ rays.reshape(3, -1)).reshape(rays.shape)
        origin = R.T @ (origins - box.pose[:3, 3]).T
        for axis, side in [_BOTTOM] if box.is_open else itertools.product(range(3), (-1, 1)):
            ahead = side * box.half[axis] - origin[axis]
            facing = (ahead * (side if distance < 0 else -side)).min() > 1e-6
            if facing and not outside[:, _CORNERS[:, axis] == side].all(axis=1).any():
                others, w = [other for other in range(3) if other != axis], ray[axis] / ahead
                u, v = ray[others] + (origin[others] + box.half[others, None])[:, None] * w
                _draw_face(layers, np.array([u, v, w]), box, axis, side, with_depth)
    return layers


def _front_to_back(distance_and_box: tuple[float, Box]) -> tuple[bool, bool, float]:
    distance, box = distance_and_box
    return distance < 0, box.is_backdrop, distance


def _draw_face(layers: Layers, uvw: Array, box: Box, axis: int, side: int, with_depth: bool) -> None:
    """Behind what is drawn already. `uvw` is (3, 2, rows): u / w and v / w are metres from a corner."""
    sides = 2 * np.delete(box.half, axis)
    outline = _outline(np.concatenate([uvw[:2], sides[:, None, None] * uvw[2] - uvw[:2]]), layers.light.shape)
    if outline is None:
        return
    where, share = outline
    clear = layers.clear[where]
    # Shares add up rather than multiply, so that nothing shows through the seam between two faces.
    np.minimum(share, clear, out=share)
    corner = np.random.default_rng([box.seed, axis, side + 1]).uniform(size=2)
    surface = box.floor if box.floor and (axis, side) == _BOTTOM else box.surface
    if surface is None:
        textures, texel = panel_levels(box.chequer), PANEL_TEXEL
        corner = _RIM + corner * (PANEL_TEXELS * PANEL_TEXEL - 2 * _RIM - sides)
    else:
        textures, texel = surface.levels, surface.texel
        corner *= len(textures[0]) * texel
    uvw[:2] = (uvw[:2] + corner[:, None, None] * uvw[2]) / texel
    columns = np.arange(where[1].start, where[1].stop)
    u, v, w = _at(uvw[..., where[0]], columns)
    np.maximum(w, np.float32(1e-3), out=w)
    if with_depth:
        np.copyto(layers.inverse_depth[where], w, where=(clear > 0.5) & (clear - share <= 0.5))
    clear -= share
    u /= w
    v /= w
    if surface is not None:
        tile = np.float32(len(textures[0]))
        u -= tile * np.floor(u / tile)
        v -= tile * np.floor(v / tile)
    if axis:
        share *= np.float32(_GAINS[axis])
    _add_texture(layers.light[where], textures, u, v, share, _levels(uvw, where))


def _outline(edges: Array, shape: tuple[int, ...]) -> "tuple[tuple[slice, slice], Array] | None":
    """The bounding box of where four (2, rows) lines are all positive, and each pixel's share of that."""
    middle = shape[0] // 2
    per_row = (edges[..., middle] - edges[..., middle - 1]) @ (shape[1] / 2, 1)
    slope, offset = (
        edges.transpose(1, 0, 2) / (EDGE * np.hypot(edges[:, 0, middle], per_row) + 1e-12)[:, None]
    )
    offset += 0.5
    slope = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
    first = np.where(slope > 0, -offset / slope, 0).max(axis=0).clip(0)
    last = np.where(slope < 0, -offset / slope, shape[1]).min(axis=0).clip(None, shape[1] - 1)
    rows = np.flatnonzero(first <= last)
    if not len(rows):
        return None
    where = slice(rows[0], rows[-1] + 1), slice(int(first[rows].min()), int(last[rows].max()) + 1)
    columns = np.arange(where[1].start, where[1].stop)
    share = np.ones((rows[-1] + 1 - rows[0], len(columns)), np.float32)
    lines = np.stack([slope, offset], axis=1)[..., where[0]]
    for line in lines[_at(lines, columns[[0, -1]]).min(axis=(1, 2)) < 1]:
        cv2.min(share, _at(line, columns), share)
    return where, cv2.threshold(share, 0, 0, cv2.THRESH_TOZERO, share)[1]


def _levels(uvw: Array, where: tuple[slice, slice]) -> Array:
    """The texture level in the middle of each cell of the bounding box."""
    rows, columns = (np.arange(span.start, span.stop, _CELL) + _CELL // 2 for span in where)
    rows = np.minimum(rows, uvw.shape[2] - 2)
    here, down = _at(uvw[..., rows], columns), _at(uvw[..., rows + 1] - uvw[..., rows], columns)
    w = np.maximum(here[2], 1e-3)
    steps = [(step[:2] - here[:2] / w * step[2]) / w for step in (uvw[:, 0, rows, None], down)]
    return level_for(1.2 * np.maximum(*(np.hypot(*step) for step in steps))).astype(np.float32)


def _add_texture(
    light: Array, textures: list[Array], u: Array, v: Array, share: Array, levels: Array
) -> None:
    """Each level is looked up only in the cells in which it shows."""
    middles = (np.minimum(np.arange(0, n, _CELL) + _CELL // 2, n - 1) for n in share.shape)
    shows = _grown(share[np.ix_(*middles)] > 0)
    if not shows.any():  # a sliver between the cells' middles
        shows[:] = 1
    low, high = levels[shows > 0].min(), levels[shows > 0].max()
    levels = levels.clip(low, high)
    for level in range(int(low), int(np.ceil(high)) + 1):
        weights = np.maximum(1 - np.abs(levels - level), 0)
        left, top, wide, tall = cv2.boundingRect(_grown(weights > 0))
        if not wide:
            continue
        part = np.s_[top * _CELL : (top + tall) * _CELL, left * _CELL : (left + wide) * _CELL]
        x, y = (each[part] * np.float32(0.5**level) if level else each[part] for each in (u, v))
        shade = cv2.remap(textures[level], x, y, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP).astype(np.float32)
        if weights.min() < 1:
            cells = weights[top : top + tall, left : left + wide]
            shade *= cv2.resize(cells, None, fx=_CELL, fy=_CELL)[: len(x), : x.shape[1]]
        cv2.accumulateProduct(shade, share[part], light[part])


def _grown(mask: Array) -> Array:
    return cv2.dilate(mask.astype(np.uint8), np.ones((3, 3), np.uint8))


def _at(lines: Array, columns: Array) -> Array:
    """(..., 2, rows) slopes and offsets, as (..., rows, columns) values."""
    basis = np.ones((2, len(columns)), np.float32)
    basis[0] = columns
    return lines.swapaxes(-1, -2).astype(np.float32, order="C") @ basis
