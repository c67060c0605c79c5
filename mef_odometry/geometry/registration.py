"""A depth image from a camera of its own, as the image's camera would have measured it."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import MAX_PIXELS
from mef_odometry.geometry.rig import Lens, size_text

SAME_PLACE = 0.005  # metres
_SAME_LENS = 0.01  # of the focal length
_MAX_SLOPE = 3.0  # of a ray against the optical axis: no depth camera sees further out


class Registration:
    """Projects the points onto a grid as coarse as the depth's, which leaves few holes, and samples that."""

    def __init__(
        self,
        depth_camera: Pinhole,
        depth_size: tuple[int, int],
        camera: Pinhole,
        size: tuple[int, int],
        T_camera_depth: Array,
    ) -> None:
        self._depth_size, self._shift = depth_size, T_camera_depth[:3, 3:].astype(np.float32)
        rays = _rays(depth_camera, depth_size)
        self._rays = (T_camera_depth[:3, :3] @ np.vstack([rays.T, np.ones(len(rays))])).astype(np.float32)
        wanted = np.nan_to_num(_rays(camera, size)).clip(-_MAX_SLOPE, _MAX_SLOPE)
        focal = min(depth_camera.fx, camera.fx)
        self._focal = min(focal, MAX_PIXELS**0.5 / np.ptp(wanted, axis=0).max())
        self._corner = wanted.min(axis=0).astype(np.float32)
        places = np.rint((wanted - self._corner) * self._focal).astype(int)
        self._grid = places.max(axis=0) + 1
        self._cells = (places @ (1, self._grid[0])).reshape(size[::-1])

    def apply(self, depth: Array) -> Array:
        """float32 metres on the image's grid, 0 where they are unknown."""
        if depth.shape[::-1] != self._depth_size:
            raise CalibrationError(
                f"The depth is {size_text(depth.shape[::-1])}, but its CameraInfo is for "
                f"{size_text(self._depth_size)}. Record the CameraInfo that belongs to it."
            )
        with np.errstate(all="ignore"):
            points = self._rays * depth.ravel() + self._shift
            u, v = np.rint((points[:2] / points[2] - self._corner[:, None]) * self._focal)
            seen = (depth.ravel() > 0) & (points[2] > 0) & (u >= 0) & (v >= 0)
            seen &= (u < self._grid[0]) & (v < self._grid[1])
        cells, z = v[seen].astype(int) * self._grid[0] + u[seen].astype(int), points[2, seen]
        grid, order = np.zeros(self._grid.prod(), np.float32), np.argsort(-z)
        grid[cells[order]] = z[order]  # the nearest is written last
        return grid[self._cells]


def is_same_lens(first: Lens, second: Lens) -> bool:
    """One's raw camera may be the other's rectified one."""
    pairs = ((a, b) for a in (first.K, first.P[:, :3]) for b in (second.K, second.P[:, :3]))
    return any(np.abs(a - b).max() <= _SAME_LENS * a[0, 0] for a, b in pairs)


def _rays(camera: Pinhole, size: tuple[int, int]) -> Array:
    return camera.normalise(np.indices(size, float).T.reshape(-1, 2))
