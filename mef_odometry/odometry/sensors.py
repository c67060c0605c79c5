"""The sensors beside the camera: where they sit, and what they have read."""

import math
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.filter.readings import Readings
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.settings.odometry import Settings

_LARGEST = 1e6  # of a reading, in any unit


class Sensors:
    """Those that the settings do not ask for are ignored."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.imu_readings, self.speed_readings = Readings(6), Readings(2)
        self.mount(None, None, None)

    def mount(self, imu: Imu | None, T_camera_vehicle: Array | None, turn: Array | None) -> None:
        """In the frame that is tracked, which is turned so from the images' own."""
        self.imu = imu if self.settings.use_imu else None
        self.has_vehicle_frame = T_camera_vehicle is not None
        """Without one, the vehicle's x axis is taken to be the optical axis."""
        assumed = T_BODY_OPTICAL.T if turn is None else turn.T @ T_BODY_OPTICAL.T
        self.T_camera_vehicle = assumed if T_camera_vehicle is None else T_camera_vehicle

    def add_imu(self, stamp: Any, angular_velocity: Any, linear_acceleration: Any) -> None:
        try:
            row = _finite([stamp, *angular_velocity, *linear_acceleration], 7)
            _, _, _ = angular_velocity
        except (TypeError, ValueError):
            raise InputError(
                f"The IMU's reading at {stamp!r} is {angular_velocity!r} and {linear_acceleration!r}. Give a "
                "stamp in seconds, and three finite numbers each in rad/s and in m/s²."
            ) from None
        if self.settings.use_imu:
            self.imu_readings.add(row)

    def add_speed(self, stamp: Any, speed: Any, sideways: Any) -> None:
        try:
            row = _finite([stamp, speed, sideways], 3)
        except (TypeError, ValueError):
            raise InputError(
                f"The speed at {stamp!r} is {speed!r}, and sideways {sideways!r}. Give a stamp in "
                "seconds, and for each a finite number in m/s."
            ) from None
        if self.settings.use_speed:
            self.speed_readings.add(row)

    def add_rows(self, imu: Array | None, speed: Array | None) -> None:
        """A frame's readings. One that is not finite is a gap."""
        if speed is not None and speed.shape[1:] == (2,):
            speed = np.column_stack([speed, np.zeros(len(speed))])
        for rows, readings, used in (
            (imu, self.imu_readings, self.settings.use_imu),
            (speed, self.speed_readings, self.settings.use_speed),
        ):
            if rows is not None and used and len(rows):
                for row in rows[
                    np.isfinite(rows[:, 0]) & (np.abs(rows[:, 1:]) < _LARGEST).all(axis=1)
                ].tolist():
                    readings.add(row)

    def forget(self, before: float) -> None:
        self.imu_readings.forget(before)
        self.speed_readings.forget(before)


def _finite(values: list[Any], count: int) -> list[float]:
    row = [float(value) for value in values]
    if len(row) != count or not (math.isfinite(row[0]) and sum(map(abs, row[1:])) < _LARGEST):
        raise ValueError
    return row
