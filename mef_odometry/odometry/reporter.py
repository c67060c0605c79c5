"""Each frame's `Estimate`, from the state. Nothing here changes the filter."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate
from mef_odometry.filter.state import State
from mef_odometry.geometry import se3
from mef_odometry.odometry.camera import Camera
from mef_odometry.odometry.clock import Clock
from mef_odometry.odometry.dead_reckoning import Pose, Twist, linear_first
from mef_odometry.odometry.diagnostics.cameras import features
from mef_odometry.odometry.diagnostics.health import Diagnostics
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.odometry.floor import Floor
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.initialiser import Initialiser
from mef_odometry.odometry.output import Output, flattened, metric_twist
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.vehicle_input import VehicleInput


class Reporter:
    """Adds the floor to the covariance, keeps the pose from jumping, and asks the diagnostics."""

    def __init__(
        self,
        cameras: list[Camera],
        sensors: Sensors,
        imu: ImuInput,
        vehicle: VehicleInput,
        gate: Gate,
        initialiser: Initialiser,
    ) -> None:
        self._cameras, self._sensors, self._imu, self._gate = cameras, sensors, imu, gate
        self._initialiser, self._vehicle, self._floor = initialiser, vehicle, Floor()
        self.diagnostics, self.output = Diagnostics(cameras, imu, vehicle, sensors), Output()
        self.last: Estimate | None = None
        self._twist = Twist()

    def of_update(
        self, stamp: float, state: State, status: Status, clock: Clock, seconds: float, is_bridged: bool
    ) -> Estimate:
        """After an interval. One without images is no problem if it `is_bridged` by other sensors."""
        twist, floor = Twist(), self._sensors.settings.covariance_floor
        if status in (Status.TRACKING, Status.COASTING):
            timing = math.hypot(clock.error, clock.first_error) / seconds
            twist = metric_twist(state, self._initialiser.has_scale)
            twist = self._floor.of_calibration(twist, floor, timing)
            twist = self._floor.of_cameras(twist, state, self._cameras, floor, seconds)
            unconfirmed = self._imu.unconfirmed(state) if floor and status is Status.COASTING else None
            twist = self._floor.of_imu(twist, unconfirmed, self._vehicle.speeds is not None, seconds)
        return self._report(stamp, state, twist, status, clock, seconds, is_bridged)

    def of_restart(
        self, stamp: float, state: State, status: Status, clock: Clock, seconds: float
    ) -> Estimate:
        """After so many seconds in which the motion was not seen."""
        self._floor.restart()
        return self._report(stamp, state, Twist(), status, clock, seconds, False)

    def ahead(self, stamp: float, state: State, clock: Clock) -> Estimate | None:
        """The last estimate, carried on by the IMU."""
        last = self.last
        if last is None or last.status is Status.LOST or not 0 < (seconds := stamp - last.stamp) < 1:
            return None
        if (ahead := self._imu.ahead(state, self._gate, clock.time + seconds, seconds)) is None:
            return None
        motion, rate, added = ahead
        twist = replace(self._twist, value=rate, noise=self._twist.noise + added)
        pose = self.output.published.after(replace(twist, value=se3.log(motion) / seconds), seconds)
        gravity = None if last.gravity is None else last.gravity @ motion[:3, :3]
        return self._estimate(stamp, state, pose, twist, last.status, last.health, gravity)

    def landmarks(self, state: State) -> Array:
        """(n, 3): the map, in the first frame as the published pose has it."""
        points = [np.empty((0, 3))]
        for camera in self._cameras:
            tracker = camera.tracker
            if self._initialiser.has_scale and tracker and tracker.memory:
                points.append(tracker.memory.points(tracker.tracks, camera.pose(state), state.scale))
        offset = self.output.to_published(state)
        return np.concatenate(points) @ offset[:3, :3].T + offset[:3, 3]

    def _report(
        self,
        stamp: float,
        state: State,
        twist: Twist,
        status: Status,
        clock: Clock,
        seconds: float,
        is_bridged: bool,
    ) -> Estimate:
        has_scale = self._initialiser.has_scale
        if seconds:
            is_open = status is not Status.TRACKING and any(camera.may_bridge for camera in self._cameras)
            is_held = status in (Status.INITIALIZING, Status.LOST)
            self.output.follow(state, twist, seconds, may_be_bridged=is_open, is_held=is_held)
        is_excused = is_bridged or status is Status.INITIALIZING
        health = self.diagnostics.health(
            state, self._gate, twist.value, clock, seconds, has_scale, is_excused
        )
        gravity = self.diagnostics.imu.gravity(state) if has_scale else self._initialiser.gravity
        self._twist = twist
        self.last = self._estimate(stamp, state, self.output.published, twist, status, health, gravity)
        return self.last

    def _estimate(
        self,
        stamp: float,
        state: State,
        pose: Pose,
        twist: Twist,
        status: Status,
        health: Health,
        gravity: Array | None,
    ) -> Estimate:
        matrix, value, first = pose.matrix.copy(), twist.value, self._cameras[0]
        if self._sensors.settings.motion_model == "planar":
            matrix, value = flattened(matrix, value, self._sensors.T_camera_vehicle)
        covariances = linear_first(pose.covariance), linear_first(twist.covariance)
        find = partial(features, first.used_fit, first.pinhole, state.scale)
        tilt = 0.0 if gravity is None else self.diagnostics.imu.gravity_error(state)
        return Estimate(stamp, matrix, linear_first(value), *covariances, status, health, find, gravity, tilt)
