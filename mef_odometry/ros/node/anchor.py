"""From the camera's motion to the base frame's pose in `odom`."""

from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.odometry.estimate import Estimate


class Anchor:
    """Keeps `odom` from jumping when the camera's transform is corrected on the way (REP 105)."""

    def __init__(self, T_odom_start: Array) -> None:
        self._T_odom_start = T_odom_start
        self._last: tuple[Estimate, Array] | None = None

    def place(self, estimate: Estimate, T_base_camera: Array) -> Estimate:
        """The estimate for the base frame, with its pose in `odom`."""
        if self._last and self._last[1] is not T_base_camera:
            earlier, T_before = self._last
            before, after = earlier.in_frame(T_before).pose, earlier.in_frame(T_base_camera).pose
            self._T_odom_start = self._T_odom_start @ before @ se3.inverse(after)
        self._last = estimate, T_base_camera
        moved = estimate.in_frame(T_base_camera)
        turn = np.zeros((6, 6))
        turn[:3, :3] = turn[3:, 3:] = self._T_odom_start[:3, :3]
        covariance = turn @ moved.pose_covariance @ turn.T
        return replace(
            moved, pose=self._T_odom_start @ moved.pose, pose_covariance=(covariance + covariance.T) / 2
        )
