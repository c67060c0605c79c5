"""Which of a bag's topics are the IMU and the vehicle's speed, and where the two sit."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.messages import topics
from mef_odometry.recordings.bag.contents import Contents, Sensor, Stream
from mef_odometry.recordings.calibration.imu import MOUNT_FORMATS, Mount
from mef_odometry.recordings.names import words

_HALVES = {"gyro", "accel"}  # RealSense's two topics, each with zeros for the other's values
_WHEELS = {"wheel", "wheels", "vehicle", "encoder", "encoders", "can", "drive", "controller"}
_NO_WHEELS = {
    *("truth", "groundtruth", "gt", "mocap", "vicon", "gps", "gnss", "cmd", "fast"),
    *("visual", "vio", "vo", "slam", "lidar", "laser", "icp", "camera", "zed", "mef"),
}

_log = logging.getLogger(__name__)


def _is_half(imu: Sensor) -> bool:
    """Named for one of the two sensors, and without the other's values. Orbbec's `gyro_accel` has both."""
    return len(_HALVES & set(words(imu.name))) == 1 and len(imu.measures) < 2


@dataclass(frozen=True)
class Sensors:
    """The bag's topics that could serve, the best first. `named` are those that the user gave."""

    contents: Contents
    camera: Stream
    named: Sequence[str] = ()

    def imus(self, calibrated: Sequence[str] = ()) -> list[Sensor]:
        """`calibrated` are the topics that a calibration is of."""

        def rank(each: Sensor) -> tuple[object, ...]:
            return (
                each.name.strip("/") not in [name.strip("/") for name in calibrated],
                self._lookup(each) is None,
                -len(set(words(each.name)) & set(words(self.camera.name))),
                -self.contents.counts[each.name],
                each.name,
            )

        found = [each for each in self.contents.sensors.values() if each.topic == topics.IMU]
        named = [each for each in found if each.name in self.named]
        whole = [each for each in found if not _is_half(each)]
        # A gyroscope serves alone, unless an accelerometer beside it shows that the driver could unite them.
        has_accelerometer = any("accel" in words(each.name) for each in found)
        return sorted(named or whole or ([] if has_accelerometer else found), key=rank)

    def speeds(self) -> list[Sensor]:
        found = [each for each in self.contents.sensors.values() if each.topic in topics.WHEELS]
        measured = [each for each in found if not each.is_estimate]
        if any(each.name in self.named for each in found):
            return [each for each in measured if each.name in self.named]
        plausible = [each for each in measured if not _NO_WHEELS & set(words(each.name))]
        return [each for each in plausible if _WHEELS & set(words(each.name))] or plausible

    def imu(self, calibrated: Sequence[str], stated: Mount | None) -> tuple[Sensor, Mount]:
        """A calibration overrides TF, unless it only takes the left camera for the body."""
        if not (found := self.imus(calibrated)):
            halves = [name for name, each in self.contents.sensors.items() if each.topic == topics.IMU]
            fix = "Record a sensor_msgs/Imu with a gyroscope"
            if halves[1:]:
                fix = (
                    f"{' and '.join(halves)} have half each: record with unite_imu_method, give --topics the "
                    "gyroscope's to use it alone"
                )
            raise InputError(f"There is no IMU topic. {fix}, or leave out --imu.")
        if found[1:]:
            _log.info(
                "The bag also has the IMU %s. --topics picks another.", ", ".join(e.name for e in found[1:])
            )
        T_camera_imu = self._lookup(found[0])
        if stated and not (stated.is_assumed and T_camera_imu is not None):
            return found[0], stated
        if T_camera_imu is None:
            raise CalibrationError(
                f"There is no transform from {self.camera.frame_id or 'the camera'} to the frame "
                f"'{found[0].frame_id}' of {found[0].name}. Record /tf_static, or add to --calibration "
                f"{MOUNT_FORMATS}."
            )
        return found[0], Mount(T_camera_imu)

    def speed(self) -> Sensor:
        found = self.speeds()
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"There are several speeds. Give --topics one of: {', '.join(e.name for e in found)}."
            )
        others = [
            f"{name} is an odometry's result, such as this one's."
            if each.is_estimate
            else f"If {name} is the wheels', give it to --topics."
            for name, each in self.contents.sensors.items()
            if each.topic in topics.WHEELS
        ]
        raise InputError(
            " ".join(["There is no topic of the vehicle's speed.", *others])
            + " Record the wheels' nav_msgs/Odometry or TwistWithCovarianceStamped, or leave out --speed."
        )

    def vehicle(self, speed: Sensor | None, T_base_camera: Array | None) -> Array | None:
        """T_camera_vehicle: the speed's own frame where TF places it, or else the base frame."""
        own = self._lookup(speed) if speed and speed.frame_id != self.camera.frame_id else None
        return own if own is not None or T_base_camera is None else np.linalg.inv(T_base_camera)

    def _lookup(self, sensor: Sensor) -> Array | None:
        return (
            self.contents.transforms.lookup(self.camera.frame_id, sensor.frame_id)
            if sensor.frame_id
            else None
        )
