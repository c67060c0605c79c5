"""The odometry for programs: one class for each kind of input."""

import logging
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mef_odometry.errors import InputError, SettingError
from mef_odometry.geometry.camera import DepthCamera, MonoCamera, Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.poses import rigid
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.settings.odometry import Settings

_KEYWORDS = [item.name for item in fields(Settings) if item.name not in ("input", "rectify")]
_log = logging.getLogger(__name__)


class _Tracker:
    def __init__(self, camera: Pinhole | None, kind: str, settings: dict[str, Any]) -> None:
        imu, vehicle = settings.pop("imu", None), settings.pop("T_camera_vehicle", None)
        for name in settings.keys() - _KEYWORDS:
            raise SettingError(f"'{name}' is not a setting of this class. It has: {', '.join(_KEYWORDS)}.")
        if not (isinstance(imu, Imu) or (imu is None and not settings.get("use_imu"))):
            raise SettingError(
                f"imu is {imu!r}. Give the IMU's pose in the camera, as imu=Imu(T_camera_imu)."
            )
        vehicle = None if vehicle is None else rigid("T_camera_vehicle", vehicle)
        self._unplaced, self._awaits_speed = imu is None, "use_speed" not in settings
        settings.setdefault("use_imu", imu is not None)
        self._settings = Settings(input=kind, **settings)
        self._odometry = Odometry(camera, self._settings, imu, vehicle)

    def add_imu(self, stamp: float, angular_velocity: Any, linear_acceleration: Any) -> None:
        """In rad/s and m/s², with gravity, as in sensor_msgs/Imu.

        Add the readings up to a frame before it.
        """
        if self._unplaced:
            self._unplaced = False
            _log.warning("The IMU's readings are ignored. Place it, with the keyword imu=Imu(T_camera_imu).")
        self._odometry.add_imu(stamp, angular_velocity, linear_acceleration)

    def add_speed(self, stamp: float, speed: float) -> None:
        """In m/s along the vehicle's x axis. The first reading turns `use_speed` on, unless it was given."""
        if self._awaits_speed:
            self._awaits_speed, self._settings = False, replace(self._settings, use_speed=True)
            self._odometry.configure(self._settings)
        self._odometry.add_speed(stamp, speed)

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


class MonoOdometry(_Tracker):
    """From one camera. The scale comes from `use_speed`, `imu` or `camera_height`."""

    def __init__(self, camera: MonoCamera, **settings: Any) -> None:
        super().__init__(camera, "mono", settings)

    def track(self, stamp: float, image: Any) -> Estimate:
        """The translation is 0, with a huge covariance, until the scale is known."""
        return self._track(Frame(stamp, image))


class CorrespondenceOdometry(_Tracker):
    """From points that were matched elsewhere."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(None, "correspondences", settings)

    def track(self, stamp: float, points: Any, observations: Any) -> Estimate:
        """As `MinimumEnergyFilter.update` takes them. The first call only starts the clock."""
        return self._track(Frame(stamp, points=points, observations=observations))
