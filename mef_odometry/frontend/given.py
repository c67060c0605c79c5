"""Correspondences that the user has found."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.kinematics import State
from mef_odometry.filter.motion import Fit
from mef_odometry.geometry.frame import Frame


class GivenFrontend:
    """Passes each frame's points on. They always start from the frame just before."""

    resting = False

    def load(self, frame: Frame) -> None:
        points, observations = ((), ()) if frame.points is None else (frame.points, frame.observations)
        self._matches = Correspondences.from_points(points, observations)

    def forget(self) -> None:
        """Nothing is kept."""

    def diagnose(self, rig: Array) -> tuple[dict[str, float], dict[str, str]]:
        return {}, {}

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        return self._matches

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        return self._matches

    def advance(
        self, fit: Fit | None, state: State, rate: Array, pose: Array, is_metric: bool
    ) -> Array | None:
        return pose

    def rescale(self, factor: float) -> None:
        """Each frame's points give the unit."""

    def landmarks(self, pose: Array) -> Array:
        return np.empty((0, 3))
