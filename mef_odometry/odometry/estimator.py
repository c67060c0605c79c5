"""One stamp from start to end."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.gate import Gate
from mef_odometry.filter.propagate import (
    Prior,
    advance_pose,
    initial_state,
    motion_over,
    predict,
    start_motion,
    twist_of,
)
from mef_odometry.filter.state import MOTION, POSE, TIME_UNIT
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.inertial import ACCELEROMETER, GYROSCOPE
from mef_odometry.filter.terms.wheels import SPEED
from mef_odometry.filter.update import Posterior, conditioned, update
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.camera import MAX_BRIDGE, Camera, CameraSetup
from mef_odometry.odometry.clock import Clock, Timing, implied_interval
from mef_odometry.odometry.dead_reckoning import Pose, Twist, linear_first
from mef_odometry.odometry.diagnostics.cameras import features
from mef_odometry.odometry.diagnostics.health import Diagnostics
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.odometry.floor import Floor
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.initialiser import Initialiser
from mef_odometry.odometry.output import Output, flattened, metric_twist, unknown_twist
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.vehicle_input import VehicleInput
from mef_odometry.settings.model import model_for
from mef_odometry.settings.odometry import Settings

_MAX_INTERVAL = 10.0  # seconds between two frames that are still compared
_MAX_TUNNEL = 5.0  # seconds without points that are no problem, while other sensors bridge them
_REWIND = 0.5  # seconds back in time from which frames are a new run, not late ones
_KEPT = 3.0  # seconds of past readings


class Estimator:
    """Takes rectified frames of one camera or several. The first camera is the body."""

    def __init__(self, setups: Mapping[str, CameraSetup], settings: Settings, sensors: Sensors) -> None:
        self._sensors = sensors
        self.configure(settings)
        self.state = initial_state(self._model)
        self.cameras = [Camera(name, setup, self.state) for name, setup in setups.items()]
        self._imu, self._vehicle = ImuInput(sensors), VehicleInput(sensors, self.cameras[0])
        self._gate, self._initialiser = Gate(), Initialiser(self.cameras, self._imu, self._vehicle)
        self._diagnostics = Diagnostics(self.cameras, self._imu, self._vehicle, sensors)
        self.output, self._floor = Output(), Floor()
        self._last: Estimate | None = None
        self._late_stamp, self._stamped = math.inf, set[str]()
        self._restart_cause: str | None = ""
        self._restart_note = -math.inf, ""

    def track(self, stamp: float, frames: Mapping[str, Frame]) -> Estimate:
        """A stamp that is not later than the last one gets the last estimate again."""
        if self._last is not None and self._is_late(stamp, frames):
            return self._last
        for camera in self.cameras:
            camera.load(frames.get(camera.name))
        self._imu.prepare(self.state, self._gate)
        self._vehicle.prepare(self.state)
        if self._must_restart(stamp):
            return self._restart(stamp)
        self._initialiser.prepare(self.state, stamp)

        # Predict, and match each camera's landmarks from there. Every sensor gives its terms.
        prior, terms = self._measure(stamp)
        has_gyroscope = any(term.name == GYROSCOPE for term in self._gate.trusted(terms))
        for camera in self.cameras:
            terms += camera.terms(self._model, prior, has_gyroscope)
        terms += islice(filter(None, (camera.standstill(prior) for camera in self.cameras)), 1)

        # One gate, one update.
        fits = [camera.fit for camera in self.cameras if camera.has_frame and camera.fit is not None]
        used = self._gate.select(prior, terms, has_images=bool(fits))
        used += filter(None, [self._initialiser.unit_term])
        posterior = update(prior, used, self._model, self._gain, self._data_weight(fits))

        # Move every block to this stamp, and get ready for the next.
        status = self._status(stamp, posterior, used, prior.seconds)
        if status is Status.LOST:
            return self._restart(stamp)
        self._advance(prior, posterior, used, status)
        return self._publish(
            stamp, metric_twist(self.state, self._initialiser.has_scale), status, prior.seconds
        )

    def predict(self, stamp: float) -> Estimate | None:
        """The last estimate, carried on by the IMU."""
        last = self._last
        if last is None or last.status is Status.LOST or not 0 < (seconds := stamp - last.stamp) < 1:
            return None
        if (ahead := self._imu.ahead(self.state, self._gate, self._clock.time + seconds, seconds)) is None:
            return None
        motion, rate, added = ahead
        twist = replace(self._twist, value=rate, noise=self._twist.noise + added)
        start = Pose(self.output.pose.matrix, self.output.covariance)
        pose = start.after(replace(twist, value=se3.log(motion) / seconds), seconds)
        gravity = None if last.gravity is None else last.gravity @ motion[:3, :3]
        return self._estimate(stamp, pose, twist, last.status, last.health, gravity)

    @property
    def can_coast(self) -> bool:
        """Whether another sensor can carry the estimate on without a frame."""
        return (
            self._last is not None
            and self._last.status in (Status.TRACKING, Status.COASTING)
            and self._is_aided
        )

    @property
    def fit(self) -> Fit | None:
        """The first camera's last, if the filter has used it."""
        return self.cameras[0].fit if self.cameras[0].is_used else None

    def landmarks(self) -> Array:
        """(n, 3): the map, in the first frame as the published pose has it."""
        points, state = [np.empty((0, 3))], self.state
        for camera in self.cameras:
            if self._initialiser.has_scale and camera.tracker and camera.tracker.memory:
                points.append(
                    camera.tracker.memory.points(camera.tracker.tracks, camera.pose(state), state.scale)
                )
        offset = self.output.to_published(state)
        return np.concatenate(points) @ offset[:3, :3].T + offset[:3, 3]

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings, self._model = settings, model_for(settings)

    def interrupt(self, cause: str) -> None:
        """The next frame does not follow from the last one. The pose stays."""
        if self._last is not None:
            self._restart_cause = cause

    def continue_from(self, earlier: "Estimator", change: Array, cause: str) -> None:
        """Go on from another's pose, for a body frame that is turned by `change`."""
        self.output.continue_from(earlier.output, change)
        self.state.poses[POSE], self._last = self.output.pose.matrix, earlier._last
        self.interrupt(cause)

    def _measure(self, stamp: float) -> tuple[Prior, list[Term]]:
        """The prior under the likeliest interval, and the other sensors' terms. The cameras keep their fits."""
        self._has_one_trigger &= all(camera.has_frame for camera in self.cameras)
        timings = self._clock.timings(stamp) if self._has_one_trigger else self._clock.as_stamped(stamp)
        cameras = [camera for camera in self.cameras if camera.has_frame and camera.has_reference]
        for timing in timings:
            predicted, terms = self._predict(timing)
            prior, trusted = predicted, self._gate.trusted(terms)
            guide = conditioned(prior, trusted)
            for camera in cameras:
                if camera.has_depths:
                    camera.measure(self._model, prior, guide, bool(trusted), self._unseen)
                else:
                    prior = self._initialiser.start_camera(camera, self._model, prior, guide)
            fit = next((camera.fit for camera in cameras if camera.fit is not None), None)
            if fit is not None or not any(camera.has_depths for camera in cameras):
                break
        if prior is not predicted:  # it is in a new unit
            self._clock.choose([timing])
            return prior, self._sensor_terms(prior, timing)
        seen = (0.0, math.inf) if fit is None or len(timings) == 1 else implied_interval(fit, timing)
        chosen = self._clock.choose(timings, *seen)
        return (prior, terms) if chosen is timing else self._predict(chosen)

    def _predict(self, timing: Timing) -> tuple[Prior, list[Term]]:
        inflation, duration = np.sqrt(self._disturbance).repeat(3), timing.seconds / TIME_UNIT
        if self._imu.has_accelerometer:  # S is in metres, and must not pass for a measurement of the scale
            inflation[3:] *= 1 + 100 * min(self.state.scale_error, 0.2)
        prior = predict(self.state, self._model, inflation, self._duration, duration)
        return prior, self._sensor_terms(prior, timing)

    def _sensor_terms(self, prior: Prior, timing: Timing) -> list[Term]:
        arguments = prior, self._clock.time_after(timing), self._clock.error, self._initialiser.has_scale
        return self._imu.terms(*arguments) + self._vehicle.terms(*arguments)

    def _data_weight(self, fits: list[Fit]) -> float:
        """In the paper's form, Q weighs all data against S. The terms keep their weights against each other."""
        if self._model.holds_gain and fits:
            self._weight = self._model.pixel_weight * fits[0].noise
        return self._weight

    def _status(self, stamp: float, posterior: Posterior, used: list[Term], seconds: float) -> Status:
        names = {term.name for term in used}
        self._is_aided = bool(names & {GYROSCOPE, ACCELEROMETER, SPEED})
        if any(camera.sees(names) for camera in self.cameras):
            self._unseen = 0.0
            return Status.TRACKING
        self._unseen += seconds
        if self._is_aided and _is_useful(metric_twist(posterior.state, self._initialiser.has_scale)):
            self._unseen = min(self._unseen, 2 * _MAX_TUNNEL)
            return Status.COASTING
        if self._unseen <= self._settings.max_coast + 1e-6:
            return Status.COASTING
        # After a start, a camera may still hold a reference frame that its next one will be measured from.
        is_waiting = any(camera.has_reference and not camera.has_frame for camera in self.cameras)
        return Status.INITIALIZING if is_waiting and stamp - self._started < MAX_BRIDGE else Status.LOST

    def _advance(self, prior: Prior, posterior: Posterior, used: list[Term], status: Status) -> None:
        state, names = posterior.state, {term.name for term in used}
        step, has_scale = motion_over(state[MOTION], prior.duration), self._initialiser.has_scale
        errors = self._imu.advance(prior, posterior, step, used)
        for camera in self.cameras:
            errors |= camera.advance(prior, posterior, step, camera.visual.name in names)
        state.transition(errors)
        self.state, self._duration = state, prior.duration
        self._gain = posterior.P if self._model.holds_gain else None
        share = -math.expm1(-prior.seconds)  # the disturbance's size is that of the last second or so
        seen = np.minimum(posterior.disturbance_nis / 3, 1 / share + 3)
        self._disturbance = np.clip(self._disturbance * (1 + share * (seen - 1)), 1, 1e4)

        twist, is_seen = twist_of(state)[0], any(camera.is_used for camera in self.cameras)
        for camera in self.cameras:
            camera.refresh(state, twist, is_outvoted=is_seen)
        self._vehicle.look_at_ground(state, self._gate, has_scale)
        self._imu.refresh(state, prior.seconds, self._gate, has_scale and status is Status.TRACKING)
        self._initialiser.learn(state, self._gate, step[0][:3, :3])
        state.transition({POSE: advance_pose(state, *step, self._initialiser.has_scale)})
        for camera in self.cameras if self._initialiser.has_scale and state.scale_error < 0.05 else ():
            camera.look_at_map(state)
        self._sensors.forget(self._clock.time - _KEPT)

    def _is_late(self, stamp: float, frames: Mapping[str, Frame]) -> bool:
        """The second frame of a run that starts in the past is not, nor another camera's at the same stamp."""
        assert self._last is not None
        is_another = stamp == self._last.stamp and not frames.keys() & self._stamped
        if stamp > self._last.stamp or is_another or self._restart_cause is not None:
            self._late_stamp, self._stamped = math.inf, {*frames, *(self._stamped if is_another else ())}
            return False
        if self._late_stamp < stamp < self._last.stamp - _REWIND:
            self.interrupt("the stamps have jumped back")
            return self._is_late(stamp, frames)
        if stamp not in (self._late_stamp, self._last.stamp):
            self._clock.skip()
        self._late_stamp = stamp
        return True

    def _must_restart(self, stamp: float) -> bool:
        if self._last is not None and stamp - self._last.stamp > _MAX_INTERVAL:
            self.interrupt(f"no frame came for {stamp - self._last.stamp:.0f} s")
        if self._restart_cause is None and not all(
            camera.has_frame and camera.has_followed_dots for camera in self.cameras
        ):
            return False
        self._clock, self._has_one_trigger = Clock(stamp), True
        return True

    def _restart(self, stamp: float) -> Estimate:
        """Hold the pose, know nothing of the motion, and take these frames as the references."""
        state, last, cause, self._restart_cause = self.state, self._last, self._restart_cause, None
        start_motion(state, self._model)
        self._gain = state.covariance[:6, :6].copy() if self._model.holds_gain else None
        self._duration, self._unseen, self._disturbance = 0.0, math.inf, np.ones(2)
        self._weight, self._is_aided, self._started = 1.0, False, stamp
        for part in (self._imu, self._initialiser, self._floor, self._gate):
            part.restart()
        for camera in self.cameras:
            camera.restart(state)
            camera.refresh(state, np.zeros(6), is_outvoted=False)
        self._initialiser.set_unit(state)

        if last is None:
            self._stamped = {camera.name for camera in self.cameras if camera.has_frame}
        if cause is not None and (last is None or stamp - last.stamp <= _MAX_INTERVAL or not cause):
            self._first_stamp, last_status = stamp, Status.INITIALIZING
        else:
            last_status = last.status if last and cause is None else Status.LOST
        if cause:
            self._restart_note = (
                stamp,
                f"Tracking has started anew, because {cause}. The motion in between is missing from the pose, and its covariance has grown by it.",
            )
        is_new = last_status is Status.INITIALIZING and stamp - self._first_stamp <= self._settings.max_coast
        unseen = 0.0 if last is None else stamp - last.stamp if stamp > last.stamp else _REWIND
        if unseen:
            state.covariance_of(POSE)[:] += Twist().noise * min(unseen, _MAX_INTERVAL) ** 2
        status = Status.INITIALIZING if is_new else Status.LOST
        return self._publish(stamp, unknown_twist(is_lasting=True), status, min(unseen, _MAX_INTERVAL))

    def _publish(self, stamp: float, twist: Twist, status: Status, seconds: float) -> Estimate:
        state, has_scale = self.state, self._initialiser.has_scale
        if status in (Status.TRACKING, Status.COASTING):
            timing = math.hypot(self._clock.error, self._clock.first_error) / seconds
            twist = self._floor.of_calibration(twist, self._settings.covariance_floor, timing)
            twist = self._floor.of_cameras(twist, state, self.cameras, seconds)
        elif self._started != stamp:
            twist = unknown_twist(is_lasting=False)
        if seconds:
            may_be_bridged = status is not Status.TRACKING and any(
                camera.may_bridge for camera in self.cameras
            )
            self.output.follow(state, twist, seconds, may_be_bridged)
        is_excused = status is Status.INITIALIZING or (
            self._is_aided and self._unseen < _MAX_TUNNEL and len(self.cameras) == 1
        )
        health = self._diagnostics.health(
            state, self._gate, twist.value, self._clock.time, seconds, has_scale, is_excused
        )
        health.problems.update(self._clock.problems)
        if 0 <= stamp - self._restart_note[0] < 2:
            health.problems["restart"] = self._restart_note[1]
        gravity = self._diagnostics.imu.gravity(state) if has_scale else self._initialiser.gravity
        pose, self._twist = Pose(self.output.pose.matrix, self.output.covariance), twist
        self._last = self._estimate(stamp, pose, twist, status, health, gravity)
        return self._last

    def _estimate(
        self, stamp: float, pose: Pose, twist: Twist, status: Status, health: Health, gravity: Array | None
    ) -> Estimate:
        matrix, value = pose.matrix.copy(), twist.value
        if self._settings.motion_model == "planar":
            matrix, value = flattened(matrix, value, self._sensors.T_camera_vehicle)
        covariances = linear_first(pose.covariance), linear_first(twist.covariance)
        find = partial(features, self.fit, self.cameras[0].pinhole, self.state.scale)
        return Estimate(stamp, matrix, linear_first(value), *covariances, status, health, find, gravity)


def _is_useful(twist: Twist) -> bool:
    """Whether it is known to 1 rad/s, and to 1 m/s plus a tenth."""
    deviations = np.sqrt(twist.covariance.diagonal())
    return bool(deviations[:3].max() < 1 and deviations[3:].max() < 1 + 0.1 * math.hypot(*twist.value[3:]))
