"""From a rig as it was calibrated to the camera, and the images, that the odometry works with."""

from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.frame import MAX_PIXELS, Frame
from mef_odometry.geometry.plausibility import camera_of, check_size, raw_camera
from mef_odometry.geometry.poses import is_rotation, nearest_rotation
from mef_odometry.geometry.rig import Lens, Rig, horizontal, size_text

_BORDER = 5  # pixels left out beside the empty part of a remapped image, whose edge looks like texture


class Rectifier:
    """Remaps a raw pair, and turns a vertical one. A single raw lens is undone per point, by its camera."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._maps: list[tuple[Array, Array]] = []
        self.camera = camera_of(rig)
        self.size = rig.left.size[::-1] if rig.left.size and rig.is_vertical else rig.left.size
        """Of the images that `apply` gives."""
        self.T_raw_rectified = np.eye(4)
        """The tracked optical frame in the one that the left images come in."""
        rig = horizontal(rig)
        if rig.right and rig.raw:
            # The right image takes the left one's rows and scale, whatever its own P says.
            of_right = self.camera.matrix.copy()
            of_right[0, 2] = rig.right.P[0, 2]
            self._maps = [
                _maps(rig.left, "The left camera", self.camera.matrix, self.size),
                _maps(rig.right, "The right camera", of_right, self.size),
            ]
            self.T_raw_rectified[:3, :3] = nearest_rotation(rig.left.R).T

    def apply(self, frame: Frame) -> Frame:
        """The frame for `camera`. Raises CalibrationError if its images are not of the calibrated size."""
        left, right = self._rig.left, self._rig.right
        check_size(frame.image, left, "image" if right is None else "left image")
        if right is not None:
            check_size(frame.right, right, "right image")
        if frame.image is None:  # otherwise the odometry compares them with the image, and names both
            check_size(frame.depth, left, "depth image")
            check_size(frame.disparity, left, "disparity image")
        if not self._maps:
            return frame
        if self._rig.is_vertical and not (frame.flow is None and frame.disparity is None):
            raise CalibrationError(
                "Flow or disparity from elsewhere cannot be used where one camera lies above the other. Give "
                "the two images alone."
            )
        return replace(frame, image=self._remap(frame.image, 0), right=self._remap(frame.right, 1))

    def apply_mask(self, mask: Array | None) -> Array | None:
        """A mask of the left image on the tracked grid: uint8, 0 where no point may be, else 255."""
        size = self._rig.left.size
        if mask is not None:
            if size is not None and mask.shape[1::-1] != tuple(size):
                raise InputError(
                    f"The mask is {size_text(mask.shape[1::-1])} and the images are {size_text(size)}. "
                    "Draw the mask on one of the left camera's images."
                )
            mask = (mask > 0).astype(np.uint8) * np.uint8(255)
        if self._maps and size is not None:
            raw = np.full(size[::-1], 255, np.uint8) if mask is None else mask
            remapped = cv2.remap(raw, *self._maps[0], cv2.INTER_LINEAR, borderMode=cv2.BORDER_CONSTANT)
            whole = (remapped == 255).astype(np.uint8) * np.uint8(255)
            mask = cv2.erode(whole, np.ones((2 * _BORDER + 1,) * 2, np.uint8))
        return None if mask is None or mask.all() else mask

    def _remap(self, image: Array | None, side: int) -> Array | None:
        return None if image is None else cv2.remap(image, *self._maps[side], cv2.INTER_LINEAR)


def _maps(lens: Lens, whose: str, target: Array, size: tuple[int, int] | None) -> tuple[Array, Array]:
    """For each rectified pixel, where it lies in the raw image."""
    camera = raw_camera(lens, whose)
    if size is None or not (min(size) > 0 and max(size) < 2**15 - 1 and size[0] * size[1] <= MAX_PIXELS):
        raise CalibrationError(
            f"The calibration's image size is {'missing' if size is None else size_text(size)}. To rectify, "
            f"give the raw images' width and height, with at most {MAX_PIXELS // 10**6} megapixels."
        )
    if not is_rotation(lens.R):
        raise CalibrationError(
            f"{whose} has R = {lens.R.ravel().tolist()}, which is no rotation. Calibrate the two cameras as "
            "a stereo pair."
        )
    fisheye = camera.distortion_model == "equidistant" and len(camera.distortion) == 4
    build = cv2.fisheye.initUndistortRectifyMap if fisheye else cv2.initUndistortRectifyMap
    D = np.array(camera.distortion) if any(camera.distortion) else np.zeros(4)
    return build(camera.matrix, D, np.array(lens.R, float), target, size, cv2.CV_32FC1)
