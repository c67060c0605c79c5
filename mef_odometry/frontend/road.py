"""The camera's height above the road, from patches of the road ahead."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter import kernels
from mef_odometry.filter.projection import Projection
from mef_odometry.frontend.corners import thinned
from mef_odometry.frontend.patches import Templates, inside
from mef_odometry.frontend.two_view import triangulated
from mef_odometry.frontend.view import halved
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole

# Where the patches lie on the road, in multiples of the camera's height.
_ASIDE = np.linspace(-1.0, 1.0, 9)
_AHEAD = np.array([1.4, 1.8, 2.3, 2.9, 3.5, 4.0, 4.4, 4.9, 5.5, 6.2, 7.0, 8.0])
_SWEEP = np.geomspace(0.02, 2.0, 24)  # the way in a frame over the height, tried while the scale is unknown
_MOST, _SWEPT = 54, 18
_RETRY = 5  # frames without a road, after which all heights are tried again
_MIN_CORRELATION = 0.7
_MIN_PATCHES = 10
_MIN_FLOW = 1.5  # pixels of the halved image
_TILT = np.array(
    [0.03, 0.008]
)  # radians: how far the road may roll against the camera, and pitch against its way
_FLOOR = 0.03  # of the height: no road is a plane
_MAX_SCATTER = 0.08


class Road:
    """The road is a plane along the camera's way, about level across the image, that fits most patches."""

    def __init__(self, camera: Pinhole) -> None:
        self._camera = camera
        self._images: list[Array | None] = [None, None]
        self._misses = 0

    def load(self, image: Array | None) -> None:
        self._images = [self._images[1], None if image is None else halved(image).astype(np.float32)]

    def height(self, motion: Array, expected: float | None) -> tuple[float, float] | None:
        """In the unit of the motion between the last two images, with its standard deviation as a share."""
        earlier, later = self._images
        chord = se3.log(motion)[3:]
        way = math.hypot(*chord)
        if earlier is None or later is None or abs(chord[2]) < 0.5 * way + 1e-9:
            return None
        ahead = chord / math.copysign(way, chord[2])
        down = np.array([0, ahead[2], -ahead[1]]) / math.hypot(ahead[1], ahead[2])
        aside = np.array([1, 0, 0]) - ahead * ahead[0]
        along, across = (grid.ravel() for grid in np.meshgrid(_AHEAD, _ASIDE, indexing="ij"))
        points = down[:, None] + ahead[:, None] * along + aside[:, None] * across
        positions = points[:2] / np.maximum(points[2], 1e-2)
        pixels = (self._camera.to_pixels(positions.T).T - 0.5) / 2
        index = inside(later.shape, pixels).nonzero()[0][:_MOST]
        if len(index) < _MIN_PATCHES:
            return None
        patches = _Patches(
            self._camera, earlier, later, se3.inverse(motion), down, positions[:, index], pixels[:, index]
        )
        self._misses += 1
        if expected is None or self._misses % _RETRY == 0:
            expected = patches.likeliest(way / _SWEEP)
        share, weight = patches.shares(np.full(len(index), expected), np.arange(len(index)))
        if np.count_nonzero(weight) < _MIN_PATCHES:
            return None

        # Each patch's inverse height, as a plane's offset, roll and pitch.
        rows = np.array([np.ones(len(index)), across[index], along[index]])
        plane, information = np.array([kernels.quantile(share[weight > 0], 0.5), 0, 0]), np.eye(3)
        prior = np.diag([0, *_TILT**-2.0])
        for _ in range(3):
            cost = (share - plane @ rows) ** 2 * weight
            spread = max(kernels.quantile(cost[weight > 0], 0.5) / 0.45, 1)
            weighted = rows * (weight / spread * kernels.robust_weights(cost / spread))
            information = weighted @ rows.T + prior
            plane = np.linalg.solve(information, weighted @ share)
        scatter = kernels.quantile(np.abs(share - plane @ rows)[weight > 0], 0.5)
        if not (0.6 < plane[0] < 1.6 and scatter < _MAX_SCATTER):
            return None
        self._misses = 0
        return expected / float(plane[0]), math.hypot(_FLOOR, 2 * math.sqrt(np.linalg.inv(information)[0, 0]))


class _Patches:
    """Of the later image, to be found in the earlier one, which `back` leads to."""

    def __init__(
        self,
        camera: Pinhole,
        earlier: Array,
        later: Array,
        back: Array,
        down: Array,
        positions: Array,
        pixels: Array,
    ) -> None:
        self._camera, self._earlier, self._later, self._back = camera, earlier, later, back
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
        projection = Projection(self._back, positions, inverse_depth)
        by_point = projection.by_point()
        (a, b), (c, d) = by_point[:2, :2] + by_point[:2, 2:] * (self._down[:2, None] / heights)
        warp = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        templates = Templates(self._later, self._pixels[:, index], warp)
        found, correlation = templates.align(
            self._earlier, (camera.to_pixels(projection.seen[:2].T).T - 0.5) / 2
        )
        share = triangulated(self._back, positions, camera.normalise(2 * found.T + 0.5).T) / inverse_depth
        flow = by_point[:2, 2] * (inverse_depth * camera.fx / 2)
        square = (flow * flow).sum(axis=0)
        variance = (
            np.einsum("in,ijn,jn->n", flow, templates.covariance(correlation), flow) / (square + 1e-12) ** 2
        )
        good = (correlation > _MIN_CORRELATION) & (square > _MIN_FLOW**2) & projection.visible
        return share, good / (0.1 * variance + 0.02**2)
