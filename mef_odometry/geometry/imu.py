"""An IMU's mount and noise."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.poses import rigid

EARTH_GRAVITY = 9.81
"""m/s²."""
IMU_LEAD = 0.1
"""Seconds by which the IMU's clock may be ahead of the camera's, or behind it."""


@dataclass(frozen=True, eq=False)
class Imu:
    """The noise figures are Kalibr's, in SI units per √Hz. The defaults suit a consumer part on a vehicle."""

    T_camera_imu: Array
    """4×4: the IMU's pose in the left optical frame."""
    gyroscope_noise_density: float = 3e-4
    gyroscope_random_walk: float = 4e-5
    accelerometer_noise_density: float = 4e-3
    accelerometer_random_walk: float = 3e-3

    def __post_init__(self) -> None:
        object.__setattr__(self, "T_camera_imu", rigid("T_camera_imu", self.T_camera_imu))
        for item in fields(self)[1:]:
            value = getattr(self, item.name)
            if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= 10):
                raise CalibrationError(
                    f"{item.name} is {value!r}. Give 0 to 10, in Kalibr's units, or leave it out."
                )
