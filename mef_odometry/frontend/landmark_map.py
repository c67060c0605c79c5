"""Landmarks that have left the view, kept with their patches to be found again.

docs/filter.md has the method.
"""

from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import kernels, linalg
from mef_odometry.filter.projection import motion_jacobian
from mef_odometry.filter.riccati import damped
from mef_odometry.filter.terms.map import MapPose
from mef_odometry.frontend.atlas import Atlas
from mef_odometry.frontend.corners import Grid
from mef_odometry.frontend.patches import Templates, inside, stretch
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.view import View
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole

MIN_FOUND = 10
"""Fewer landmarks do not place the camera."""

_MAX_STRETCH = 0.25
_MIN_COSINE = 0.9  # between the directions from which it was seen and is seen
_MIN_CORRELATION = 0.88
_NOISE = 3.0  # a stored position's variance, over a typical match's
_ALIKE = 3.0  # the same landmarks are found again and again, with the same errors
_MAX_SCORE = 3
_CELLS = 120


class Found(NamedTuple):
    """Landmarks of the map in the current image."""

    places: Array
    seen: Array
    """(3, n): where they were expected."""
    error: Array
    """(2, n): how far from there they were found, normalised."""
    variance: Array
    sought: int


class LandmarkMap:
    """In the body's first frame, in metres. A landmark never changes."""

    def __init__(self, camera: Pinhole, capacity: int) -> None:
        self._camera, self._atlas, self._count = camera, Atlas(capacity), 0
        self._points = np.zeros((4, capacity))  # homogeneous
        self._axes = np.zeros((3, 3, capacity))  # the patch's x and y per pixel, and the line of sight
        self._patches = np.zeros((2, capacity))
        self._depth_variance, self._drifts, self._scores = np.zeros((3, capacity))
        self._random = np.random.default_rng(0)

    def points(self) -> Array:
        """(4, n), homogeneous."""
        return self._points[:, : self._count]

    def store(
        self, tracks: Tracks, index: Array, view: View, pose: Array, scale: float, drift: float
    ) -> None:
        """Take in some of the tracks, whose camera has this pose, in metres, with this `drift`."""
        places = self._room(len(index))
        index = index[: len(places)]
        u, v, rho = tracks.landmarks.mean.take(index, axis=1)
        rho, tracks.stored[index] = rho * scale, places + 1
        sight = pose[:3, :3] @ np.array([u, v, np.ones(len(u))])
        self._points[:3, places], self._points[3, places] = sight + pose[:3, 3:] * rho, rho
        self._axes[:, :2, places] = (pose[:3, :2] / (self._camera.fx, self._camera.fy))[:, :, None]
        self._axes[:, 2, places] = sight
        self._patches[:, places] = self._atlas.put(places, view.image, tracks.pixels.take(index, axis=1))
        self._depth_variance[places] = tracks.landmarks.covariance[2, 2, index] * scale**2
        self._drifts[places], self._scores[places] = drift, 0

    def find(self, view: View, pose: Array, shutter: Shutter, tracks: Tracks) -> Found | None:
        """Align the patches of the best placed landmarks that a camera at `pose` would see as they were.

        Those among the `tracks` are left out: the filter has them already.
        """
        camera, (height, width), back = self._camera, view.image.shape, se3.inverse(pose)
        x, y, z = ray = back[:3] @ self.points()
        near = np.abs(z - 1) < _MAX_STRETCH
        near[tracks.stored[tracks.stored > 0].astype(np.intp) - 1] = False
        places = (near & (np.abs(x) < width / camera.fx) & (np.abs(y) < height / camera.fy)).nonzero()[0]
        if len(places) < MIN_FOUND:
            return None
        places = places[np.argsort(self._drifts[places] * 0.8 ** self._scores[places])]
        ray = ray.take(places, axis=1)
        axes = (back[:3, :3] @ self._axes.take(places, axis=2).reshape(3, -1)).reshape(3, 3, -1)
        seen, sight = np.array([ray[0], ray[1], self._points[3, places]]) / ray[2], axes[:, 2]
        (a, b, x), (c, d, y) = (axes[:2] - seen[:2, None] * axes[2]) / ray[2]
        warp = np.array([[d / camera.fx, -b / camera.fy], [-c / camera.fx, a / camera.fy]]) / (a * d - b * c)
        cosine = (sight * ray).sum(axis=0) / np.sqrt((sight * sight).sum(axis=0) * (ray * ray).sum(axis=0))
        shown = shutter.shown(seen)[:2]
        expected = camera.to_pixels(shown.T).T
        alike = (cosine > _MIN_COSINE) & (stretch(warp) < _MAX_STRETCH) & inside(view.image.shape, expected)
        index = alike.nonzero()[0]
        index = index[Grid(view.image.shape, _CELLS).first_in_cell(expected.take(index, axis=1))]
        if len(index) < MIN_FOUND:
            return None

        places = places[index]
        templates = Templates(self._atlas.image, self._patches[:, places], warp.take(index, axis=2))
        pixels, correlation = templates.align(view.image, expected.take(index, axis=1))
        good = correlation > _MIN_CORRELATION
        self._scores[places] = np.minimum(self._scores[places] + 2 * good - 1, _MAX_SCORE)
        if np.count_nonzero(good) < MIN_FOUND:
            return Found(places[:0], seen[:, :0], seen[:2, :0], correlation[:0], len(places))

        # From another place, the error of its depth shows as well.
        (xx, _), (_, yy) = templates.covariance(correlation)[:, :, good]
        sought, places, index = len(places), places[good], index[good]
        parallax = np.hypot(x, y)[index] / np.maximum(self._points[3, places], 1e-3)
        variance = _NOISE * (xx + yy + 1) / 2 + self._depth_variance[places] * parallax**2
        error = camera.normalise(pixels[:, good].T).T - shown[:, index]
        return Found(places, seen[:, index], error, variance, sought)

    def placed(self, found: Found, pose: Array, noise: float) -> MapPose:
        """Where the landmarks found from `pose` put the camera. `noise` is a typical match's variance."""
        scale = 1 / np.sqrt(found.variance)
        J, error = (motion_jacobian(found.seen)[:, :2] * scale).reshape(6, -1), (found.error * scale).ravel()
        step = np.zeros(6)
        for _ in range(3):
            cost = ((error - step @ J) ** 2).reshape(2, -1).sum(axis=0)
            variance = max(kernels.quantile(cost, 0.5) / 1.4, noise)
            weighted = J * np.tile(kernels.robust_weights(cost / variance) / variance, 2)
            covariance = linalg.inv(damped(weighted @ J.T))
            step = covariance @ (weighted @ error)
        return MapPose(pose @ se3.exp(step), _ALIKE * covariance, float(self._drifts[found.places].mean()))

    def _room(self, count: int) -> Array:
        """Places for new landmarks. In a full map, the worse of two random ones gives way."""
        capacity = len(self._scores)
        fresh = np.arange(self._count, min(self._count + count, capacity))
        self._count += len(fresh)
        if len(fresh) == count:
            return fresh
        a, b = self._random.integers(capacity, size=(2, count - len(fresh)))
        return np.unique(np.concatenate([fresh, np.where(self._scores[a] < self._scores[b], a, b)]))
