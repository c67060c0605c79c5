"""Keeps the odometry's cameras as their CameraInfo and TF say."""

from collections.abc import Mapping
from contextlib import suppress

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError, MefError
from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Rig
from mef_odometry.odometry.odometry import Member, Odometry
from mef_odometry.ros.node.camera import Camera
from mef_odometry.ros.node.mount import Placement
from mef_odometry.ros.node.parameters import Parameters


class Members:
    """Estimates are of the `body`: the first camera, or another if that is not there at the start.

    Each further camera joins with its first usable frame.
    """

    def __init__(self, parameters: Parameters, cameras: Mapping[str, Camera]) -> None:
        self._parameters, self._first = parameters, next(iter(cameras.values()))
        self.odometry: Odometry | None = None
        self.body = self._first
        self._calibrations: dict[str, Rig | None] = {}
        # The body's mount and each camera's own, when that camera was last placed.
        self._mounts: dict[str, tuple[Array, Array]] = {}

    def start(self, camera: Camera, calibration: Rig | None) -> None:
        """With a camera's frame, unless the odometry runs. Raises MefError."""
        if self.odometry is None and camera is not self._first and self._first.has_come:
            with suppress(MefError):  # which its own frame will show
                self.start(self._first, self._first.calibration())
        if self.odometry is not None:
            return
        if camera is not self._first and self._has_only_height():
            raise InputError(
                f"The scale comes from camera_height, which is that of {self._first.name}, so nothing is "
                "tracked until that camera sends."
            )
        settings = self._parameters.cameras[camera.name].odometry
        self.odometry, self.body = Odometry(calibration, settings, name=camera.name), camera
        self._calibrations[camera.name] = calibration

    def place_body(self, stamp: int, now: float) -> Placement:
        """Once for each estimate. Raises InputError."""
        mount = self.body.place(stamp, now)
        if not mount.by_joint:  # a correction, which moves the others against it
            self._mounts.clear()
        return mount

    def follow(self, camera: Camera, calibration: Rig | None, mount: Placement, of_body: Placement) -> None:
        """Before a camera's frame is tracked. Raises MefError."""
        assert self.odometry
        name, known = camera.name, self._mounts.get(camera.name)
        if camera is not self.body:
            mounts = of_body.T_base_camera, mount.T_base_camera
            if known is None or not mount.by_joint:
                settings = self._parameters.cameras[name].odometry
                self.odometry.add_camera(name, Member(calibration, settings, _relative(*mounts)))
                self._calibrations[name] = calibration
            elif known[0] is not mounts[0] or known[1] is not mounts[1]:
                self.odometry.place(name, _relative(*mounts))
            self._mounts[name] = mounts
        if calibration and calibration is not self._calibrations[name]:
            self.odometry.recalibrate(calibration, name)
            self._calibrations[name] = calibration

    def configure(self) -> None:
        if self.odometry:
            self.odometry.configure(self._parameters.cameras[self.body.name].odometry)

    def _has_only_height(self) -> bool:
        common, cameras = self._parameters.odometry, self._parameters.cameras.values()
        return all(each.odometry.input == "mono" for each in cameras) and not (
            common.use_imu or common.use_speed
        )


def _relative(T_base_body: Array, T_base_camera: Array) -> Array:
    return se3.inverse(T_base_body) @ T_base_camera
