"""From the images' unit of length to metres. With a source of depth the two are one."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import eye
from mef_odometry.filter.kinematics import TIME_UNIT
from mef_odometry.filter.motion import Fit
from mef_odometry.frontend.road import Road
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.odometry.dead_reckoning import UNKNOWN_TWIST, Twist
from mef_odometry.odometry.fusion import Fusion
from mef_odometry.odometry.navigator import Interval
from mef_odometry.odometry.predictor import Step
from mef_odometry.settings.odometry import Settings

_DRIFT = 0.04  # of one camera's unit, while the view changes by a radian
_FIRST_UNIT, _SETTLING = 0.5, 0.04  # the share by which it moves at a start, within this much parallax
_AFTER_GAP = 0.3  # of the unit, when all landmarks are new
_MIN_DEPTHS = 6
_PATIENCE = 3.0  # radians by which the view may change with no scale, before that is a problem

_NO_SCALE = (
    "One camera has not found its scale yet, so the translation is unknown. The speed shows it in motion, "
    "an IMU when the speed changes, and the camera's height when it drives with the road in view."
)
_ONE_CAMERA = (
    "The {} gives no depth, so the odometry goes on with one camera, and its scale may drift. Check that it "
    "arrives, that its lens is free, and its exposure."
)


class Scale:
    """Hands each frame's motion to the other sensors, and takes the scale from them."""

    def __init__(self, camera: Pinhole | None, settings: Settings, fusion: Fusion) -> None:
        self._settings, self._fusion = settings, fusion
        self._road = (
            Road(camera) if camera is not None and settings.camera_height and settings.has_map else None
        )
        self._unscaled, self._was_blind, self._unsettled = 0.0, False, _FIRST_UNIT**2
        self.has_map = fusion.has_scale
        """Whether the landmarks are in metres already."""
        self.problems: dict[str, str] = {}

    def restart(self, frame: Frame) -> None:
        self.has_map, self.problems, self._was_blind = self._fusion.has_scale, {}, False
        self._unsettled = _FIRST_UNIT**2
        if self._road is not None:
            self._road.load(frame.image)

    def metric(self, frame: Frame, step: Step, twist: Twist, time: float) -> tuple[Twist, float]:
        """The twist in metres, and the factor that took it there."""
        fusion, fit, self.problems = self._fusion, step.fit, {}
        interval, self.has_map = Interval(time, step.seconds), fusion.has_scale
        is_alone = self._settings.input == "mono" or (fit is not None and self._lacks_depth(fit))
        if fit is not None and math.isclose(step.duration * TIME_UNIT, step.seconds):
            spread = (twist.noise + eye(6) * (twist.bias / 2) ** 2) * step.seconds**2
            interval = Interval(time, step.seconds, fit.motion, spread)
        if is_alone and fit is not None:
            if self._was_blind and interval.motion is not None:
                fusion.doubt_scale(_AFTER_GAP**2)
            if self._settings.input == "mono":
                self._settle(fit)
            interval = replace(interval, drift=_DRIFT**2 * fit.flow + 1e-12)
            self._unscaled = 0.0 if fusion.has_scale else self._unscaled + fit.flow
        if self._road is not None:
            self._road.load(frame.image)
            if is_alone and interval.motion is not None:
                expected = self._settings.camera_height if fusion.scale_error < 0.08 else None
                interval = replace(interval, road=self._road.height(interval.motion, expected))
        self._was_blind = fit is None
        fusion.add(interval)

        if is_alone and self._settings.input != "mono":
            source = "right image" if self._settings.input == "stereo" else f"{self._settings.input} image"
            self.problems["no_depth"] = _ONE_CAMERA.format(source)
        if not fusion.has_scale:
            self.problems.update({"scale": _NO_SCALE} if self._unscaled > _PATIENCE else {})
            noise = np.zeros((6, 6))
            noise[:3, :3] = twist.noise[:3, :3]
            noise[3:, 3:] = twist.noise[3:, 3:] * 100 if fusion.stands else UNKNOWN_TWIST[3:, 3:]
            return replace(twist, value=twist.value * [1, 1, 1, 0, 0, 0], noise=noise), 1.0
        if not fusion.scale_error:
            return twist, 1.0
        factor = 1 / fusion.scale
        factors = np.repeat([1, factor], 3)
        value = twist.value * factors
        bias = np.hypot(
            twist.bias * factors, np.repeat([0, 2 * fusion.scale_error * math.hypot(*value[3:])], 3)
        )
        return Twist(value, twist.noise * factors[:, None] * factors, bias, twist.creep), factor

    def _settle(self, fit: Fit) -> None:
        """The first depths lean on their guesses, so the unit moves until parallax has outweighed those."""
        if self._unsettled > 1e-6:
            share = 1 - math.exp(-math.hypot(*fit.motion[:3, 3]) * fit.nearness / _SETTLING)
            self._fusion.doubt_scale(share * self._unsettled)
            self._unsettled *= 1 - share

    def _lacks_depth(self, fit: Fit) -> bool:
        observed = fit.matches.observed
        if observed is None or not self._settings.has_map:
            return False
        return int(np.count_nonzero(observed.has_depth & fit.energy.inlier)) < min(
            _MIN_DEPTHS, fit.inliers / 4
        )
