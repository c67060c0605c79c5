"""The few numbers of each frame that the report draws."""

import math
from array import array

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.odometry.estimate import Estimate, Status

STATES = (Status.LOST, Status.INITIALIZING, Status.COASTING, Status.TRACKING)

_COLUMNS = (
    "stamp",
    "state",
    "speed",
    "speed_sigma",
    "yaw_rate",
    "yaw_rate_sigma",
    "position_sigma",
    "tracks",
    "inliers",
    "seconds",
)


class History:
    """About 200 bytes a frame. Index it by a column's name. `state` is a place in `STATES`."""

    def __init__(self, T_body_camera: Array) -> None:
        self.T_body_camera = T_body_camera
        self._rows, self._poses = array("d"), array("d")
        self._rig: dict[str, array] = {}
        self._sensors: dict[str, array] = {}

    def __len__(self) -> int:
        return len(self._rows) // len(_COLUMNS)

    def __getitem__(self, column: str) -> Array:
        return np.array(self._rows[_COLUMNS.index(column) :: len(_COLUMNS)])

    def add(self, estimate: Estimate, seconds: float) -> None:
        body, health = estimate.in_frame(self.T_body_camera), estimate.health
        for series, values in ((self._rig, health.rig), (self._sensors, health.sensors)):
            for name, value in values.items():
                series.setdefault(name, array("d")).extend([len(self), value])
        position_sigma = math.sqrt(body.pose_covariance[:3, :3].trace())
        state, rest = STATES.index(estimate.status), (position_sigma, health.tracks, health.inliers, seconds)
        self._poses.extend(estimate.pose.ravel().tolist())
        self._rows.extend([estimate.stamp, state, *_motion(body), *rest])

    def camera_poses(self) -> Array:
        """(n, 4, 4)."""
        return np.array(self._poses).reshape(-1, 4, 4)

    def elapsed(self) -> Array:
        """Seconds since the first frame. They go on growing where a recording loops."""
        stamps = self["stamp"]
        return np.cumsum(np.maximum(np.diff(stamps, prepend=stamps[:1]), 0))

    def rig(self) -> dict[str, tuple[Array, Array]]:
        """For each of the rig's errors, the frames that reported it and their values."""
        return _unzipped(self._rig)

    def sensors(self) -> dict[str, tuple[Array, Array]]:
        """The same for the IMU's and the speed's."""
        return _unzipped(self._sensors)


def _unzipped(series: dict[str, array]) -> dict[str, tuple[Array, Array]]:
    return {name: (np.array(pairs[::2], int), np.array(pairs[1::2])) for name, pairs in series.items()}


def _motion(body: Estimate) -> list[float]:
    """Speed and yaw rate, each with its standard deviation; NaN where the twist is unknown."""
    if body.status in (Status.INITIALIZING, Status.LOST):
        return [math.nan] * 4
    velocity, covariance = body.twist[:3], body.twist_covariance
    speed = math.hypot(*velocity)
    direction = velocity / speed if speed else np.array([1.0, 0, 0])
    speed_sigma = math.sqrt(direction @ covariance[:3, :3] @ direction)
    return [speed, speed_sigma, math.degrees(body.twist[5]), math.degrees(math.sqrt(covariance[5, 5]))]
