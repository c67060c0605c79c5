"""The rendered rig: its calibration, and the image that each of its cameras takes."""

from functools import cached_property

import cv2
import numpy as np
from scipy.special import ndtri

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import DepthCamera, StereoCamera
from mef_odometry.geometry.rig import Lens
from mef_odometry.simulation.ground import draw_ground, ground_inverse_depth
from mef_odometry.simulation.street import Street
from mef_odometry.simulation.view import LevelView
from mef_odometry.simulation.walls import draw_walls

DISTORTIONS = {
    "plumb_bob": (-0.2, 0.06, 0.0008, -0.0005, 0.0),
    "rational_polynomial": (0.5, 0.05, 0.0008, -0.0005, 0.001, 0.72, 0.1, 0.004),
    "equidistant": (0.03, -0.01, 0.004, -0.001),
}
_MAX_SLOPE = 6.0  # of a ray against the level view's axis: about 80°
_NORMAL_QUANTILES = ndtri((np.arange(256) + 0.5) / 256).astype(np.float32)


def ideal_camera(size: tuple[int, int]) -> StereoCamera:
    """A rectified pair with the baseline and the horizontal field of view of KITTI's."""
    width, height = size
    return StereoCamera(fx=0.58 * width, fy=0.58 * width, cx=0.49 * width, cy=0.49 * height, baseline=0.54)


def make_lens(size: tuple[int, int], model: str | None, right: bool) -> Lens:
    """One side of `ideal_camera`. With a model it distorts, is a little askew, and has a K of its own."""
    camera, sign = ideal_camera(size), -1 if right else 1
    P = np.column_stack([camera.matrix, [-camera.fx * camera.baseline if right else 0.0, 0, 0]])
    if model is None:
        return Lens(size, camera.matrix, P)
    K = camera.matrix * (1 + sign * np.array([[0.004, 0, 0.01], [0, 0.006, -0.012], [0, 0, 0]]))
    R = se3.exp(np.array([0.008 * sign, 0.004 + 0.01 * sign, 0.003 - 0.006 * sign, 0, 0, 0]))[:3, :3]
    return Lens(size, K, P, np.array(DISTORTIONS[model]) * (1 + 0.02 * sign), model, R)


def expose(light: Array, noise: float, rng: np.random.Generator) -> Array:
    """float32 grey levels, which it overwrites, as 8 bits with the sensor's noise."""
    if noise:
        # Random bytes through a table of quantiles: several times faster than drawing normal numbers.
        draws = np.frombuffer(rng.bytes(light.size), np.uint8).reshape(light.shape)
        light += cv2.LUT(draws, _NORMAL_QUANTILES * np.float32(noise))
    return cv2.convertScaleAbs(np.maximum(light, 0, out=light))


class Camera:
    """Takes pictures of a street through one lens."""

    def __init__(self, lens: Lens, size: tuple[int, int]) -> None:
        (fx, _, cx), (_, fy, cy), _ = lens.K
        self._size, self._model = size, DepthCamera(fx, fy, cx, cy, tuple(lens.D), lens.model)
        pixels = np.indices(size, np.float32).T
        rim = self._model.normalise(np.vstack([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]]))
        self._rim = np.column_stack([rim, np.ones(len(rim))])

    def take(self, street: Street, T_world_camera: Array, with_depth: bool) -> tuple[Array, "Array | None"]:
        """float32 grey levels, and depth in metres with 0 for the sky."""
        view, R_view_camera = self._level_view(T_world_camera)
        image = draw_ground(view, street)
        inverse_depth = None
        if with_depth:
            inverse_depth = np.tile(ground_inverse_depth(view).astype(np.float32), (view.shape[0], 1))
        draw_walls(image, inverse_depth, view, street.walls_near(view.position))

        to_index = np.array([[0, view.focal, view.cy], [view.focal, 0, view.cx], [0, 0, 1]]) @ R_view_camera
        picture = self._sample(image, to_index)
        if self._model.distortion:
            picture += self._softening * (
                self._sample(cv2.GaussianBlur(image, (0, 0), 1.5), to_index) - picture
            )
        return picture, None if inverse_depth is None else self._depth(inverse_depth, to_index)

    @cached_property
    def _rays(self) -> Array:
        """(height, width, 2): each pixel's position on the plane z = 1."""
        rows = np.ascontiguousarray(np.indices(self._size, np.float32).T)
        return np.array([self._model.normalise(row) for row in rows], np.float32)

    @cached_property
    def _softening(self) -> Array:
        """From 0 to 1: towards its rim, a distorting lens squeezes several of the view's pixels into one."""
        steps = np.maximum(np.gradient(self._rays[..., 0], axis=1), np.gradient(self._rays[..., 1], axis=0))
        return np.clip((self._model.fx * steps - 1) / 2, 0, 1).astype(np.float32)

    def _level_view(self, T_world_camera: Array) -> tuple[LevelView, Array]:
        """The level view that holds all of this camera's rays, and the rotation into it."""
        heading = np.arctan2(T_world_camera[1, 2], T_world_camera[0, 2])
        cos, sin = np.cos(heading), np.sin(heading)
        R_view_world = np.array([[sin, -cos, 0], [0, 0, -1], [cos, sin, 0]])
        R_view_camera = R_view_world @ T_world_camera[:3, :3]
        rim = self._rim @ R_view_camera.T
        if not (T_world_camera[2, 3] > 0 and (np.abs(rim[:, :2]) < _MAX_SLOPE * rim[:, 2:]).all()):
            raise InputError(
                "The street cannot be rendered from this pose. Keep the camera above the road, and tilt it "
                "less steeply up or down."
            )
        focal = self._model.fx
        pixels = focal * rim[:, :2] / rim[:, 2:]
        low, high = np.floor(pixels.min(axis=0)).astype(int) - 1, np.ceil(pixels.max(axis=0)).astype(int) + 2
        (cx, cy), (columns, rows) = (-low).tolist(), (high - low).tolist()
        axes = R_view_world[::2, :2]
        return LevelView(T_world_camera[:3, 3], axes, focal, cx, cy, (columns, rows)), R_view_camera

    def _sample(self, layer: Array, to_index: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
        """A layer of the view at this camera's pixels. `to_index` takes a ray to its place in the layer."""
        if self._model.distortion:
            x, y = cv2.split(cv2.perspectiveTransform(self._rays, to_index))
            return cv2.remap(layer, x, y, interpolation)
        from_pixel = to_index @ np.linalg.inv(self._model.matrix)
        return cv2.warpPerspective(layer, from_pixel, self._size, flags=interpolation | cv2.WARP_INVERSE_MAP)

    def _depth(self, inverse_depth: Array, to_index: Array) -> Array:
        # On a plane, interpolating the inverse depth is exact. Across an outline it would invent a surface.
        smooth, nearest = (
            self._sample(inverse_depth, to_index, how) for how in (cv2.INTER_LINEAR, cv2.INTER_NEAREST)
        )
        inverse = np.where(np.abs(smooth - nearest) < 0.02 * nearest, smooth, nearest)
        inverse *= cv2.transform(self._rays, to_index[2:])  # from the view's z to the camera's
        return np.divide(1, inverse, out=np.zeros_like(inverse), where=inverse > 0)
