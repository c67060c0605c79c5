"""The yardstick: the usual OpenCV odometry, which starts afresh in each frame."""

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame

_STEREO_CORNERS, _DEPTH_CORNERS = 1000, 500
_MIN_POINTS = 6


class Baseline:
    """Shi–Tomasi corners, pyramidal Lucas–Kanade, and `solvePnPRansac`. A failed frame repeats the motion."""

    def __init__(self, camera: Pinhole) -> None:
        self._camera = camera
        self._earlier: tuple[Array, Array, Array] | None = None
        self._pose, self._motion = np.eye(4), np.eye(4)

    def process(self, frame: Frame) -> Array:
        """The pose of a frame with 8-bit images."""
        assert frame.image is not None
        if self._earlier is not None:
            self._measure(*self._earlier, frame.image)
            self._pose = self._pose @ self._motion
        self._earlier = (frame.image, *self._corners(frame, frame.image))
        return self._pose

    def _corners(self, frame: Frame, image: Array) -> tuple[Array, Array]:
        """(n, 2) pixels and their (n,) depths, which are NaN or 0 where unknown."""
        camera, stereo = self._camera, frame.depth is None
        found = cv2.goodFeaturesToTrack(image, _STEREO_CORNERS if stereo else _DEPTH_CORNERS, 0.01, 10)
        pixels = np.empty((0, 2), np.float32) if found is None else found.reshape(-1, 2)
        if frame.depth is not None:
            return pixels, frame.depth[pixels[:, 1].astype(int), pixels[:, 0].astype(int)]
        assert isinstance(camera, StereoCamera) and frame.right is not None
        matched, ok = _flow(image, frame.right, pixels)
        disparity, row_error = (pixels - matched).T
        disparity = disparity - camera.disparity_at_infinity
        ok &= (disparity > 0.5) & (np.abs(row_error) < 2)
        return pixels, camera.fx * camera.baseline / np.where(ok, disparity, np.nan)

    def _measure(self, earlier: Array, pixels: Array, depth: Array, image: Array) -> None:
        camera = self._camera
        later, ok = _flow(earlier, image, pixels)
        ok &= np.isfinite(depth) & (depth > 0)
        if ok.sum() < _MIN_POINTS:
            return
        points = np.column_stack([camera.normalise(pixels[ok]), np.ones(ok.sum())]) * depth[ok, None]
        ideal = Pinhole.to_pixels(camera, camera.normalise(later[ok]))
        solved, turn, shift, _ = cv2.solvePnPRansac(
            points, ideal, camera.matrix, np.zeros(4), reprojectionError=1.5
        )
        if solved:
            back = np.eye(4)
            back[:3, :3], back[:3, 3] = cv2.Rodrigues(turn)[0], shift.ravel()
            self._motion = se3.inverse(back)


def _flow(first: Array, second: Array, pixels: Array) -> tuple[Array, Array]:
    if not len(pixels):
        return pixels, np.empty(0, bool)
    found, status, _ = cv2.calcOpticalFlowPyrLK(first, second, pixels, None, maxLevel=4)  # type: ignore[call-overload]
    return found, status.ravel() > 0
