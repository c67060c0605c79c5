"""A camera on a moving base frame, and the frames that it takes of a scene."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import DepthCamera, MonoCamera, Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.simulation.cameras import expose
from mef_odometry.simulation.fisheye import fisheye_view
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.scene import Scene

DEPTH_RANGE = 10.0
"""Metres, beyond which a depth camera measures nothing."""
_INVERSE_DEPTH_NOISE = 0.002  # per metre: 8 mm at a depth of 2 m


def aimed(position: tuple[float, float, float], left: float = 0.0, down: float = 0.0) -> Array:
    """An optical frame in the base frame, turned from straight ahead by so many degrees."""
    return body_pose(position, math.radians(left), math.radians(down)) @ T_BODY_OPTICAL


@dataclass(frozen=True, eq=False)
class MountedCamera:
    """`kind` is `stereo`, `depth` or `mono`. Its first frame is at `delay` seconds, and `rate` is in Hz."""

    T_base_camera: Array
    kind: str = "stereo"
    size: tuple[int, int] = (424, 240)
    focal: float = 213.0
    baseline: float = 0.05
    rate: float = 15.0
    delay: float = 0.0
    noise: float = 1.0
    """In grey levels."""
    disparity_offset: float = 0.0
    """Pixels by which a pair's disparities are larger than its calibration says."""
    dark: tuple[float, float] = (0.0, 0.0)
    """From and until when, in seconds, it sees only its own noise."""
    fisheye: tuple[float, ...] = ()
    """The four coefficients of an equidistant lens, for a camera without depth images."""

    @property
    def pinhole(self) -> Pinhole:
        return Pinhole(self.focal, self.focal, (self.size[0] - 1) / 2, (self.size[1] - 1) / 2)

    def calibration(self, focal_scale: float = 1.0) -> Pinhole:
        """As the odometry takes it, with a focal length of so many times the true one."""
        focal, cx, cy = self.focal * focal_scale, self.pinhole.cx, self.pinhole.cy
        if self.kind == "stereo":
            return StereoCamera(focal, focal, cx, cy, self.baseline)
        if self.kind == "depth":
            return DepthCamera(focal, focal, cx, cy)
        return MonoCamera(focal, focal, cx, cy, self.fisheye, "equidistant" if self.fisheye else "plumb_bob")

    def stamps(self, seconds: float) -> Array:
        """Of its frames up to then."""
        return self.delay + np.arange(math.floor((seconds - self.delay) * self.rate + 1e-6) + 1) / self.rate

    def take(self, scene: Scene, T_world_base: Array, stamp: float, rng: np.random.Generator) -> Frame:
        """The frame at that pose and time."""
        T_world_left = T_world_base @ self.T_base_camera
        light, inverse_depth = self._view(scene, self.pinhole, T_world_left, stamp)
        image = expose(light, self.noise, rng)
        if self.kind == "mono":
            return Frame(stamp, image)
        if self.kind == "depth":
            return Frame(stamp, image, depth=_measured_depth(inverse_depth, rng))
        right = replace(self.pinhole, cx=self.pinhole.cx - self.disparity_offset)
        light, _ = self._view(scene, right, T_world_left @ body_pose((self.baseline, 0, 0)), stamp)
        return Frame(stamp, image, expose(light, self.noise, rng))

    def _view(self, scene: Scene, lens: Pinhole, T_world_camera: Array, stamp: float) -> tuple[Array, Array]:
        nothing = np.zeros(self.size[::-1], np.float32)
        if self.dark[0] <= stamp < self.dark[1]:
            return nothing, nothing
        if self.fisheye:
            return fisheye_view(scene, lens, self.fisheye, self.size, T_world_camera, stamp), nothing
        return scene.view(lens, self.size, T_world_camera, stamp, with_depth=self.kind == "depth")


def _measured_depth(inverse_depth: Array, rng: np.random.Generator) -> Array:
    """In metres, with 0 for unknown."""
    noise = np.float32(_INVERSE_DEPTH_NOISE) * rng.standard_normal(inverse_depth.shape, np.float32)
    in_range = inverse_depth > 1 / DEPTH_RANGE
    return np.divide(1, inverse_depth + noise, out=np.zeros_like(inverse_depth), where=in_range)
