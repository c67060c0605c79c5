"""The plane under the camera, from patches of the ground."""

import math
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import kernels, linalg
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.terms.ground import GroundPlane
from mef_odometry.frontend.corners import thinned
from mef_odometry.frontend.patches import Templates, inside
from mef_odometry.frontend.two_view import triangulated
from mef_odometry.frontend.view import View
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole

# Where the patches lie on the ground, in multiples of the camera's height. The nearest in view are taken.
_ASIDE = np.linspace(-1.0, 1.0, 9)
_AHEAD = np.array([-0.3, 0, 0.3, 0.55, 0.8, 1.1, 1.4, 1.8, 2.3, 2.9, 3.5, 4.0, 4.4, 4.9, 5.5, 6.2, 7.0, 8.0])
_MOST, _SWEPT = 54, 18
_BASELINE = 0.15  # of the height: so far apart, two images show it well
_SWEEP = np.geomspace(0.02, 2.0, 24)  # the baseline over the height, tried while the scale is unknown
_MIN_CORRELATION = 0.7
_MIN_PATCHES = 10
_MIN_FLOW = 1.5  # pixels of the patches' image
_CAMBER, _CREST = 0.03, 0.008  # radians by which a road may tilt across the way, and against it
_UNEVENNESS = 0.03  # of the height
_MAX_SCATTER = 0.08


class Road:
    """The ground is the plane along the camera's way that fits most patches."""

    def __init__(self, camera: Pinhole) -> None:
        self._camera = camera
        self._earlier: Array | None = None
        self._motion = np.eye(4)

    def measure(
        self, view: View, motion: Array | None, up: Array, height: float, is_known: bool
    ) -> GroundPlane | None:
        """For each frame, with the motion since the one before, and the height that is expected.

        Unless that `is_known`, all heights are tried. None until the camera has moved far enough.
        """
        earlier, total = self._earlier, self._motion if motion is None else self._motion @ motion
        is_far = math.hypot(*total[:3, 3]) > _BASELINE * height
        if earlier is not None and motion is not None and not is_far and se3.angle(total) < _BASELINE:
            self._motion = total
            return None
        zoom = 2 if self._camera.fx > 500 else 1
        self._earlier, self._motion = (view.half if zoom == 2 else view.image).astype(np.float32), np.eye(4)
        if earlier is None or motion is None:
            return None
        return self._plane(_Images(earlier, self._earlier, zoom), total, up, height, is_known)

    def _plane(
        self, images: "_Images", motion: Array, up: Array, height: float, is_known: bool
    ) -> GroundPlane | None:
        chord = se3.log(motion)[3:]
        baseline = math.hypot(*chord)
        if not abs(chord @ up) < 0.7 * baseline:
            return None
        along = chord / baseline
        up = _unit(up - along * (along @ up))
        across = np.cross(up, along)

        # A grid on the ground, in the direction in which the camera looks.
        looks = np.array([0.0, 0, 1]) if abs(up[2]) < 0.95 else np.array([0.0, -1, 0])
        ahead = _unit(looks - up * (up @ looks))
        rows, columns = (grid.ravel() for grid in np.meshgrid(_AHEAD, _ASIDE, indexing="ij"))
        points = ahead[:, None] * rows + np.cross(ahead, up)[:, None] * columns - up[:, None]
        positions = points[:2] / np.maximum(points[2], 1e-2)
        pixels = images.to_pixels(self._camera, positions)
        index = inside(images.later.shape, pixels).nonzero()[0][:_MOST]
        if len(index) < _MIN_PATCHES:
            return None
        patches = _Patches(
            self._camera, images, se3.inverse(motion), -up, positions[:, index], pixels[:, index]
        )
        if not is_known:
            height = patches.likeliest(baseline / _SWEEP)
        share, weight = patches.shares(np.full(len(index), height), np.arange(len(index)))
        if np.count_nonzero(weight) < _MIN_PATCHES:
            return None

        # Each patch's inverse height, as a plane's offset and its tilts across the way and along it.
        design = np.array([np.ones(len(index)), across @ points[:, index], along @ points[:, index]])
        plane, information = np.array([kernels.quantile(share[weight > 0], 0.5), 0, 0]), np.eye(3)
        prior = np.diag([0, (3 * _CAMBER) ** -2, _CREST**-2])
        for _ in range(3):
            cost = (share - plane @ design) ** 2 * weight
            variance = max(kernels.quantile(cost[weight > 0], 0.5) / 0.45, 1)
            weighted = design * (weight / variance * kernels.robust_weights(cost / variance))
            information = weighted @ design.T + prior
            plane = linalg.solve(information, weighted @ share)
        scatter = kernels.quantile(np.abs(share - plane @ design)[weight > 0], 0.5)
        if not (0.6 < plane[0] < 1.6 and scatter < _MAX_SCATTER):
            return None
        covariance = 4 * linalg.inv(information)[:2, :2] + np.diag([_UNEVENNESS**2, _CAMBER**2])
        return GroundPlane(height / float(plane[0]), up - across * (plane[1] / plane[0]), across, covariance)


class _Images(NamedTuple):
    """Two images, each `zoom` times smaller than the camera's."""

    earlier: Array
    later: Array
    zoom: int

    def to_pixels(self, camera: Pinhole, positions: Array) -> Array:
        return (camera.to_pixels(positions.T).T - (self.zoom - 1) / 2) / self.zoom

    def normalise(self, camera: Pinhole, pixels: Array) -> Array:
        return camera.normalise(self.zoom * pixels.T + (self.zoom - 1) / 2).T


def _unit(vector: Array) -> Array:
    return vector / math.hypot(*vector)


class _Patches:
    """Of the later image, to be found in the earlier one, which `back` leads to."""

    def __init__(
        self,
        camera: Pinhole,
        images: _Images,
        back: Array,
        down: Array,
        positions: Array,
        pixels: Array,
    ) -> None:
        self._camera, self._images, self._back = camera, images, back
        self._down, self._positions, self._pixels = down, positions, pixels
        self._dip = down[:2] @ positions + down[2]

    def likeliest(self, heights: Array) -> float:
        """The one that most patches confirm."""
        some = thinned(np.arange(len(self._dip)), _SWEPT)
        share, weight = self.shares(heights.repeat(len(some)), np.tile(some, len(heights)))
        support = ((weight > 0) * np.maximum(1 - np.abs(share - 1) / 0.2, 0)).reshape(len(heights), -1)
        return float(heights[support.sum(axis=1).argmax()])

    def shares(self, heights: Array, index: Array) -> tuple[Array, Array]:
        """For each of some patches: a height over its own, and that share's weight, 0 if it is lost."""
        camera, positions, inverse_depth = self._camera, self._positions[:, index], self._dip[index] / heights
        images, projection = self._images, Projection(self._back, positions, inverse_depth)
        by_point = projection.by_point()
        (a, b), (c, d) = by_point[:2, :2] + by_point[:2, 2:] * (self._down[:2, None] / heights)
        warp = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        templates = Templates(images.later, self._pixels[:, index], warp)
        found, correlation = templates.align(images.earlier, images.to_pixels(camera, projection.seen[:2]))
        share = triangulated(self._back, positions, images.normalise(camera, found)) / inverse_depth
        flow = by_point[:2, 2] * (inverse_depth * camera.fx / images.zoom)
        square = (flow * flow).sum(axis=0)
        variance = (
            np.einsum("in,ijn,jn->n", flow, templates.covariance(correlation), flow) / (square + 1e-12) ** 2
        )
        good = (correlation > _MIN_CORRELATION) & (square > _MIN_FLOW**2) & projection.visible
        return share, good / (0.1 * variance + 0.02**2)
