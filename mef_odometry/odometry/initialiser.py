"""Starting is a step of its own: the images' unit of length, and then how long a metre is in it."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.propagate import Model, Prior, twist_of
from mef_odometry.filter.state import ACCELERATION, MOTION, SCALE, TIME_UNIT, State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.ground import GROUND
from mef_odometry.filter.terms.inertial import ACCELEROMETER, GYROSCOPE
from mef_odometry.filter.terms.wheels import SPEED
from mef_odometry.frontend.two_view import triangulated
from mef_odometry.geometry import se3
from mef_odometry.odometry.alignment import Alignment
from mef_odometry.odometry.camera import Camera
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.two_view_start import first_motion, knows_translation
from mef_odometry.odometry.vehicle_input import VehicleInput

_KNOWN = 0.2  # the scale's standard deviation, as a share, below which it is found
_LOST = 0.5  # and above which it is lost
_DRIFT = 0.025  # of one camera's unit, while the view changes by a radian: patches slide on what they show
_FURTHEST = 1e4  # metres
_CONTRADICTION = 2.0  # seconds for which the other sensors contradict one camera, before it starts again


class Initialiser:
    """With a source of depth the unit is the metre, and there is nothing to do."""

    def __init__(self, cameras: list[Camera], imu: ImuInput, vehicle: VehicleInput) -> None:
        self._cameras, self._imu, self._vehicle, self._alignment = cameras, imu, vehicle, Alignment()
        self._patience = _CONTRADICTION
        self.restart()

    def restart(self) -> None:
        self.has_scale = not self._is_monocular
        self.unit_terms: list[Term] = []
        """In the frame in which one camera starts: the term that fixes its unit."""
        self._alignment.restart()
        self._waited = math.inf  # seconds of trying to start, since a camera was last in use

    @property
    def _is_monocular(self) -> bool:
        return all(camera.settings.input == "mono" for camera in self._cameras)

    @property
    def gravity(self) -> Array | None:
        """The unit vector that points down, while the scale is unknown."""
        return self._alignment.down

    def set_unit(self, state: State) -> None:
        """After a restart, with the cameras' first landmarks."""
        state.start(SCALE, state[SCALE].copy(), [0.0])
        for camera in self._cameras:
            if camera.settings.input != "mono" and camera.tracker and camera.tracker.tracks:
                landmarks = camera.tracker.tracks.landmarks
                camera.visual.set_unit(state, landmarks)
                near = 1 / max(quantile(landmarks.mean[2], 0.9), 1 / _FURTHEST)
                # However far the near points are, the camera may reach them in a second.
                state.covariance[3:6, 3:6] += (near * TIME_UNIT) ** 2 * np.eye(3)
                break
        self._vehicle.follow_scale(state)

    def prepare(self, state: State, stamp: float) -> None:
        """Before each prediction. While no landmark fixes the unit, the wheels do."""
        is_free = not (self.has_scale or any(camera.has_depths for camera in self._cameras))
        if is_free and self._vehicle.has_speed(stamp, stamp):
            self._found(state, state.scale, 0.0)

    def start_camera(self, camera: Camera, model: Model, prior: Prior, guide: State) -> Prior:
        """For a camera whose landmarks have no depths. Returns the prior, in a new unit if it needs one."""
        assert camera.pinhole is not None
        expected = camera.visual.expected(guide, prior.duration)
        unit_is_taken = any(other.has_depths for other in self._cameras)
        is_metric = (self.has_scale or unit_is_taken) and knows_translation(expected)
        if (points := camera.follow(guide, prior.duration, is_metric)) is None:
            return prior
        speed_error = math.sqrt(guide.covariance[3:6, 3:6].trace()) / (TIME_UNIT * guide.scale)
        if not is_metric and (unit_is_taken or (self.has_scale and speed_error < 0.3)):
            return prior  # it stands, so what moves in the image is something else
        self._waited += prior.seconds
        trusts_prior = self._waited < _CONTRADICTION
        if (motion := first_motion(points, expected, is_metric, trusts_prior, camera.pinhole.fx)) is None:
            return prior
        if is_metric and (unit_is_taken or motion[:3, 3] @ expected.motion[:3, 3] > 0):
            camera.start(model, expected, se3.rescaled(motion, math.hypot(*expected.motion[:3, 3])))
            return prior

        # A new unit, in which the scene is about a metre away: S then allows for whatever its true size is.
        inverse_depth = quantile(np.abs(triangulated(motion, points.reference, points.now)), 0.5)
        motion = se3.rescaled(motion, inverse_depth * prior.state.scale)
        camera.start(model, expected, motion)
        if camera.fit is None:
            return prior
        prior = self._in_new_unit(prior, camera, motion)
        rows, offset = camera.visual.linearised(prior, motion, camera.visual.shared(prior.state))
        along = motion[:3, 3] @ motion[:3, :3] / (motion[:3, 3] @ motion[:3, 3])
        self.unit_terms = [Term.of("unit", (along @ rows[3:6])[None], np.array([along @ offset[3:6]]), 1e-3)]
        self.has_scale = False
        return prior

    def learn(self, state: State, gate: Gate, rotation: Array) -> None:
        """After each update, in whose interval the body has turned by `rotation`."""
        self.unit_terms = []
        seeing = [camera for camera in self._cameras if camera.is_used]
        fits = {camera: camera.fit for camera in seeing if camera.has_frame and camera.fit is not None}
        if fits:
            self._waited = 0.0
        for camera, fit in fits.items():
            if not camera.measures_depth:
                state.covariance_of(camera.visual.depths)[:] += _DRIFT**2 * fit.flow
        for camera in fits:
            if state.deviations(camera.visual.depths)[0] < _KNOWN:  # or the change would not be linear
                _take_unit_from(state, camera, self._cameras)
                break
        if any(camera.measures_depth for camera in seeing):
            if not self.has_scale:
                self._found(state, state.scale, 1.0)
            return
        if self.has_scale and seeing:
            self._check(state, gate)
        if not self.has_scale:
            self._find_scale(state, rotation)

    def _find_scale(self, state: State, rotation: Array) -> None:
        imu, vehicle = self._imu, self._vehicle
        if (scale := vehicle.scale(state, twist_of(state)[0])) is not None:
            self._found(state, scale, 2 * _KNOWN)
        elif imu.inertial is not None and imu.interval is not None and imu.has_accelerometer:
            self._alignment.integrate(imu.interval, rotation)
            self._align(state, imu)
        else:
            self._alignment.restart()

    def _align(self, state: State, imu: ImuInput) -> None:
        assert imu.inertial is not None
        camera = max(self._cameras, key=lambda each: each.is_used)
        fit, lever = camera.fit, imu.inertial.imu.T_camera_imu[:3, 3]
        if not camera.has_frame:
            return
        if not camera.is_used or fit is None:
            if camera.is_still:
                self._alignment.add_position(np.eye(4), lever)
            elif not camera.visual.since_reference:  # the positions from here on are in another unit
                self._alignment.restart()
                self._alignment.add_position(np.eye(4), lever)
            return
        mount = se3.rescaled(camera.visual.T_body_camera(state), 0)
        if not self._alignment.add_position(mount @ camera.motion @ mount.T, lever):
            return
        solution = self._alignment.solve(fit.mean_inverse_depth)
        if solution is not None and solution.scale_error < _KNOWN:
            self._found(state, solution.scale, 1.5 * solution.scale_error)
            imu.inertial.start_gravity(state, solution.gravity, solution.gravity_error)

    def _found(self, state: State, scale: float, error: float) -> None:
        state.start(SCALE, np.array([scale]), [error * scale])
        self._vehicle.follow_scale(state)
        self._imu.restart()
        self.has_scale = True
        self._alignment.restart()

    def _check(self, state: State, gate: Gate) -> None:
        """Give up a scale that has drifted, or a start that the other sensors keep contradicting."""
        sources = [name for name in (SPEED, GROUND, ACCELEROMETER) if name in gate.records]
        if state.scale_error > _LOST:
            self.has_scale = False
        elif sources and all(gate.records[name].out_for > self._patience for name in sources):
            self.has_scale, self._patience = False, 2 * self._patience
            gate.records.update({name: Record() for name in sources})
        elif self._is_monocular and gate.records.get(GYROSCOPE, Record()).out_for > self._patience:
            self._patience *= 2
            for camera in self._cameras:
                camera.restart(state)

    def _in_new_unit(self, prior: Prior, camera: Camera, motion: Array) -> Prior:
        """With the translations that the first motion suggests, and all that was known of them forgotten."""
        state, visual = prior.state.copy(), camera.visual
        duration = visual.since_reference + prior.duration
        per_unit = visual.T_body_camera(state)[:3, :3] @ se3.log(motion)[3:] / duration
        for name, span in ((MOTION, 1.0), (visual.travel, visual.since_reference), (ACCELERATION, 0.0)):
            if name not in state:
                continue
            block = state.blocks[name]
            translation = slice(block.start + 3, block.stop)
            state.covariance[translation], state.covariance[:, translation] = 0, 0
            error = math.hypot(*per_unit) * (span if name in state.poses else 0.1)
            state.covariance[translation, translation] = error**2 * np.eye(3)
            state.mean[translation] = 0
            if name in state.poses:
                state.poses[name] = se3.exp(np.concatenate([se3.log(state[name])[:3], span * per_unit]))
        state.start(SCALE, state[SCALE].copy(), [0.0])
        return replace(prior, state=state)


def _take_unit_from(state: State, camera: Camera, cameras: list[Camera]) -> None:
    """Let a camera's landmarks define the images' unit: their common error becomes one of all lengths."""
    by_share = np.zeros(len(state))
    for name in (MOTION, *(each.visual.travel for each in cameras)):
        by_share[state.blocks[name]][3:] = state[name][:3, 3] @ state[name][:3, :3]
    for name in state.lengths:
        by_share[state.blocks[name]] = state[name]
    if ACCELERATION in state:
        by_share[state.blocks[ACCELERATION]][3:] = state[ACCELERATION][3:]
    for each in cameras:
        by_share[state.blocks[each.visual.depths]] = -1
    share = state.blocks[camera.visual.depths].start
    state.covariance += by_share[:, None] * state.covariance[share]
    state.covariance += state.covariance[:, share, None] * by_share
