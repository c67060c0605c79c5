"""What the odometry asks of a front end, and the one that the settings call for."""

from typing import Protocol

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.kinematics import State
from mef_odometry.filter.motion import Fit
from mef_odometry.frontend.flow import FlowFrontend
from mef_odometry.frontend.given import GivenFrontend
from mef_odometry.frontend.maps import DenseStereo, DepthMap, DisparityMap
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.sparse import SparseFrontend
from mef_odometry.frontend.stereo import SparseStereo
from mef_odometry.geometry.camera import Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.settings.odometry import Settings


class Frontend(Protocol):
    """Finds correspondences between a reference frame and the current one.

    `motion` is the current camera in the reference one, `rig` the filter's state of the rig's errors, and
    `rate` the camera's twist per second, rotation first.
    """

    resting: bool
    """Whether the last `advance` found the camera at rest."""

    def load(self, frame: Frame) -> None:
        """Make a frame the current one."""

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        """Rough correspondences, found even if `motion` is well off. `wide` searches further."""

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        """After `match_coarsely`: exact correspondences, for a `motion` that is nearly right."""

    def advance(
        self, fit: Fit | None, state: State, rate: Array, pose: Array, is_metric: bool
    ) -> Array | None:
        """Make the current frame the reference, and return its pose as the map corrects it.

        None if it is passed over, having no fit and nothing to track. The map waits until all `is_metric`.
        """

    def rescale(self, factor: float) -> None:
        """Multiply all lengths."""

    def landmarks(self, pose: Array) -> Array:
        """(n, 3): the map in the first frame, for a reference frame with this pose."""

    def forget(self) -> None:
        """Drop the reference frame."""

    def diagnose(self, rig: Array) -> tuple[dict[str, float], dict[str, str]]:
        """The rig's errors and the current frame's problems, as `Health` holds them."""


def frontend_for(camera: Pinhole | None, settings: Settings, mask: Array | None) -> Frontend:
    if settings.input == "correspondences":
        return GivenFrontend()
    if not isinstance(camera, Pinhole):
        raise CalibrationError(f"input '{settings.input}' needs a camera's calibration. Give one.")
    if settings.input == "mono":
        return SparseFrontend(camera, None, settings.max_points, settings.max_landmarks, Mask(mask))
    if settings.input == "depth":
        depth = DepthMap(camera)
    elif not isinstance(camera, StereoCamera):
        raise CalibrationError(f"input '{settings.input}' needs a baseline. Give a stereo calibration.")
    elif (settings.input, settings.flow) == ("stereo", "sparse"):
        return SparseFrontend(
            camera, SparseStereo(camera), settings.max_points, settings.max_landmarks, Mask(mask)
        )
    else:
        depth = DenseStereo(camera) if settings.input == "stereo" else DisparityMap(camera)
    if settings.flow == "sparse":
        return SparseFrontend(camera, depth, settings.max_points, settings.max_landmarks, Mask(mask))
    computed, plain = settings.flow == "dense", settings.preset == "paper"
    return FlowFrontend(camera, depth, settings.max_points, Mask(mask), computed, plain)
