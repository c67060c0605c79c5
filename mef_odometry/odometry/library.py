"""The odometry for programs: one class for each kind of input."""

from dataclasses import fields
from typing import Any

import numpy as np

from mef_odometry.errors import InputError, SettingError
from mef_odometry.geometry.camera import DepthCamera, Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.settings.odometry import Settings

_KEYWORDS = [item.name for item in fields(Settings) if item.name not in ("input", "rectify")]


class _Tracker:
    def __init__(self, camera: Pinhole | None, kind: str, settings: dict[str, Any]) -> None:
        for name in settings.keys() - _KEYWORDS:
            raise SettingError(f"'{name}' is not a setting of this class. It has: {', '.join(_KEYWORDS)}.")
        self._settings = Settings(input=kind, **settings)
        self._odometry = Odometry(camera, self._settings)

    def reset(self) -> None:
        """Start again at the origin."""
        self._odometry.reset()

    def _track(self, frame: Frame) -> Estimate:
        if frame.flow is not None and self._settings.flow != "topic":
            raise InputError("Flow was given, but this odometry finds its own. Create it with flow='topic'.")
        return self._odometry.track(frame)


class StereoOdometry(_Tracker):
    """From rectified stereo pairs. Keywords are the node's parameters, such as `S`, `Q` and `preset`."""

    def __init__(self, camera: StereoCamera, **settings: Any) -> None:
        super().__init__(camera, "stereo", settings)

    def track(self, stamp: float, left: Any, right: Any, *, flow: Any = None) -> Estimate:
        """`stamp` is in seconds. `flow` (h, w, 2) leads from the left image before to this one."""
        return self._track(Frame(stamp, left, right, flow=flow))


class DepthOdometry(_Tracker):
    """From images with a depth image registered to them."""

    def __init__(self, camera: DepthCamera, **settings: Any) -> None:
        super().__init__(camera, "depth", settings)

    def track(
        self, stamp: float, image: Any, depth: Any, *, flow: Any = None, depth_stamp: float | None = None
    ) -> Estimate:
        """`depth` is in metres, or in millimetres if it holds integers, unless `depth_scale` is set."""
        if depth is not None and (depth := np.asarray(depth)).dtype.kind in "uif":
            scale = self._settings.depth_scale or (1.0 if depth.dtype.kind == "f" else 1e-3)
            depth = depth if scale == 1 else depth * np.float32(scale)
        return self._track(Frame(stamp, image, depth=depth, depth_stamp=depth_stamp, flow=flow))


class DisparityOdometry(_Tracker):
    """From rectified left images with their disparity."""

    def __init__(self, camera: StereoCamera, **settings: Any) -> None:
        super().__init__(camera, "disparity", settings)

    def track(self, stamp: float, image: Any, disparity: Any, *, flow: Any = None) -> Estimate:
        """`disparity` is in pixels."""
        return self._track(Frame(stamp, image, disparity=disparity, flow=flow))


class CorrespondenceOdometry(_Tracker):
    """From points that were matched elsewhere."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(None, "correspondences", settings)

    def track(self, stamp: float, points: Any, observations: Any) -> Estimate:
        """As `MinimumEnergyFilter.update` takes them. The first call only starts the clock."""
        return self._track(Frame(stamp, points=points, observations=observations))
