"""The front end that the settings call for."""

from mef_odometry.errors import CalibrationError
from mef_odometry.frontend.base import Frontend
from mef_odometry.frontend.flow import FlowFrontend
from mef_odometry.frontend.given import GivenFrontend
from mef_odometry.frontend.maps import DenseStereo, DepthMap, DisparityMap
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.sparse import SparseFrontend
from mef_odometry.frontend.stereo import SparseStereo
from mef_odometry.geometry.camera import Pinhole, StereoCamera
from mef_odometry.settings.odometry import Settings


def frontend_for(camera: Pinhole | None, settings: Settings, mask: Mask) -> Frontend:
    if settings.input == "correspondences":
        return GivenFrontend()
    if not isinstance(camera, Pinhole):
        raise CalibrationError(f"input '{settings.input}' needs a camera's calibration. Give one.")
    if settings.input == "mono":
        return SparseFrontend(camera, None, settings.max_points, settings.max_landmarks, mask)
    if settings.input == "depth":
        depth = DepthMap(camera)
    elif not isinstance(camera, StereoCamera):
        raise CalibrationError(f"input '{settings.input}' needs a baseline. Give a stereo calibration.")
    elif (settings.input, settings.flow) == ("stereo", "sparse"):
        return SparseFrontend(camera, SparseStereo(camera), settings.max_points, settings.max_landmarks, mask)
    else:
        depth = DenseStereo(camera) if settings.input == "stereo" else DisparityMap(camera)
    if settings.flow == "sparse":
        return SparseFrontend(camera, depth, settings.max_points, settings.max_landmarks, mask)
    computed, plain = settings.flow == "dense", settings.preset == "paper"
    return FlowFrontend(camera, depth, settings.max_points, mask, computed, plain)
