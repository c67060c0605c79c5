"""Where a rolling shutter shows a point: a row that is read later shows it further along its way."""

from dataclasses import dataclass

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import READOUT_ROW, Landmarks
from mef_odometry.filter.projection import image_motion
from mef_odometry.filter.state import TIME_UNIT
from mef_odometry.geometry.camera import Pinhole

_NEGLIGIBLE = 0.03  # time units of readout, which move a point by less than its alignment reaches


@dataclass(frozen=True)
class Shutter:
    """For images of this `height`, the filter's `rig` state, and the camera's twist per second."""

    camera: Pinhole
    height: int
    rig: Array
    rate: Array

    def row(self, y: Array) -> Array:
        """From −0.5 at the top to 0.5 at the bottom."""
        return y / self.height - 0.5

    def by_readout(self, seen: Array) -> Array:
        """The derivative of (3, n) landmarks, as the image shows them, by the readout time."""
        return image_motion(seen, self.rate * TIME_UNIT) * self.row(seen[1] * self.camera.fy + self.camera.cy)

    def unskew(self, landmarks: Landmarks) -> None:
        """Move landmarks from where the image shows them to where they were as its middle row was read."""
        landmarks.by_state[READOUT_ROW] = -self.by_readout(landmarks.mean)
        landmarks.mean[:] += self.rig[READOUT_ROW] * landmarks.by_state[READOUT_ROW]

    def shown(self, seen: Array) -> Array:
        """(3, n) landmarks, as the image shows them."""
        readout = self.rig[READOUT_ROW]
        return seen + readout * self.by_readout(seen) if abs(readout) > _NEGLIGIBLE else seen
