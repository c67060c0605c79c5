"""A ground vehicle in the estimator: the wheels, the motion model and the camera's height, as terms."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.propagate import Prior
from mef_odometry.filter.state import MOTION, TIME_UNIT, State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms import wheels
from mef_odometry.filter.terms.ground import GROUND, HEIGHT, GroundPlane, ground_term, start_ground
from mef_odometry.frontend.road import Road
from mef_odometry.geometry import se3
from mef_odometry.odometry.camera import Camera
from mef_odometry.odometry.sensors import Sensors

_MAX_GAP = 0.3  # seconds without a speed that are bridged


class VehicleInput:
    """It does nothing unless the settings make the body a vehicle's."""

    def __init__(self, sensors: Sensors, camera: Camera) -> None:
        self._sensors, self._camera = sensors, camera
        self._road = Road(camera.pinhole) if camera.pinhole and camera.tracker else None
        self.vehicle: wheels.Vehicle | None = None
        self.speeds: Array | None = None
        """The last interval's mean forward and sideways speeds, unless the readings were missing."""
        self._speed_error = 0.0
        self._plane: GroundPlane | None = None

    def prepare(self, state: State) -> None:
        """Before each prediction: add the blocks that the settings call for by now."""
        settings, mount = self._sensors.settings, self._sensors.T_camera_vehicle
        if not (settings.use_speed or settings.camera_height or settings.motion_model != "free"):
            return
        if self.vehicle is None or self.vehicle.is_placed != self._sensors.has_vehicle_frame:
            self.vehicle = wheels.Vehicle(state, mount, self._sensors.has_vehicle_frame)
        self.vehicle.given = mount
        if settings.use_speed and wheels.WHEEL_SCALE not in state:
            wheels.start_wheels(state)
        if settings.camera_height and HEIGHT not in state:
            start_ground(state, settings.camera_height)

    def follow_scale(self, state: State) -> None:
        """The scale has started anew, and so do the lengths that are known in metres."""
        if wheels.WHEEL_SCALE in state:
            wheels.start_wheels(state)
        if HEIGHT in state:
            start_ground(state, self._sensors.settings.camera_height)

    def has_speed(self, start: float, end: float) -> bool:
        """Whether the wheels' readings cover an interval."""
        return (
            self._sensors.settings.use_speed
            and self._sensors.speed_readings.longest_gap(start, end) <= _MAX_GAP
        )

    def terms(self, prior: Prior, end: float, timing_error: float, has_scale: bool, gate: Gate) -> list[Term]:
        settings, readings, self.speeds = self._sensors.settings, self._sensors.speed_readings, None
        if (vehicle := self.vehicle) is None:
            return []
        terms = []
        if self.has_speed(end - prior.seconds, end):
            speed = wheels.measured_speed(readings, end, prior.seconds, timing_error)
            self.speeds, self._speed_error = speed.mean, speed.error
            if has_scale:
                terms = wheels.wheel_terms(prior, vehicle, speed)
        if not (terms and gate.trusted(terms[:1])):  # the rest of the wheels' terms rests on the speed
            terms, is_free = terms[:1], settings.motion_model == "free"
            if not is_free or settings.camera_height or not has_scale:
                terms += wheels.ground_vehicle_terms(prior, vehicle, may_slide=is_free)
        if self._plane is not None and has_scale:
            terms.append(ground_term(prior.state, vehicle, self._plane))
        return terms

    def look_at_ground(self, state: State, gate: Gate, has_scale: bool) -> None:
        """After each update, where the first camera has no depth. What it finds enters the next one."""
        camera, height, self._plane = self._camera, self._sensors.settings.camera_height, None
        view = camera.tracker.view if camera.tracker and camera.has_frame else None
        if not (height and self._road and self.vehicle and view) or camera.measures_depth:
            return
        if camera.is_holding:
            return
        is_known = has_scale and state.scale_error < 0.1 and not gate.records.get(GROUND, Record()).is_out
        expected = float(state[HEIGHT][0])
        if not has_scale and camera.fit is not None:
            expected = 0.3 / camera.fit.mean_inverse_depth  # the ground is nearer than most of the view
        motion, up = camera.motion if camera.is_used else None, self.vehicle.mount(state)[:3, 2]
        if (plane := self._road.measure(view, motion, up, expected, is_known)) is not None:
            # The height is measured in lengths of the translation, so it shares that error.
            translation = state[MOTION][:3, 3] @ state[MOTION][:3, :3]
            square = translation @ translation + 1e-18
            variance = translation @ state.covariance[3:6, 3:6] @ translation / square**2
            self._plane = plane._replace(covariance=plane.covariance + np.diag([variance, 0]))

    def scale(self, state: State, twist: Array) -> float | None:
        """The length of a metre, roughly, if the wheels or the ground show it."""
        speed = math.hypot(*twist[3:])
        speed_error = math.sqrt(state.covariance[3:6, 3:6].trace()) / TIME_UNIT
        if self.speeds is not None and self.vehicle is not None and speed > 4 * speed_error:
            seen = (se3.adjoint(se3.inverse(se3.rescaled(self.vehicle.mount(state), 0))) @ twist)[3:5]
            measured = math.hypot(*self.speeds)
            if measured > 4 * self._speed_error and abs(seen @ self.speeds) > 0.5 * speed * measured:
                return abs(float(seen @ self.speeds)) / measured**2
        if self._plane is not None and np.sqrt(self._plane.covariance[0, 0]) < 0.15:
            return self._plane.height / self._sensors.settings.camera_height
        return None
