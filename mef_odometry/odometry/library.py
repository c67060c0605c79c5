"""The odometry for programs: one class for each kind of input."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError, SettingError
from mef_odometry.geometry.camera import DepthCamera, MonoCamera, Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.poses import rigid
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.odometry.odometry import Member, Odometry
from mef_odometry.settings.odometry import MAX_CAMERAS, Settings

_KEYWORDS = [item.name for item in fields(Settings) if item.name not in ("input", "rectify")]
_IMAGES = {"stereo": ("left", "right"), "depth": ("image", "depth"), "mono": ("image",)}
_log = logging.getLogger(__name__)


class _Tracker:
    def __init__(self, camera: Pinhole | None, kind: str, settings: dict[str, Any]) -> None:
        self._odometry = Odometry(camera, *self._read(kind, settings))

    def _read(self, kind: str, settings: dict[str, Any]) -> tuple[Settings, Imu | None, Array | None]:
        """From the keywords: the settings, the IMU and the vehicle's frame."""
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
        return self._settings, imu, vehicle

    def add_imu(self, stamp: float, angular_velocity: Any, linear_acceleration: Any) -> None:
        """In rad/s and m/s², with gravity, as in sensor_msgs/Imu.

        Add the readings up to a frame before it.
        """
        if self._unplaced:
            self._unplaced = False
            _log.warning("The IMU's readings are ignored. Place it, with the keyword imu=Imu(T_camera_imu).")
        self._odometry.add_imu(stamp, angular_velocity, linear_acceleration)

    def add_speed(self, stamp: float, speed: float, sideways: float = 0.0) -> None:
        """In m/s along the vehicle's x and y axes. A reading turns `use_speed` on, unless it was given."""
        if self._awaits_speed:
            self._awaits_speed, self._settings = False, replace(self._settings, use_speed=True)
            self._odometry.configure(self._settings)
        self._odometry.add_speed(stamp, speed, sideways)

    def reset(self) -> None:
        """Start again at the origin."""
        self._odometry.reset()

    def _in_metres(self, depth: Any) -> Any:
        if depth is None or (depth := np.asarray(depth)).dtype.kind not in "uif":
            return depth
        scale = self._settings.depth_scale or (1.0 if depth.dtype.kind == "f" else 1e-3)
        return depth if scale == 1 else depth * np.float32(scale)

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
        depth = self._in_metres(depth)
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


class RigOdometry(_Tracker):
    """One to eight cameras of any kinds. `mounts` are the others' optical frames in the first camera's."""

    def __init__(
        self, cameras: Mapping[str, Pinhole], mounts: Mapping[str, Any] | None = None, **settings: Any
    ) -> None:
        self._kinds, mounts = _kinds_of(cameras), dict(mounts or {})
        first, *others = cameras
        for name in others:
            if name not in mounts:
                raise CalibrationError(
                    f"The camera '{name}' has no mount. Give its optical frame in that of '{first}', "
                    "as a 4×4 matrix."
                )
        for name in mounts.keys() - cameras.keys():
            raise CalibrationError(
                f"There is a mount for '{name}', but no such camera. There are: {', '.join(cameras)}."
            )
        if first in mounts and not np.allclose(rigid(f"The mount of '{first}'", mounts[first]), np.eye(4)):
            raise CalibrationError(
                f"The mounts are in the frame of the first camera, '{first}'. Leave its own out."
            )

        # One camera takes its scale from the others. The mask is the first camera's.
        has_depth = any(kind != "mono" for kind in self._kinds.values())
        common, imu, vehicle = self._read("stereo" if has_depth else "mono", settings)
        own = {
            name: common.for_camera(kind, common.mask if name == first else "")
            for name, kind in self._kinds.items()
        }
        members = {
            name: Member(cameras[name], own[name], rigid(f"The mount of '{name}'", mounts[name]))
            for name in others
        }
        self._odometry = Odometry(cameras[first], own[first], imu, vehicle, first, members)

    def track(self, stamp: float, images: Mapping[str, Sequence[Any]]) -> Estimate:
        """For any cameras, by name: `(left, right)`, `(image, depth)` or `(image,)`, taken at `stamp`."""
        if not isinstance(images, Mapping) or not images:
            raise InputError(
                f"There are no images. Give a dict with those of at least one of: {', '.join(self._kinds)}."
            )
        return self._odometry.track_rig(
            stamp, {name: self._frame(stamp, name, each) for name, each in images.items()}
        )

    def _frame(self, stamp: float, name: str, images: Sequence[Any]) -> Frame:
        if name not in self._kinds:
            raise InputError(f"There is no camera {name!r}. There are: {', '.join(self._kinds)}.")
        kind = self._kinds[name]
        if not isinstance(images, (tuple, list)) or len(images) != len(_IMAGES[kind]):
            raise InputError(f"The camera '{name}' takes a tuple of: {', '.join(_IMAGES[kind])}.")
        if kind == "depth":
            return Frame(stamp, images[0], depth=self._in_metres(images[1]))
        return Frame(stamp, *images)


def _kinds_of(cameras: Mapping[str, Pinhole]) -> dict[str, str]:
    if not isinstance(cameras, Mapping) or not 1 <= len(cameras) <= MAX_CAMERAS:
        raise SettingError(f"A rig has 1 to {MAX_CAMERAS} cameras. Give them as a dict, by their names.")
    kinds = {}
    for name, camera in cameras.items():
        if not (isinstance(name, str) and name):
            raise SettingError(f"A camera's name is {name!r}. Give text that is not empty.")
        if not isinstance(camera, (StereoCamera, DepthCamera)):
            raise CalibrationError(
                f"The camera '{name}' is {camera!r}. Give a StereoCamera, a DepthCamera or a MonoCamera."
            )
        kinds[name] = (
            "stereo"
            if isinstance(camera, StereoCamera)
            else "mono"
            if isinstance(camera, MonoCamera)
            else "depth"
        )
    return kinds
