"""Small copies of past images, which lead back to the map when the pose is too far off for its patches."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import ransac
from mef_odometry.frontend.coarse import coarse_matches
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.view import View
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole

_MOST = 64
_APART = 0.25  # radians of rotation, plus the translation over the scene's depth
_ANY_MOTION = np.eye(6)


class _Keyframe(NamedTuple):
    pose: Array
    drift: float
    image: Array
    pixels: Array
    landmarks: Array


class Keyframes:
    """Poses are in metres. `drift` is the pose's variance, as the map's term has it."""

    def __init__(self, camera: Pinhole) -> None:
        self._camera = camera
        self._kept: deque[_Keyframe] = deque(maxlen=_MOST)
        self._places = np.empty((0, 8))  # position, optical axis, the mean inverse depth, the drift

    def offer(self, tracks: Tracks, view: View, pose: Array, scale: float, drift: float) -> None:
        """Keep a view, unless one like it is kept."""
        if self._kept and self._distances(pose).min() < _APART:
            return
        mean = tracks.landmarks.mean * [[1], [1], [scale]]
        self._kept.append(_Keyframe(pose, drift, view.coarse, tracks.pixels.T.copy(), mean))
        self._places = np.vstack([self._places, [*pose[:3, 3], *pose[:3, 2], mean[2].mean(), drift]])[-_MOST:]

    def poses(self, view: View, pose: Array, drift: float, attempt: int | None) -> Iterator[Array]:
        """Where the camera may be, going by an old view near `pose`.

        After a loss the pose says little, and each `attempt` takes another of the nearest views.
        """
        distances = np.where(self._places[:, 7] < drift / 2, self._distances(pose), np.inf)
        order = np.argsort(distances)[: np.count_nonzero(distances < (_APART if attempt is None else np.inf))]
        if not len(order):
            return
        kept, camera = self._kept[order[(attempt or 0) % len(order)]], self._camera
        positions, inverse_depth = kept.landmarks[:2], kept.landmarks[2]
        for start in (se3.inverse(kept.pose) @ pose, np.eye(4))[: 1 if attempt is None else 2]:
            expected = camera.to_pixels(Projection(start, positions, inverse_depth).seen[:2].T)
            found, index = coarse_matches(kept.image, view, kept.pixels, expected, wide=True)
            matches = Correspondences(positions[:, index], inverse_depth[index], camera.normalise(found).T)
            if (motion := ransac(matches, start, _ANY_MOTION, free=True)) is not None:
                yield kept.pose @ motion

    def _distances(self, pose: Array) -> Array:
        offsets = (self._places[:, :6] - np.concatenate([pose[:3, 3], pose[:3, 2]])).reshape(-1, 2, 3)
        distance, angle = np.sqrt((offsets * offsets).sum(axis=2)).T
        return distance * self._places[:, 6] + angle
