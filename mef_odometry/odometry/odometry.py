"""The odometry as the library, the node and the commands run it: validate, rectify, estimate."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.descent import Fit
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.odometry.camera import Camera, CameraSetup
from mef_odometry.odometry.diagnostics.cameras import features
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.odometry.estimate import Estimate, Features
from mef_odometry.odometry.estimator import Estimator
from mef_odometry.odometry.intake import Calibration, Intake
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.settings.odometry import Settings

_SYMPTOMS = ("jump", "second_motion", "stamps", "rig")  # of a calibration that looks wrong


class Member(NamedTuple):
    """A further camera of a rig. Of its settings, those that concern its own images count."""

    calibration: Calibration
    settings: Settings
    T_first_camera: Array


class Odometry:
    """Frames in, estimates out: of the left optical frame that the first camera's images come in.

    A rig's first camera has a `name`, and its `others` have theirs.
    """

    def __init__(
        self,
        calibration: Calibration,
        settings: Settings,
        imu: Imu | None = None,
        T_camera_vehicle: Array | None = None,
        name: str = "",
        others: Mapping[str, Member] | None = None,
    ) -> None:
        self._settings, self._sensors, self._mounts = settings, Sensors(settings), (imu, T_camera_vehicle)
        self._name, self._others = name, dict(others or {})
        self.images: dict[str, Array | None] = {}
        """Each camera's last left image, as it was tracked."""
        self._build({name: calibration, **{key: each.calibration for key, each in self._others.items()}})

    def track(self, frame: Frame) -> Estimate:
        """For the first camera. A frame that cannot be used raises InputError, and the next one goes on."""
        return self.track_rig(frame.stamp, {self._name: frame})

    def track_rig(self, stamp: float, frames: Mapping[str, Frame]) -> Estimate:
        """The same for any of the cameras, at least one."""
        for frame in frames.values():
            self._sensors.add_rows(frame.imu, frame.speed)
        frames = {name: self._intakes[name].prepared(frame) for name, frame in frames.items()}
        for camera in self._estimator.cameras:
            camera.calibration_error = self._intakes[camera.name].verdict.error
        self.images.update({name: frame.image for name, frame in frames.items()})
        return self._step(float(stamp), frames)

    @property
    def image(self) -> Array | None:
        """The first camera's."""
        return self.images.get(self._name)

    def features(self, name: str) -> Features:
        """Of a camera's last frame. The points are in its own optical frame."""
        camera = self._camera(name)
        found = features(camera.used_fit, camera.pinhole, self._estimator.state.scale)
        return _turned(found, self._intakes[name].turn)

    def add_camera(self, name: str, member: Member) -> None:
        """A further camera joins, or replaces the one of that name. The others track on."""
        self._others[name], self._intakes[name] = member, Intake(member.calibration, member.settings)
        self._estimator.add_camera(name, self._setup(name))

    def place(self, name: str, T_first_camera: Array) -> None:
        """A further camera has moved against the first, as on a joint."""
        self._others[name] = self._others[name]._replace(T_first_camera=T_first_camera)
        self._camera(name).place(self._estimator.state, self._mount(name))

    def mount(self, imu: Imu | None, T_camera_vehicle: Array | None) -> None:
        """Place the IMU and the vehicle's frame. They may move at any time."""
        self._mounts = imu, T_camera_vehicle
        if self._turn is not None:
            back = se3.inverse(self._turn)
            imu = imu and replace(imu, T_camera_imu=back @ imu.T_camera_imu)
            T_camera_vehicle = None if T_camera_vehicle is None else back @ T_camera_vehicle
        self._sensors.mount(imu, T_camera_vehicle, self._turn)

    def add_imu(self, stamp: float, angular_velocity: Any, linear_acceleration: Any) -> None:
        self._sensors.add_imu(stamp, angular_velocity, linear_acceleration)

    def add_speed(self, stamp: float, speed: float, sideways: float = 0.0) -> None:
        self._sensors.add_speed(stamp, speed, sideways)

    def predict(self, stamp: float) -> Estimate | None:
        """The last estimate, carried on by the IMU to a stamp less than a second later.

        It changes nothing.
        """
        estimator = self._estimator
        estimate = estimator.reporter.ahead(stamp, estimator.state, estimator.sequence.clock)
        return None if estimate is None else self._finished(estimate)

    def coast(self, stamp: float) -> Estimate | None:
        """Go on without a frame. None if no other sensor can carry the estimate."""
        if not self._estimator.can_coast:
            return None
        return self._step(stamp, dict.fromkeys(self._intakes, Frame(stamp)))

    def landmarks(self) -> Array:
        """(n, 3): the map, in the first optical frame."""
        points = self._estimator.reporter.landmarks(self._estimator.state)
        return points if self._turn is None else points @ self._turn[:3, :3].T

    @property
    def fit(self) -> Fit | None:
        """Of the first camera's last frame, if its motion was measured. It is in the rectified frame."""
        return self._camera(self._name).used_fit

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings = self._sensors.settings = settings
        self._estimator.configure(settings)

    def recalibrate(self, calibration: Calibration, name: str | None = None) -> None:
        """Follow a camera's new calibration. After a large change, tracking starts anew from the pose."""
        name = self._name if name is None else name
        if self._intakes[name].follow(calibration):
            return
        if name != self._name:
            self.add_camera(name, self._others[name]._replace(calibration=calibration))
            return
        earlier, before = self._estimator, self._intakes[self._name].turn
        self._build(self._calibrations() | {name: calibration})
        change = se3.inverse(self._intakes[self._name].turn) @ before
        self._estimator.continue_from(earlier, change, "the calibration has changed")

    def interrupt(self, cause: str = "the frames do not follow from those before") -> None:
        """The next frame does not follow from the last one. The pose stays."""
        self._estimator.sequence.interrupt(cause)

    def reset(self) -> None:
        """Start again at the origin."""
        self._build(self._calibrations())

    def _calibrations(self) -> dict[str, Calibration]:
        return {name: intake.calibration for name, intake in self._intakes.items()}

    def _step(self, stamp: float, frames: Mapping[str, Frame]) -> Estimate:
        before = self._estimator.state
        try:
            return self._finished(self._estimator.track(stamp, frames))
        except np.linalg.LinAlgError:
            return self._finished(self._estimator.recover(stamp, before))

    def _build(self, calibrations: dict[str, Calibration]) -> None:
        first = Intake(calibrations[self._name], self._settings)
        others = {name: Intake(calibrations[name], member.settings) for name, member in self._others.items()}
        self._intakes = {self._name: first, **others}
        setups = {name: self._setup(name) for name in self._intakes}
        self._estimator = Estimator(setups, self._settings, self._sensors)
        self._turn = None if np.array_equal(first.turn, np.eye(4)) else first.turn
        self.mount(*self._mounts)

    def _setup(self, name: str) -> CameraSetup:
        intake, mount = self._intakes[name], self._mount(name) if name in self._others else None
        return CameraSetup(intake.pinhole, intake.settings, intake.mask, mount)

    def _mount(self, name: str) -> Array:
        """Between the frames that are tracked."""
        first, own = self._intakes[self._name].turn, self._intakes[name].turn
        return se3.inverse(first) @ self._others[name].T_first_camera @ own

    def _camera(self, name: str) -> Camera:
        return next(camera for camera in self._estimator.cameras if camera.name == name)

    def _finished(self, estimate: Estimate) -> Estimate:
        problems = estimate.health.problems
        symptoms = (
            _SYMPTOMS if self._others else ("few_points", *_SYMPTOMS)
        )  # a rig says which camera is blind
        for name, intake in self._intakes.items():
            if intake.verdict.problems:
                for symptom in symptoms:
                    problems.pop(of_camera(name, symptom), None)
                problems.update(
                    {of_camera(name, code): text for code, text in intake.verdict.problems.items()}
                )
        if self._turn is None:
            return estimate
        return replace(
            estimate.in_frame(self._turn), find_features=partial(_turned_features, estimate, self._turn)
        )


def _turned(found: Features, turn: Array) -> Features:
    return replace(found, points=found.points @ turn[:3, :3].T)


def _turned_features(estimate: Estimate, turn: Array) -> Features:
    return _turned(estimate.features, turn)
