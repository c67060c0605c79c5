"""Depth read from a depth image, a disparity image, or dense stereo."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.projection import Projection
from mef_odometry.frontend import corners, stereo_search
from mef_odometry.frontend.dense import dense_disparity
from mef_odometry.frontend.patches import Templates
from mef_odometry.frontend.view import View
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame

DEPTH_BASELINE = 0.2
"""Metres. A depth camera counts as a pair with this baseline, whose noise grows as the distance squared."""
_DISPARITY_WEIGHT = 0.25  # a dense matcher is half as exact as the tracker

_RING = np.array([[0, -2, 2, 0, 0, -2, 2, -2, 2], [0, 0, 0, -2, 2, -2, 2, 2, -2]])[:, :, None]
_MAX_BEND = 0.02  # share of the inverse depth by which the ring may differ from a plane
_MAX_SLOPE = 0.2  # share by which its opposite sides may differ
_MAX_DELAY = 0.1  # seconds between image and depth that the twist is trusted to bridge
_PLAUSIBLE_MEDIAN = (0.03, 500.0)  # metres

_NO_DEPTH = (
    "The depth is unknown nearly everywhere: 0, NaN or infinite. Check that the scene is within the "
    "sensor's range, and that the depth or disparity source works."
)


class DepthMap:
    """Reads a depth image, away from its edges."""

    def __init__(self, camera: Pinhole) -> None:
        self._camera = camera
        self._weight, self._noise, self.by_offset = DEPTH_BASELINE**2, 1e-3, 0.0
        self.problems: dict[str, str] = {}

    def load(self, frame: Frame, view: View | None) -> bool:
        self.problems = {}
        values = self._map_of(frame, view)
        if values is None:
            return False
        self._map = np.ascontiguousarray(values)
        delay = 0.0 if frame.depth_stamp is None else frame.depth_stamp - frame.stamp
        self._delay = delay if abs(delay) < _MAX_DELAY else 0.0
        stride = 1 + min(values.shape) // 32
        known = self._inverse_depth(values[::stride, ::stride].ravel())
        known = known[np.isfinite(known)]
        if len(known) < 5:
            self.problems["no_depth"] = _NO_DEPTH
            return False
        self._typical = quantile(known, 0.5)
        self._check_units()
        return True

    def acquire(self, pixels: Array, rate: Array) -> InverseDepths:
        guess = np.full(pixels.shape[1], self._typical)
        if self._delay:
            x, y = self._inside(self._when_taken(pixels, guess, rate)[0])
            rough = self._inverse_depth(self._map[y, x])
            guess = np.where(np.isfinite(rough), rough, guess)
        return self.follow(pixels, None, guess, rate)

    def follow(
        self, pixels: Array, templates: Templates | None, expected: Array, rate: Array
    ) -> InverseDepths:
        pixels, magnification = self._when_taken(pixels, expected, rate) if self._delay else (pixels, 1.0)
        value = self._smooth_at(pixels) / magnification
        known = np.isfinite(value)
        return InverseDepths(np.where(known, value, 0), known * self._weight)

    def rig_errors(self) -> dict[str, float]:
        return {}

    def _when_taken(self, pixels: Array, inverse_depth: Array, rate: Array) -> tuple[Array, Array]:
        """Where the points were when the depth was taken, and how much nearer."""
        positions = Pinhole.normalise(self._camera, pixels.T).T
        moved = Projection(se3.exp(rate * self._delay), positions, inverse_depth)
        magnification = np.where(moved.visible, moved.magnification, np.nan)
        return Pinhole.to_pixels(self._camera, moved.seen[:2].T).T, magnification

    def _inside(self, pixels: Array) -> Array:
        """The nearest whole pixels whose rings lie within the map."""
        height, width = self._map.shape
        return np.minimum(np.maximum(pixels + 0.5, 2), [[width - 3], [height - 3]]).astype(np.intp)

    def _smooth_at(self, pixels: Array) -> Array:
        """The inverse depth from a plane through each pixel's surroundings. NaN at an edge or a hole."""
        whole, width = self._inside(pixels), self._map.shape[1]
        ring = self._inverse_depth(
            self._map.take(whole[1] * width + whole[0] + (_RING[1] * width + _RING[0]))
        )
        centre, near, far = ring[0], ring[1::2], ring[2::2]
        slope, (dx, dy) = far - near, pixels - whole
        smooth = np.abs((near + far) / 2 - centre).max(axis=0) < _MAX_BEND * centre + self._noise
        smooth &= np.abs(slope).max(axis=0) < _MAX_SLOPE * centre + 2 * self._noise
        value = ring.sum(axis=0) / len(ring) + (slope[0] * dx + slope[1] * dy) / 4
        return np.where(smooth & (dx * dx + dy * dy < 1), value, np.nan)

    def _map_of(self, frame: Frame, view: View | None) -> Array | None:
        return frame.depth

    def _inverse_depth(self, values: Array) -> Array:
        """NaN where unknown."""
        return 1 / np.where((values > 1e-6) & (values < np.inf), values, np.nan)

    def _check_units(self) -> None:
        if not _PLAUSIBLE_MEDIAN[0] < 1 / self._typical < _PLAUSIBLE_MEDIAN[1]:
            self.problems["depth_units"] = (
                f"The median depth is {1 / self._typical:,.4g} metres, so its unit looks wrong. Set "
                "depth_scale to the metres per unit of the depth image: 0.001 for millimetres."
            )


class DisparityMap(DepthMap):
    """Reads a disparity image."""

    def __init__(self, camera: StereoCamera) -> None:
        super().__init__(camera)
        self._at_infinity, self._per_pixel = camera.disparity_at_infinity, 1 / (camera.fx * camera.baseline)
        self._weight, self._noise = _DISPARITY_WEIGHT * camera.baseline**2, 0.4 * self._per_pixel
        self.by_offset = 1 / camera.baseline

    def _map_of(self, frame: Frame, view: View | None) -> Array | None:
        return frame.disparity

    def _inverse_depth(self, values: Array) -> Array:
        known = (values > self._at_infinity) & (values < 1e6)
        return (np.where(known, values, np.nan) - self._at_infinity) * self._per_pixel

    def _check_units(self) -> None:
        """Pixels have only one unit."""


class DenseStereo(DisparityMap):
    """Computes the disparity image from the pair."""

    def __init__(self, camera: StereoCamera) -> None:
        super().__init__(camera)
        self._search = stereo_search.RowSearch(self._at_infinity / 2)

    def _map_of(self, frame: Frame, view: View | None) -> Array | None:
        if view is None or frame.right is None:
            return None
        pixels, scores = corners.Grid(view.half.shape, 100).best(corners.corner_score(view.half))
        self._search.disparities(view.half, View(frame.right).half, pixels[:, corners.textured(scores)])
        self.problems.update(self._search.problems)
        if self.problems:
            return None
        return dense_disparity(view.image, frame.right, round(self._at_infinity))
