"""One stamp from start to end."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from mef_odometry.arrays import Array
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
from mef_odometry.filter.readings import REWIND
from mef_odometry.filter.state import MOTION, POSE, TIME_UNIT, State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.inertial import ACCELEROMETER, GYROSCOPE
from mef_odometry.filter.terms.wheels import SPEED
from mef_odometry.filter.update import Memory, Posterior, conditioned, update
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.camera import MAX_BRIDGE, Camera, CameraSetup
from mef_odometry.odometry.clock import FAR_OFF, Timing, implied_interval
from mef_odometry.odometry.dead_reckoning import UNKNOWN_TWIST
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.initialiser import Initialiser
from mef_odometry.odometry.matching import CONVINCING_SHARE
from mef_odometry.odometry.output import metric_twist
from mef_odometry.odometry.reporter import Reporter
from mef_odometry.odometry.sensors import Sensors
from mef_odometry.odometry.sequence import MAX_INTERVAL, Sequence
from mef_odometry.odometry.vehicle_input import VehicleInput
from mef_odometry.settings.model import model_for
from mef_odometry.settings.odometry import Settings

_MAX_TUNNEL = 5.0  # seconds without points that are no problem, while other sensors bridge them
_KEPT = 3.0  # seconds of past readings


class Estimator:
    """Takes rectified frames of one camera or several. The first camera is the body."""

    def __init__(self, setups: Mapping[str, CameraSetup], settings: Settings, sensors: Sensors) -> None:
        self.configure(settings)
        self.state = initial_state(self._model)
        self.cameras = cameras = [Camera(name, setup, self.state) for name, setup in setups.items()]
        self._sensors = sensors
        self._imu, self._vehicle = ImuInput(sensors), VehicleInput(sensors, cameras[0])
        self._gate, self._initialiser = Gate(), Initialiser(cameras, self._imu, self._vehicle)
        self.sequence, self._memory = Sequence(), Memory()
        self.reporter = Reporter(cameras, sensors, self._imu, self._vehicle, self._gate, self._initialiser)
        self._is_aided = False
        self._unseen = math.inf  # seconds since a camera last showed the motion
        self._lost = 0.0  # seconds of motion that are missing from the pose since then
        self._restarted = self._initialising_until = -math.inf

    def track(self, stamp: float, frames: Mapping[str, Frame]) -> Estimate:
        """A stamp that is not later than the last one gets the last estimate again."""
        if self.sequence.is_late(stamp, frames) and self.reporter.last is not None:
            return self.reporter.last
        self._load(stamp, frames)
        if (cause := self.sequence.take_break(stamp)) is not None:
            return self._restart(stamp, cause)

        # Predict, and match each camera's landmarks from there. Every sensor gives its terms.
        prior, terms = self._measure(stamp)
        terms += self._visual_terms(prior, terms)

        # One gate, one update.
        fits = [camera.fit for camera in self.cameras if camera.has_frame and camera.fit is not None]
        used = self._gate.select(prior, terms, has_images=bool(fits)) + self._initialiser.unit_terms
        posterior = update(prior, used, self._model, self._memory, fits[0].noise if fits else None)
        status = self._status(stamp, posterior, used, prior.seconds)
        if status is Status.LOST:
            return self._restart(stamp, None)

        # Move every block to this stamp, and get ready for the next.
        self._advance(prior, posterior, used, status)
        if status is Status.INITIALIZING:
            status = self._unmeasured(stamp)
        is_bridged = self._is_aided and self._unseen < _MAX_TUNNEL and len(self.cameras) == 1
        return self.reporter.of_update(
            stamp, self.state, status, self.sequence.clock, prior.seconds, is_bridged
        )

    def recover(self, stamp: float, state: State) -> Estimate:
        """After `track` has met a singular matrix: start anew from the state that it began with."""
        self.state = state
        return self._restart(stamp, "a frame's points and readings have no solution")

    @property
    def can_coast(self) -> bool:
        """Whether another sensor can carry the estimate on without a frame."""
        last = self.reporter.last
        return self._is_aided and last is not None and last.status in (Status.TRACKING, Status.COASTING)

    def configure(self, settings: Settings) -> None:
        """Take over the settings that may change while it runs."""
        self._settings, self._model = settings, model_for(settings)

    def add_camera(self, name: str, setup: CameraSetup) -> None:
        """A further one, which replaces any of that name."""
        self.cameras[:] = [camera for camera in self.cameras if camera.name != name]
        self.cameras.append(Camera(name, setup, self.state))

    def continue_from(self, earlier: "Estimator", change: Array, cause: str) -> None:
        """Go on from another's pose, for a body frame that is turned by `change`."""
        self.reporter.output.continue_from(earlier.reporter.output, change)
        self.state.poses[POSE], self.sequence = self.reporter.output.pose.matrix, earlier.sequence
        self.sequence.interrupt(cause)

    def _load(self, stamp: float, frames: Mapping[str, Frame]) -> None:
        """Screen the frames, and add the blocks that the sensors call for by now."""
        for camera in self.cameras:
            camera.load(frames.get(camera.name))
        if all(camera.has_frame and camera.was_misled for camera in self.cameras):
            self.sequence.interrupt("")  # the camera names its own problem
        self._imu.prepare(self.state, self._gate)
        self._vehicle.prepare(self.state)
        self._initialiser.prepare(self.state, stamp)

    def _measure(self, stamp: float) -> tuple[Prior, list[Term]]:
        """The prior under the likeliest interval, and the other sensors' terms. Cameras keep their fits."""
        clock = self.sequence.clock
        timings = clock.timings(stamp, has_all_cameras=all(camera.has_frame for camera in self.cameras))
        cameras = [camera for camera in self.cameras if camera.has_frame and camera.has_reference]
        shares: dict[Timing, float] = {}
        for timing in _in_turn(timings, shares):
            predicted, terms = self._predict(timing)
            prior = self._match(cameras, predicted, self._gate.trusted(terms))
            fit = next((camera.fit for camera in cameras if camera.fit is not None), None)
            shares[timing] = 0.0 if fit is None else fit.share
            is_starting = prior is not predicted or not any(camera.has_depths for camera in cameras)
            are_alike = all(abs(each.seconds / timing.seconds - 1) < FAR_OFF for each in timings)
            if shares[timing] >= CONVINCING_SHARE or is_starting or (fit is not None and are_alike):
                break
        if prior is not predicted:  # it is in a new unit
            clock.choose([timing])
            return prior, self._sensor_terms(prior, timing)
        seen = (0.0, math.inf) if fit is None or len(timings) == 1 else implied_interval(fit, timing)
        chosen = clock.choose(timings, *seen)
        return (prior, terms) if chosen is timing else self._predict(chosen)

    def _predict(self, timing: Timing) -> tuple[Prior, list[Term]]:
        inflation = np.sqrt(self._memory.disturbance).repeat(3)
        if self._imu.has_accelerometer:  # S is in metres, and must not pass for a measurement of the scale
            inflation[3:] *= 1 + 100 * min(self.state.scale_error, 0.2)
        prior = predict(self.state, self._model, inflation, self._memory.duration, timing.seconds / TIME_UNIT)
        return prior, self._sensor_terms(prior, timing)

    def _match(self, cameras: list[Camera], prior: Prior, trusted: list[Term]) -> Prior:
        """From where the trusted terms put the motion. Returns the prior, in a new unit if need be."""
        guide = conditioned(prior, trusted)
        for camera in cameras:
            if camera.has_depths:
                camera.measure(self._model, prior, guide, bool(trusted), self._unseen)
            else:
                prior = self._initialiser.start_camera(camera, self._model, prior, guide)
        return prior

    def _sensor_terms(self, prior: Prior, timing: Timing) -> list[Term]:
        clock = self.sequence.clock
        arguments = prior, clock.time_after(timing), clock.error, self._initialiser.has_scale
        return self._imu.terms(*arguments) + self._vehicle.terms(*arguments, self._gate)

    def _visual_terms(self, prior: Prior, others: list[Term]) -> list[Term]:
        has_gyroscope = any(term.name == GYROSCOPE for term in self._gate.trusted(others))
        terms = [term for camera in self.cameras for term in camera.terms(self._model, prior, has_gyroscope)]
        standstills = [term for camera in self.cameras if (term := camera.standstill(prior))]
        return terms + standstills[:1]

    def _status(self, stamp: float, posterior: Posterior, used: list[Term], seconds: float) -> Status:
        names = {term.name for term in used}
        self._is_aided = bool(names & {GYROSCOPE, ACCELEROMETER, SPEED})
        if any(camera.sees(names) for camera in self.cameras):
            self._unseen, self._lost, self._initialising_until = 0.0, 0.0, -math.inf
            return Status.TRACKING
        self._unseen += seconds
        if self._is_aided and metric_twist(posterior.state, self._initialiser.has_scale).is_useful:
            self._unseen, self._initialising_until = min(self._unseen, 2 * _MAX_TUNNEL), -math.inf
            return Status.COASTING
        if self._unseen <= self._settings.max_coast + 1e-6:
            return Status.COASTING
        # After a start, a camera may still hold a reference frame that its next one will be measured from.
        is_waiting = any(
            camera.has_reference and (camera.is_blank or not camera.has_frame) for camera in self.cameras
        )
        return Status.INITIALIZING if is_waiting and stamp - self._restarted < MAX_BRIDGE else Status.LOST

    def _advance(self, prior: Prior, posterior: Posterior, used: list[Term], status: Status) -> None:
        self.state, self._memory = state, _ = posterior.state, posterior.memory
        names, has_scale = {term.name for term in used}, self._initialiser.has_scale
        step = motion_over(state[MOTION], prior.duration)
        errors = self._imu.advance(prior, posterior, step, used)
        for camera in self.cameras:
            errors |= camera.advance(prior, posterior, step, camera.visual.name in names)
        state.transition(errors)

        twist, is_seen = twist_of(state)[0], any(camera.is_used for camera in self.cameras)
        for camera in self.cameras:
            camera.refresh(state, twist, self._gate.has_passed(camera.visual.name) if is_seen else None)
        self._vehicle.look_at_ground(state, self._gate, has_scale)
        self._imu.refresh(state, prior.seconds, self._gate, has_scale and status is Status.TRACKING)
        self._initialiser.learn(state, self._gate, step[0][:3, :3])
        state.transition({POSE: advance_pose(state, *step, self._initialiser.has_scale)})
        if self._initialiser.has_scale:
            for camera in self.cameras:
                camera.look_at_map(state)
        self._sensors.forget(self.sequence.clock.time - _KEPT)

    def _restart(self, stamp: float, cause: str | None) -> Estimate:
        """Hold the pose, know nothing of the motion, and take these frames as the references.

        `cause` says why this frame does not follow from the last. It is None after a loss.
        """
        state, gap = self.state, self.sequence.gap
        start_motion(state, self._model)
        self._memory = Memory(P=state.covariance[:6, :6].copy() if self._model.holds_gain else None)
        self._unseen, self._is_aided, self._restarted = math.inf, False, stamp
        for part in (self._imu, self._initialiser, self._gate):
            part.restart()
        for camera in self.cameras:
            camera.restart(state)
            camera.refresh(state, np.zeros(6), None)
        self._initialiser.set_unit(state)

        unseen = min(gap, MAX_INTERVAL) if gap >= 0 else REWIND
        # The speed is the same unknown one throughout a loss, so the error grows with the whole time.
        lost_before, self._lost = self._lost, min(self._lost + unseen, 10 * MAX_INTERVAL)
        state.covariance_of(POSE)[:] += UNKNOWN_TWIST * unseen * (2 * lost_before + unseen)
        if cause is not None:
            self._initialising_until = stamp + self._settings.max_coast if gap <= MAX_INTERVAL else -math.inf
            self.reporter.diagnostics.note_restart(stamp, cause)
        return self.reporter.of_restart(stamp, state, self._unmeasured(stamp), self.sequence.clock, unseen)

    def _unmeasured(self, stamp: float) -> Status:
        """Of a frame after a restart, in which no motion has been measured yet."""
        return Status.INITIALIZING if stamp <= self._initialising_until else Status.LOST


def _in_turn(timings: list[Timing], shares: Mapping[Timing, float]) -> Iterator[Timing]:
    """Each of them, and then again the one whose fit has explained the largest share of the points."""
    yield from timings
    best = max(timings, key=lambda timing: shares[timing])
    if shares[best] > shares[timings[-1]]:
        yield best
