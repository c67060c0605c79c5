"""The odometry as the library, the node and the commands run it: validate, rectify, estimate."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.files.images import read_image
from mef_odometry.filter.motion import Fit
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.plausibility import check_calibration
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Rig
from mef_odometry.odometry.estimate import Estimate, Features
from mef_odometry.odometry.estimator import Estimator
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.validation import same_size, validated
from mef_odometry.settings.odometry import Settings

Calibration = Rig | Pinhole | None
"""A rig as it was calibrated, a camera whose images need no remapping, or None for correspondences."""

_SYMPTOMS = ("few_points", "jump", "second_motion", "stamps", "rig")  # of a calibration that looks wrong


class Odometry:
    """Frames in, estimates out. Estimates are of the left optical frame that the images come in."""

    _calibration: Calibration
    _rectifier: Rectifier | None
    _turn: Array | None
    _size: tuple[int, int] | None
    _problems: dict[str, str]

    def __init__(
        self,
        calibration: Calibration,
        settings: Settings,
        imu: Imu | None = None,
        T_camera_vehicle: Array | None = None,
    ) -> None:
        self._settings, self._mask, self._sensors = settings, read_mask(settings), Sensors(settings)
        self._mounts = imu, T_camera_vehicle
        self.image: Array | None = None
        """The last left image, as it was tracked."""
        self._build(calibration)

    def track(self, frame: Frame) -> Estimate:
        """Raises InputError for a frame that cannot be used, and goes on with the next."""
        self._sensors.add_rows(frame.imu, frame.speed)
        frame = validated(frame, self._mask)
        size = frame.size
        if self._rectifier is not None:
            frame = self._rectifier.apply(frame)
        if self._size is None and size and self._calibration:
            self._problems, self._estimator.scale_doubt = check_calibration(self._calibration, size)
        self._size = same_size(frame, self._size)
        estimate, self.image = self._estimator.track(frame), frame.image
        return self._finished(estimate)

    def mount(self, imu: Imu | None, T_camera_vehicle: Array | None) -> None:
        """Place the IMU and the vehicle's frame."""
        self._mounts = imu, T_camera_vehicle
        if self._turn is not None:
            back = se3.inverse(self._turn)
            imu = imu and replace(imu, T_camera_imu=back @ imu.T_camera_imu)
            T_camera_vehicle = back @ (T_BODY_OPTICAL.T if T_camera_vehicle is None else T_camera_vehicle)
        self._sensors.mount(imu, T_camera_vehicle)

    def add_imu(self, stamp: float, angular_velocity: Any, linear_acceleration: Any) -> None:
        self._sensors.add_imu(stamp, angular_velocity, linear_acceleration)

    def add_speed(self, stamp: float, speed: float) -> None:
        self._sensors.add_speed(stamp, speed)

    def predict(self, stamp: float) -> Estimate | None:
        """The last estimate, carried on by the IMU to a stamp less than a second later.

        It changes nothing.
        """
        estimate = self._estimator.predict(stamp)
        return None if estimate is None else self._finished(estimate)

    def coast(self, stamp: float) -> Estimate | None:
        """Go on without a frame. None if no other sensor can carry the estimate."""
        return self._finished(self._estimator.track(Frame(stamp))) if self._estimator.can_coast else None

    def landmarks(self) -> Array:
        """(n, 3): the map, in the first optical frame."""
        points = self._estimator.landmarks()
        return points if self._turn is None else points @ self._turn[:3, :3].T

    @property
    def fit(self) -> Fit | None:
        """Of the last frame, if its motion was measured. It is in the rectified frame."""
        return self._estimator.fit

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings = self._sensors.settings = settings
        self._estimator.configure(settings)

    def recalibrate(self, calibration: Calibration) -> None:
        """Go on from the current pose with another calibration."""
        poses, turn = self._estimator.poses, self._turn
        self._build(calibration)
        before, after = (np.eye(4) if each is None else each for each in (turn, self._turn))
        self._estimator.poses = poses.turned(se3.inverse(after) @ before)

    def interrupt(self) -> None:
        """The next frame does not follow from the last one. The pose stays."""
        self._estimator.interrupt()

    def reset(self) -> None:
        """Start again at the origin."""
        self._build(self._calibration)

    def _build(self, calibration: Calibration) -> None:
        rectifier, camera, mask, turn = None, None, self._mask, None
        if not isinstance(calibration, Rig):
            camera = calibration
        elif self._settings.input != "correspondences":
            calibration = replace(calibration, raw=True) if self._settings.rectify else calibration
            rectifier = Rectifier(calibration)
            camera, mask = rectifier.camera, rectifier.apply_mask(mask)
            if not np.array_equal(rectifier.T_raw_rectified, np.eye(4)):
                turn = rectifier.T_raw_rectified
        self._estimator = Estimator(camera, self._settings, self._sensors, mask)
        self._calibration, self._rectifier, self._turn, self._size = calibration, rectifier, turn, None
        self._problems = {}
        self.mount(*self._mounts)

    def _finished(self, estimate: Estimate) -> Estimate:
        if self._problems:
            for symptom in _SYMPTOMS:
                estimate.health.problems.pop(symptom, None)
            estimate.health.problems.update(self._problems)
        if self._turn is None:
            return estimate
        return replace(estimate.in_frame(self._turn), find_features=partial(_turned, estimate, self._turn))


def _turned(estimate: Estimate, turn: Array) -> Features:
    return replace(estimate.features, points=estimate.features.points @ turn[:3, :3].T)


def read_mask(settings: Settings) -> Array | None:
    return read_image(Path(settings.mask).expanduser()) if settings.mask else None
