"""Correspondences that the user has found."""

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, Landmarks
from mef_odometry.filter.descent import Fit
from mef_odometry.frontend.base import Frontend
from mef_odometry.geometry.frame import Frame


class GivenFrontend(Frontend):
    """Passes each frame's points on. They always start from the frame just before, and are in metres."""

    def load(self, frame: Frame) -> None:
        points, observations = ((), ()) if frame.points is None else (frame.points, frame.observations)
        self._matches = Correspondences.from_points(points, observations)

    def forget(self) -> None:
        """Nothing is kept."""

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        return self._matches

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        return self._matches

    def advance(self, fit: Fit | None, landmarks: Landmarks | None, rig: Array, rate: Array) -> bool:
        return True
