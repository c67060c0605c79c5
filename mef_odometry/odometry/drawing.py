"""The debug image: what the tracker saw, and which points it believed."""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.odometry.estimate import Estimate

_INLIER_BGR, _OUTLIER_BGR = (80, 230, 60), (60, 60, 255)

_FONT = cv2.FONT_HERSHEY_SIMPLEX
_MOSAIC_PIXELS = 1280 * 960  # at most: its message then fits into 4 MB of shared memory


def debug_image(image: Array, estimate: Estimate) -> Array:
    """A BGR copy of a grey image, with inliers as green rings and outliers as red crosses.

    A line leads from each point back to where it was in the earlier image.
    """
    if image.dtype != np.uint8:  # such cameras often use only 10 or 12 of their 16 bits
        image = cv2.convertScaleAbs(image, alpha=255 / max(float(image.max()), 1))
    canvas = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
    zoom = max(1.0, canvas.shape[1] / 1300)
    _draw_points(canvas, estimate, zoom)
    health = estimate.health
    _draw_caption(canvas, f"{estimate.status}: {health.inliers} inliers of {health.tracks} tracks", zoom)
    return canvas


def mosaic(pictures: Mapping[str, Array | None]) -> Array:
    """The debug images of a rig's cameras in a grid, each with its name. None stands for a silent camera.

    At least one must be there.
    """
    shapes = [picture.shape[:2] for picture in pictures.values() if picture is not None]
    height, width = np.max(shapes, axis=0).tolist()
    columns = min(len(pictures), max(round(math.sqrt(2 * len(pictures) * height / width)), 1))  # about 2:1
    rows = math.ceil(len(pictures) / columns)
    scale = min(math.sqrt(_MOSAIC_PIXELS / (rows * height * columns * width)), 1)
    height, width = max(int(height * scale), 1), max(int(width * scale), 1)
    canvas = np.zeros((rows * height, columns * width, 3), np.uint8)
    for index, (name, picture) in enumerate(pictures.items()):
        row, column = divmod(index, columns)
        cell = np.zeros((height, width, 3), np.uint8)
        if picture is not None:
            fit = min(height / picture.shape[0], width / picture.shape[1])
            size = max(int(picture.shape[1] * fit), 1), max(int(picture.shape[0] * fit), 1)
            cell[: size[1], : size[0]] = cv2.resize(picture, size)
        _draw_caption(cell[-30:], name if picture is not None else f"{name}: no frames", 1.2)
        canvas[row * height : (row + 1) * height, column * width : (column + 1) * width] = cell
    return canvas


def _draw_points(canvas: Array, estimate: Estimate, zoom: float) -> None:
    features, radius, width = estimate.features, round(3 * zoom), round(zoom)
    if not len(features.pixels):
        return
    tracks = np.hstack([features.pixels, features.earlier_pixels])
    drawable = (np.abs(tracks) < 1e6).all(axis=1)
    for (x, y, x0, y0), inlier in zip(
        np.rint(tracks[drawable]).astype(int).tolist(), features.inlier[drawable], strict=True
    ):
        colour = _INLIER_BGR if inlier else _OUTLIER_BGR
        cv2.line(canvas, (x0, y0), (x, y), colour, width, cv2.LINE_AA)
        if inlier:
            cv2.circle(canvas, (x, y), radius, colour, width, cv2.LINE_AA)
        else:
            cv2.drawMarker(canvas, (x, y), colour, cv2.MARKER_TILTED_CROSS, 3 * radius, 2 * width)


def _draw_caption(canvas: Array, text: str, zoom: float) -> None:
    (width, height), descent = cv2.getTextSize(text, _FONT, 0.5 * zoom, round(zoom))
    canvas[: height + descent + 8, : width + 10] //= 4
    cv2.putText(canvas, text, (5, height + 4), _FONT, 0.5 * zoom, (255, 255, 255), round(zoom), cv2.LINE_AA)
