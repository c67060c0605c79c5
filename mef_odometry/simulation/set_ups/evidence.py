"""What a set-up's cameras can show, worked out from the scene alone."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.simulation.mounted import DEPTH_RANGE, MountedCamera
from mef_odometry.simulation.scene import Scene
from mef_odometry.simulation.set_ups.draw import MAX_DISPARITY_OFFSET
from mef_odometry.simulation.set_ups.set_up import SECONDS, SetUp

_LOOKS = 8  # instants at which the view is examined
_CELL = 16  # pixels: the side of a patch that could be tracked
_CONTRAST = 1.5  # a patch has texture if in half of it the detail is this many times the sensor's noise
_LEAST_SHARE = 0.1  # of the view: about 30 patches
_LEAST_DISPARITY = 20 * MAX_DISPARITY_OFFSET  # pixels, so that the offset is at most 5 % of it
_GROUND_REACH = 8.0  # camera heights: beyond it, the ground is seen at less than 7°


class Evidence(NamedTuple):
    """Each is true if enough of the view has it, at every instant that was examined."""

    texture: bool
    depth: bool
    """Texture that is near enough for the camera to measure its depth."""
    ground: bool
    """Texture on the ground nearby."""


def evidence(set_up: SetUp, camera: MountedCamera) -> Evidence:
    """For one of its cameras, in the light."""
    static = replace(set_up.scene, movers=())
    poses = set_up.base(np.linspace(0, SECONDS, _LOOKS)) @ camera.T_base_camera
    shares = [_shares(static, camera, pose) for pose in poses]
    return Evidence(*(np.min(shares, axis=0) >= _LEAST_SHARE).tolist())


def _shares(scene: Scene, camera: MountedCamera, T_world_camera: Array) -> list[float]:
    light, inverse_depth = scene.view(camera.pinhole, camera.size, T_world_camera, 0.0, with_depth=True)
    detail = light - cv2.GaussianBlur(light, (0, 0), _CELL / 4)
    stands_out = (np.abs(detail) > _CONTRAST * camera.noise).astype(np.float32)
    has_texture = cv2.blur(stands_out, (_CELL, _CELL)) > 0.5

    if camera.kind == "stereo":
        has_depth = inverse_depth * camera.focal * camera.baseline > _LEAST_DISPARITY
    elif camera.kind == "depth":
        has_depth = inverse_depth > 1 / DEPTH_RANGE
    else:
        has_depth = np.zeros_like(has_texture)

    normalised = camera.pinhole.normalise(np.indices(camera.size).T)
    rise = normalised @ T_world_camera[2, :2] + T_world_camera[2, 2]
    of_ground = -rise / T_world_camera[2, 3]
    is_ground = np.isclose(inverse_depth, of_ground, rtol=0.01) & (-rise > 1 / _GROUND_REACH)
    return [float(np.mean(each)) for each in (has_texture, has_texture & has_depth, has_texture & is_ground)]
