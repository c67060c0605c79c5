"""From a rig as it was calibrated to the camera, and the images, that the odometry works with."""

from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.camera import DepthCamera, StereoCamera
from mef_odometry.geometry.frame import MAX_PIXELS, Frame
from mef_odometry.geometry.poses import is_rotation, nearest_rotation
from mef_odometry.geometry.rig import Lens, Rig

_BORDER = 5  # pixels left out beside the empty part of a remapped image, whose edge looks like texture
_UNRECTIFIED = 0.005  # of the focal length: the most that two rectified cameras' fx, fy and cy may differ


class Rectifier:
    """Checks a rig, and remaps a raw pair. A single raw lens is undone per point, by its camera."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._maps: list[tuple[Array, Array]] = []
        self.camera: StereoCamera | DepthCamera
        self.T_raw_rectified = np.eye(4)
        """The tracked optical frame in the one that the left images come in."""
        if rig.right is None:
            self.camera = _raw_camera(rig.left, "The camera") if rig.raw else _rectified_camera(rig.left)
            return
        self.camera = _stereo_camera(rig.left, rig.right, rig.raw)
        if rig.raw:
            # The right image takes the left one's rows and scale, whatever its own P says.
            of_right = self.camera.matrix.copy()
            of_right[0, 2] = rig.right.P[0, 2]
            self._maps = [
                _maps(rig.left, "The left camera", self.camera.matrix, rig.left.size),
                _maps(rig.right, "The right camera", of_right, rig.left.size),
            ]
            self.T_raw_rectified[:3, :3] = nearest_rotation(rig.left.R).T

    def apply(self, frame: Frame) -> Frame:
        """The frame for `camera`. Raises CalibrationError if its images are not of the calibrated size."""
        left, right = self._rig.left, self._rig.right
        _check_size(frame.image, left, "image" if right is None else "left image")
        if right is not None:
            _check_size(frame.right, right, "right image")
        if frame.image is None:  # otherwise the odometry compares them with the image, and names both
            _check_size(frame.depth, left, "depth image")
            _check_size(frame.disparity, left, "disparity image")
        if not self._maps:
            return frame
        return replace(frame, image=self._remap(frame.image, 0), right=self._remap(frame.right, 1))

    def apply_mask(self, mask: Array | None) -> Array | None:
        """A mask of the left image on the tracked grid: uint8, 0 where no point may be, else 255."""
        size = self._rig.left.size
        if mask is not None:
            if size is not None and mask.shape[1::-1] != tuple(size):
                raise InputError(
                    f"The mask is {_text(mask.shape[1::-1])} and the images are {_text(size)}. "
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


def _intrinsics(matrix: Array, name: str, whose: str) -> tuple[float, float, float, float]:
    if not matrix.any():
        raise CalibrationError(
            f"{whose} is not calibrated: its {name} is all zero. Calibrate it, for example with "
            "camera_calibration or Kalibr, and load the result."
        )
    fx, fy, cx, cy = (float(matrix[index]) for index in ((0, 0), (1, 1), (0, 2), (1, 2)))
    if not (np.abs(matrix).max() < 1e9 and min(fx, fy) > 1e-3):
        raise CalibrationError(
            f"{whose} has {name} = {matrix.ravel().tolist()}. It must be finite, with positive focal "
            "lengths in pixels: calibrate the camera again."
        )
    return fx, fy, cx, cy


def _raw_camera(lens: Lens, whose: str) -> DepthCamera:
    return DepthCamera(*_intrinsics(lens.K, "K", whose), tuple(np.ravel(lens.D)), lens.model)


def _rectified_camera(lens: Lens) -> DepthCamera:
    if lens.P.any():
        return DepthCamera(*_intrinsics(lens.P, "P", "The camera"))
    return DepthCamera(*_intrinsics(lens.K, "K, like its P,", "The camera"))  # some drivers fill in K alone


def _stereo_camera(left: Lens, right: Lens, raw: bool) -> StereoCamera:
    fx, fy, cx, cy = _intrinsics(left.P, "P", "The left camera")
    fx_right, fy_right, cx_right, cy_right = _intrinsics(right.P, "P", "The right camera")
    baseline = float(left.P[0, 3] / fx - right.P[0, 3] / fx_right)
    if right.P[0, 3] >= 0 or baseline <= 0:
        raise CalibrationError(_baseline_problem(left.P, right.P))
    if not raw and max(abs(fx - fx_right), abs(fy - fy_right), abs(cy - cy_right)) > _UNRECTIFIED * fx:
        raise CalibrationError(
            f"The two P are not of one rectified pair: the left has fx={fx:g}, fy={fy:g}, cy={cy:g} and the "
            f"right fx={fx_right:g}, fy={fy_right:g}, cy={cy_right:g}. Calibrate the two cameras together."
        )
    return StereoCamera(fx, fy, cx, cy, baseline, None if cx_right == cx else cx_right)


def _baseline_problem(P_left: Array, P_right: Array) -> str:
    left, right = P_left[0, 3] + 0.0, P_right[0, 3] + 0.0  # no negative zero
    found = f"P[3] is {left:g} for the left camera and {right:g} for the right one"
    wanted = "The right P[3] must be -fx * baseline in metres, which is negative, and the left one 0"
    if left == right and P_left[1, 3] != P_right[1, 3]:
        return f"{found}, and P[7] puts one above the other. Only cameras side by side are supported."
    if left == right:
        return f"{found}, so there is no baseline. {wanted}: calibrate the two cameras as a stereo pair."
    return f"{found}, so left and right look swapped. {wanted}: exchange the two, or correct the sign."


def _maps(lens: Lens, whose: str, target: Array, size: tuple[int, int] | None) -> tuple[Array, Array]:
    """For each rectified pixel, where it lies in the raw image."""
    camera = _raw_camera(lens, whose)
    if size is None or not (min(size) > 0 and max(size) < 2**15 - 1 and size[0] * size[1] <= MAX_PIXELS):
        raise CalibrationError(
            f"The calibration's image size is {'missing' if size is None else _text(size)}. To rectify, "
            f"give the raw images' width and height, with at most {MAX_PIXELS // 10**6} megapixels."
        )
    if not is_rotation(lens.R):
        raise CalibrationError(
            f"{whose} has R = {lens.R.ravel().tolist()}, which is no rotation. Calibrate the two cameras as "
            "a stereo pair."
        )
    fisheye = lens.model == "equidistant" and len(camera.distortion) == 4
    build = cv2.fisheye.initUndistortRectifyMap if fisheye else cv2.initUndistortRectifyMap
    D = np.array(camera.distortion) if any(camera.distortion) else np.zeros(4)
    return build(camera.matrix, D, np.array(lens.R, float), target, size, cv2.CV_32FC1)


def _check_size(image: Array | None, lens: Lens, name: str) -> None:
    if image is not None and lens.size is not None and image.shape[1::-1] != tuple(lens.size):
        raise CalibrationError(
            f"The {name} is {_text(image.shape[1::-1])}, but the calibration is for the size "
            f"{_text(lens.size)}. Use a calibration made at this resolution, or images of the calibrated one."
        )


def _text(size: tuple[int, ...]) -> str:
    return "x".join(map(str, size))
