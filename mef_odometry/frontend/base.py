"""What the odometry asks of a front end."""

from abc import ABC, abstractmethod

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, Landmarks
from mef_odometry.filter.descent import Fit
from mef_odometry.frontend.depth_source import DepthSource
from mef_odometry.geometry.frame import Frame


class Frontend(ABC):
    """Finds correspondences between a reference frame and the current one. It knows no other sensor.

    `motion` is the current camera in the reference one, `rig` the states that the landmarks share, and `rate`
    the camera's twist per second, rotation first. Lengths are in the images' unit.
    """

    depth: DepthSource | None = None
    resting = False
    """Whether the last `advance` found the camera at rest."""

    @abstractmethod
    def load(self, frame: Frame) -> None:
        """Make a frame the current one."""

    @abstractmethod
    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        """Rough correspondences, found even if `motion` is well off. `wide` searches further."""

    @abstractmethod
    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        """After `match_coarsely`: exact correspondences, for a `motion` that is nearly right."""

    @abstractmethod
    def advance(self, fit: Fit | None, landmarks: Landmarks | None, rig: Array, rate: Array) -> bool:
        """Make the current frame the reference, with the fit's landmarks as the filter has corrected them.

        False if it is passed over, having no fit and nothing to track.
        """

    @abstractmethod
    def forget(self) -> None:
        """Drop the reference frame."""

    def correlation(self, fit: Fit) -> float:
        """Neighbouring points and successive frames err alike: so many count as one."""
        return 1.0
