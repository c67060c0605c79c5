"""Draws the walls, as one upright strip for each wall and column."""

from collections.abc import Iterator

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.street import SIGHT
from mef_odometry.simulation.textures import facade_atlas
from mef_odometry.simulation.view import EDGE, LevelView, coverage, level_for

_NEAR = 0.05  # metres
_BATCH = 256  # strips drawn at once: few enough to share their rows and to stay in the cache

Strips = dict[str, Array]
"""Arrays with one entry for each strip."""


def draw_walls(image: Array, inverse_depth: "Array | None", view: LevelView, walls: Array) -> None:
    """Put the walls in front of what `image` and `inverse_depth` hold."""
    drawn, clear = np.zeros_like(image), np.ones_like(image)
    for strips in _front_to_back(_strips(view, walls), view):
        first = max(int((strips["top"] - strips["top_blur"]).min()), 0)
        last = min(int(strips["hidden_from"].max()) + 1, view.shape[1])
        if first >= last:
            continue
        rows, where = np.arange(first, last, dtype=np.float32), (strips["column"], slice(first, last))
        before = clear[where]
        # Shares add up rather than multiply, so that no sky shows through the seam between two walls.
        share = np.minimum(_opacity(strips, rows), before)
        drawn[where] += share * _shade(strips, rows)
        clear[where] = after = before - share
        if inverse_depth is not None:
            nearest = (before > 0.5) & (after <= 0.5)
            inverse_depth[where] = np.where(nearest, strips["inverse_depth"][:, None], inverse_depth[where])
    image *= clear
    image += drawn


def _strips(view: LevelView, walls: Array) -> Strips:
    """Where each wall that faces the view meets each column."""
    ends = view.from_world(walls["ends"])
    (x0, z0), (x1, z1) = ends.transpose(1, 2, 0)
    facing = (x1 * z0 - x0 * z1 > 1e-6) & (np.maximum(z0, z1) > _NEAR) & (np.minimum(z0, z1) < SIGHT)
    walls, ((x0, z0), (x1, z1)) = walls[facing], ends[facing].transpose(1, 2, 0)
    dx, dz, area = x1 - x0, z1 - z0, x1 * z0 - x0 * z1
    slant = dx / np.where(dz == 0, 1, dz)
    left, right = (
        view.cx + view.focal * (x + slant * np.maximum(_NEAR - z, 0)) / np.maximum(z, _NEAR)
        for x, z in ((x0, z0), (x1, z1))
    )
    first, end = (
        np.clip(np.ceil(x), 0, view.shape[0]).astype(int) for x in (left - EDGE / 2, right + EDGE / 2)
    )
    counts = np.maximum(end - first, 0)
    wall = np.repeat(np.arange(len(walls)), counts)
    column = np.arange(len(wall)) + (first + counts - np.cumsum(counts))[wall]

    ray = (np.clip(column, left[wall], right[wall]) - view.cx) / view.focal
    inverse_depth = (dx[wall] - ray * dz[wall]) / area[wall]
    length, texel = (np.hypot(dx, dz) / walls["texel"])[wall], walls["texel"][wall]
    scale, slope = (
        view.focal * inverse_depth,
        (dz / area)[wall],
    )  # pixels per metre, and its change per column
    above, below = walls["height"][wall] - view.position[2], view.position[2]
    return {
        "column": column,
        "inverse_depth": inverse_depth,
        "cover": coverage(column, left[wall], right[wall], EDGE)
        * np.minimum(6 - 6 / inverse_depth / SIGHT, 1),
        "top": view.cy - above * scale,
        "bottom": view.cy + below * scale,
        "top_blur": EDGE * np.minimum(np.hypot(1, above * slope), 8),
        "bottom_blur": EDGE * np.minimum(np.hypot(1, below * slope), 8),
        "along": walls["offset"][wall] + length * (ray * z0[wall] - x0[wall]) / (inverse_depth * area[wall]),
        "texels_per_column": length / (view.focal * inverse_depth**2 * area[wall]),
        "texels_per_row": 1 / (scale * texel),
        "gain": walls["gain"][wall],
    }


def _front_to_back(strips: Strips, view: LevelView) -> Iterator[Strips]:
    """The strips that show, in batches with no column twice. `hidden_from` is the row where each ends."""
    order = np.argsort(strips["column"] - strips["inverse_depth"] * _NEAR / 2)
    column, top, blur, cover = (strips[name][order] for name in ("column", "top", "top_blur", "cover"))
    # A wall hides all below its top. The offset starts the running minimum afresh in each column.
    offset = column * (view.shape[1] + 1.0)
    hides = np.where(cover > 0.999, np.clip(top + blur / 2, 0, view.shape[1]), view.shape[1])
    hidden_from = np.minimum.accumulate(np.append(np.inf, hides - offset))[:-1] + offset
    hidden_from = np.minimum(hidden_from, (strips["bottom"] + strips["bottom_blur"])[order])
    shows = (np.maximum(top - blur / 2, 0) < hidden_from - 1e-6) & (cover > 0)
    order, column = order[shows], column[shows]
    strips = {name: values[order].astype(np.float32) for name, values in strips.items()}
    strips.update(column=column, hidden_from=hidden_from[shows])
    layers = np.arange(len(column)) - np.searchsorted(column, column)
    for layer in range(layers.max(initial=-1) + 1):
        members = np.flatnonzero(layers == layer)
        for start in range(0, len(members), _BATCH):
            batch = members[start : start + _BATCH]
            yield {name: values[batch] for name, values in strips.items()}


def _opacity(strips: Strips, rows: Array) -> Array:
    opacity = (rows - strips["top"][:, None]) * (1 / strips["top_blur"])[:, None]
    over_bottom = (strips["bottom"][:, None] - rows) * (1 / strips["bottom_blur"])[:, None]
    np.minimum(opacity, over_bottom, out=opacity).clip(-0.5, 0.5, out=opacity)
    opacity += 0.5
    opacity *= strips["cover"][:, None]
    return opacity


def _shade(strips: Strips, rows: Array) -> Array:
    """The texture, blended from the three nearest pairs of levels so that its sharpness never jumps."""
    atlas, first_rows, first_columns = facade_atlas()
    fractions, lower = np.modf(level_for(np.array([strips["texels_per_column"], strips["texels_per_row"]])))
    least, most = fractions.min(axis=0), fractions.max(axis=0)
    pairs = np.hstack([lower, lower + (fractions == most), lower + 1])
    weights = np.concatenate([1 - most, most - least, least])
    used = np.flatnonzero(weights)
    strip, (along, upwards), shrink = used % len(most), pairs[:, used].astype(int), 0.5 ** pairs[:, used]

    step = strips["texels_per_row"][strip] * shrink[1]
    x = np.multiply.outer(-step, rows)
    x += (strips["bottom"][strip] * step + first_columns[upwards]).astype(np.float32)[:, None]
    y = np.repeat((strips["along"][strip] * shrink[0] + first_rows[along]).astype(np.float32), len(rows))
    samples = cv2.remap(atlas, x, y.reshape(x.shape), cv2.INTER_LINEAR).astype(np.float32)
    samples *= (weights[used] * strips["gain"][strip])[:, None]
    # Every strip has a first sample. Those between levels have a second, and perhaps a third.
    count, third = len(most), np.searchsorted(used, 2 * len(most))
    samples[strip[count:third]] += samples[count:third]
    samples[strip[third:]] += samples[third:]
    return samples[:count]
