"""The surfaces of the road, the facades and the boxes, each with its smaller copies against aliasing."""

from dataclasses import dataclass
from functools import cache, lru_cache

import cv2
import numpy as np
from scipy import fft

from mef_odometry.arrays import Array

TEXEL = 0.03
"""Metres."""
LEVELS = 9
"""Each level has half the resolution of the one before. Its texel i is centred on that one's texel 2i."""
ROAD_TEXELS = 1024
FACADE_TEXELS = (2048, 768)
"""Along the wall, and upwards."""
PANEL_TEXEL, PANEL_TEXELS = 0.005, 2048

_TILE_TEXELS = 1024
_BINOMIAL = np.array([1, 4, 6, 4, 1], np.float32) / 16


@dataclass(frozen=True)
class Surface:
    """A pattern that repeats without end: `patches`, `gravel` or `windows`. `texel` is in metres."""

    pattern: str = "patches"
    texel: float = PANEL_TEXEL
    contrast: float = 1.0

    @property
    def levels(self) -> list[Array]:
        """Square images, each of which is one whole tile."""
        return _tile_levels(self.pattern, self.contrast)


@cache
def road_levels() -> list[Array]:
    """Mottled asphalt that tiles the plane. A level holds 2×2 tiles, as sampling across an edge is slow."""
    rng = np.random.default_rng(1)
    tile = 100 + 13 * _noise((ROAD_TEXELS, ROAD_TEXELS), rng)
    _scatter_patches(tile, 5000, 20, rng)
    levels = []
    for _ in range(LEVELS):
        levels.append(np.tile(_bytes(tile), (2, 2)))
        tile = cv2.pyrDown(np.pad(tile, 2, mode="wrap"))[1:-1, 1:-1]
    return levels


@cache
def facade_atlas() -> tuple[Array, Array, Array]:
    """A row of house fronts at every pair of levels, with the row and the column at which each level starts.

    The axes shrink separately, which keeps a wall sharp upwards when it is seen at a grazing angle.
    """
    rng = np.random.default_rng(2)
    front = 128 + 11 * _noise(FACADE_TEXELS, rng)
    _add_windows(front, rng)
    _scatter_patches(front, 4500, 26, rng)
    upwards, columns = _stack_levels(_bytes(cv2.GaussianBlur(front, (0, 0), 0.6)).T)
    atlas, rows = _stack_levels(upwards.T)
    return atlas, rows, columns


@lru_cache(2)
def panel_levels(chequer: float) -> list[Array]:
    """What boxes are covered with: a mottled square with patches, or squares of `chequer` metres."""
    if chequer:
        # The difference of a triangle wave is the square wave's mean over each texel.
        wave = np.diff(np.abs(np.arange(PANEL_TEXELS + 1) * PANEL_TEXEL % (2 * chequer) - chequer))
        wave = (wave / PANEL_TEXEL).astype(np.float32)
        panel = 128 + 80 * np.outer(wave, wave)
    else:
        rng = np.random.default_rng(3)
        panel = 125 + 16 * _noise((PANEL_TEXELS, PANEL_TEXELS), rng)
        _scatter_patches(panel, 20000, 26, rng)
    levels = [_bytes(cv2.GaussianBlur(panel, (0, 0), 0.6))]
    for _ in range(LEVELS - 1):
        levels.append(cv2.pyrDown(levels[-1]))
    return levels


@lru_cache(8)
def _tile_levels(pattern: str, contrast: float) -> list[Array]:
    tile, levels = 125 + np.float32(contrast) * _tile(pattern), []
    for _ in range(LEVELS):
        levels.append(_bytes(tile))
        tile = cv2.pyrDown(np.pad(tile, 2, mode="wrap"))[1:-1, 1:-1]
    return levels


@cache
def _tile(pattern: str) -> Array:
    """Grey levels around 0."""
    rng = np.random.default_rng([4, *pattern.encode()])
    tile = 14 * _noise((_TILE_TEXELS, _TILE_TEXELS), rng)
    if pattern == "gravel":
        tile += _pebbles(12000, rng)
    else:
        _scatter_patches(tile, 4000, 26, rng)
    if pattern == "windows":
        _add_windows(tile, rng)
    return cv2.GaussianBlur(tile, (0, 0), 0.6)


def _pebbles(count: int, rng: np.random.Generator) -> Array:
    """Ellipses that lie on one another, many small and a few large."""
    image = np.zeros((_TILE_TEXELS, _TILE_TEXELS), np.float32)
    centres = rng.integers(0, _TILE_TEXELS, (count, 2)).tolist()
    radii = 2.5 * rng.uniform(0.02, 1, (count, 1)) ** -0.4 * rng.uniform(0.8, 1.6, (count, 2))
    angles, shades = rng.uniform(0, 180, count).tolist(), rng.uniform(-50, 50, count).tolist()
    for centre, axes, angle, shade in zip(centres, radii.astype(int).tolist(), angles, shades, strict=True):
        cv2.ellipse(image, tuple(centre), tuple(axes), angle, 0, 360, (shade,), cv2.FILLED)
    return image


def _stack_levels(image: Array) -> tuple[Array, Array]:
    """The image above copies of it with ever fewer rows, and each copy's first row."""
    levels = [np.ascontiguousarray(image)]
    for _ in range(LEVELS - 1):
        levels.append(cv2.sepFilter2D(levels[-1], -1, np.ones(1, np.float32), _BINOMIAL)[::2].copy())
    padded = [np.pad(level, ((1, 1), (0, 0)), mode="edge") for level in levels]
    return np.vstack(padded), np.cumsum([1] + [len(level) for level in padded[:-1]])


def _noise(shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Periodic noise of unit variance, with about as much contrast in every octave."""
    rows, columns = fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1])
    frequency = np.hypot(rows, columns, dtype=np.float32)
    spectrum = fft.rfft2(rng.standard_normal(shape, np.float32))
    spectrum *= np.exp(-8 * frequency**2) / (frequency + 0.004)
    noise = fft.irfft2(spectrum, overwrite_x=True)
    noise -= noise.mean()
    return noise / noise.std()


def _scatter_patches(image: Array, count: int, contrast: float, rng: np.random.Generator) -> None:
    """Lighter and darker rectangles, many small and a few large: corners at every distance."""
    corners = rng.integers(0, image.shape, (count, 2))
    sizes = (4 * rng.uniform(0.01, 1, (count, 1)) ** -0.5 * rng.uniform(0.7, 2, (count, 2))).astype(int)
    shades = contrast * rng.uniform(0.5, 1.5, count) * rng.choice([-1, 1], count)
    for (row, column), (height, width), shade in zip(corners, sizes, shades, strict=True):
        image[row : row + height, column : column + width] += shade


def _add_windows(front: Array, rng: np.random.Generator) -> None:
    """Storeys of framed windows, no two alike."""
    for floor in range(25, front.shape[1], 105):
        left = rng.integers(40)
        while left < len(front):
            width, height = rng.integers(28, 62), rng.integers(42, 62)
            window = front[left : left + width, floor : floor + height]
            window += 45
            window[4:-4, 4:-4] -= rng.uniform(70, 125)
            left += width + rng.integers(20, 75)


def _bytes(image: Array) -> Array:
    return np.clip(image + 0.5, 0, 255).astype(np.uint8)
