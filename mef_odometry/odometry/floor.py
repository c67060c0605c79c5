"""The errors that no residual can show, since all points share them. They only reach what is published."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import READOUT_ROW, SCALE_ROW
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.state import TIME_UNIT, State
from mef_odometry.geometry import se3
from mef_odometry.odometry.camera import Camera
from mef_odometry.odometry.dead_reckoning import Twist

# Of a calibration that is as good as KITTI's, EuRoC's or TUM's.
_SCALE_ERROR, _TURN_ERROR = 0.005, 0.01  # shares of the speed and of the angular speed
_VEER, _WOBBLE = 1.8e-4, 4e-4  # radians per metre: the part that adds up, and the part that does not
_TREMOR = np.repeat([1e-3, 5e-3], 3)  # rad/s and m/s
_HIDDEN = np.repeat([0.1, 0.5], 3)  # rad/s and m/s that things which move along may hide
_HARD_BRAKING = 4.0  # m/s²
_UNSURE_MOUNT = 3.0  # standard deviations: a large error of the mount is not linear
_MANY = 80  # inliers
_GIVEN_OFFSET = 1e-3  # 1/m by which given inverse depths are all off: 0.4 px of a car's stereo pair


class Floor:
    """What it has had cause to add fades within a second."""

    def __init__(self) -> None:
        self._fading = np.zeros(6)
        self._last: Twist | None = None
        self._velocity: Array | None = None
        self._gained = np.zeros(3)  # the velocity's change since the images last showed it

    def of_calibration(self, twist: Twist, floor: float, timing: float) -> Twist:
        """`timing` is the error of the interval, as a share. `floor` scales all."""
        turn, speed = math.hypot(*twist.value[:3]), math.hypot(*twist.value[3:])
        lasting = np.array([_TURN_ERROR * turn + _VEER * speed] * 3 + [_SCALE_ERROR * speed] * 3)
        passing = np.hypot(_TREMOR, timing * twist.value)
        passing[:3] = np.hypot(passing[:3], _WOBBLE * speed)
        return Twist(twist.value, twist.noise, np.hypot(twist.bias, floor * lasting), floor * passing)

    def of_cameras(
        self, twist: Twist, state: State, cameras: list[Camera], floor: float, seconds: float
    ) -> Twist:
        """Where nothing has decided between two motions, or the input is known to mislead, cover both.

        A camera that sees well decides for all.
        """
        last, self._last = self._last, twist
        self._fade(cameras, seconds)
        seeing = [camera for camera in cameras if camera.is_used] or cameras
        lasting = min((_misled(camera, twist, state, floor) for camera in seeing), key=np.sum)
        passing = twist.passing
        if len(seeing) == 1 and seeing[0].matcher.refused is not None:  # it may yet come within reach
            self._fading = np.maximum(self._fading, _differences(seeing[0], twist, state) / 2)
        if last is not None and (fit := seeing[0].fit) is not None:
            change = twist.value - last.value
            allowed = 2 * math.sqrt((twist.covariance + last.covariance)[3:, 3:].trace())
            if math.hypot(*change[3:]) > _HARD_BRAKING * seconds + allowed:  # the pictures may be at fault
                self._fading = np.maximum(self._fading, np.abs(change) / 3)
            passing = np.hypot(passing, floor * _sheared(fit, math.hypot(*change[:3]) / max(seconds, 0.01)))
        return replace(twist, bias=np.hypot(twist.bias, lasting), passing=np.hypot(passing, self._fading))

    def of_imu(self, twist: Twist, unconfirmed: Array | None, has_speed: bool, seconds: float) -> Twist:
        """While the IMU carries the estimate, it is only as sure as the motion has confirmed its mount.

        `unconfirmed` is the mount's mean square error, or None while the images show the motion.
        """
        before, self._velocity = self._velocity, twist.value[3:]
        if unconfirmed is None or before is None:
            self._gained = np.zeros(3)
            return twist
        if not has_speed:
            turned = se3.skew(twist.value[:3]) @ self._velocity * seconds
            self._gained = self._gained + self._velocity - before + turned
        errors = []
        for vector in (twist.value[:3], self._gained):
            across = se3.skew(vector)
            error = _UNSURE_MOUNT * math.sqrt(max(np.vdot(across @ unconfirmed, across), 0))
            errors.append(min(error, math.hypot(*vector)))
        return replace(twist, bias=np.hypot(twist.bias, np.repeat(errors, 3)))

    def _fade(self, cameras: list[Camera], seconds: float) -> None:
        """Few points may stay on one wrong thing, so after them it takes as long as braking would."""
        faded = self._fading * math.exp(-seconds)
        if sum(fit.inliers for camera in cameras if (fit := camera.used_fit)) < _MANY:
            faded[3:] = np.maximum(faded[3:], self._fading[3:] - _HARD_BRAKING * seconds / 3)
        self._fading = faded

    def restart(self) -> None:
        self._last = self._velocity = None


def _misled(camera: Camera, twist: Twist, state: State, floor: float) -> Array:
    """Standard deviations of the twist."""
    error = np.hypot(camera.calibration_error * twist.sizes, _differences(camera, twist, state) / 2)
    if camera.calibration_error and (fit := camera.used_fit) is not None:  # any of the flow may be a turn
        rate = fit.flow / (fit.expected.duration * TIME_UNIT)
        error[:3] = np.hypot(error[:3], min(camera.calibration_error, 1) * rate / 2)
    if camera.pinhole is None and (fit := camera.used_fit) is not None:
        typical = max(quantile(fit.matches.inverse_depth[fit.inlier], 0.75), _GIVEN_OFFSET)
        error[3:] = np.hypot(error[3:], floor * twist.sizes[3:] * _GIVEN_OFFSET / typical)
    elif camera.measures_depth:
        error[3:] = np.hypot(error[3:], floor * twist.sizes[3:] * _offset_share(camera, state) ** 2)
    if camera.is_crowded:
        error = np.hypot(error, _HIDDEN)
    is_out_of_step = camera.frontend.depth is not None and "out_of_step" in camera.frontend.depth.problems
    if camera.projector.is_on or is_out_of_step or camera.calibration_error > 0.2:
        error = np.hypot(error, np.hypot(_HIDDEN / 2, twist.value / 4))
    return error


def _offset_share(camera: Camera, state: State) -> float:
    """The disparity offset over the near points' disparity, or 0 without a pair.

    The filter is linear in this share, so its square remains as an error of the scale.
    """
    observed = camera.fit.matches.observed if camera.fit else None
    if observed is None or not (observed.by_offset and observed.has_depth.any()):
        return 0.0
    offset = math.hypot(camera.visual.offset_error, state[camera.visual.rig][0])
    disparity = quantile(observed.value[2, observed.has_depth], 0.75) / observed.by_offset
    return offset / max(disparity, offset / 2, 1e-9)


def _differences(camera: Camera, twist: Twist, state: State) -> Array:
    """How far the twist is from the other motions that a camera's points have shown."""
    differences = np.zeros(6)
    for other in (camera.matcher.refused, camera.matcher.rival):
        if other is not None:
            mount = camera.visual.T_body_camera(state)
            value = se3.adjoint(mount) @ se3.log(other.motion) / (other.expected.duration * TIME_UNIT)
            value[3:] /= state.scale
            differences = np.hypot(differences, value - twist.value)
    return differences


def _sheared(fit: Fit, angular_acceleration: float) -> Array:
    """A rolling shutter is modelled with the interval's mean rate. What that misses passes for a motion."""
    if fit.matches.landmarks is None:
        return np.zeros(6)
    readout_variance = fit.expected.covariance[6 + READOUT_ROW, 6 + READOUT_ROW]
    rotation = (
        math.sqrt(fit.at_shared[READOUT_ROW] ** 2 + readout_variance) * TIME_UNIT * angular_acceleration
    )
    translation = rotation / max(fit.mean_inverse_depth * fit.at_shared[SCALE_ROW], 0.2)
    return np.array([rotation] * 3 + [translation, translation, translation / 2])
