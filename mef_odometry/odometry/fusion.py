"""The other sensors beside the images: a prior for each frame, gravity, and one camera's scale."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.navigation import DOWN, FORCE_BIAS, MOTION, RATE_BIAS, SCALE, WHEEL
from mef_odometry.geometry import se3
from mef_odometry.odometry.navigator import Interval, Navigator, Progress
from mef_odometry.odometry.sensors import Sensors

_KNOWN_SCALE, _LOST_SCALE = 0.15, 0.6  # standard deviations, as shares
_KNOWN_TILT = math.radians(1.5)
_MAX_WAIT = 0.3  # seconds that an interval waits for the IMU to cover it
_KEPT = 3.0  # seconds of past readings


@dataclass(frozen=True)
class Prediction:
    """What the other sensors make of the kinematics' prior."""

    state: State
    is_measured: bool
    """By the IMU or the speed, and not only narrowed by the motion model."""
    rate: Array | None = None
    """The twist per second in the last interval alone, if the IMU has measured it."""


class Fusion:
    """An interval counts for good once the IMU has covered it, and until then with the last reading held."""

    def __init__(self, sensors: Sensors, metric: bool) -> None:
        self._sensors, self._navigator, self._metric = sensors, Navigator(sensors), metric
        self._settled = self._head = self._ahead = Progress.start(metric)
        self._waiting: list[Interval] = []
        self._reference = np.eye(4)
        self.has_scale = metric

    @property
    def scale(self) -> float:
        """The length of a metre in the images' unit, if it `has_scale`."""
        return float(self._head.states.mean[SCALE])

    @property
    def scale_error(self) -> float:
        return self._head.states.scale_error

    @property
    def gravity(self) -> Array | None:
        """The unit vector that points down."""
        if not (self._head.is_ready and self._head.states.tilt_error < _KNOWN_TILT):
            return None
        down = self._head.states.mean[DOWN]
        return down / math.hypot(*down)

    @property
    def is_inertial(self) -> bool:
        """Whether the IMU predicts."""
        return self._head.is_ready

    @property
    def can_carry(self) -> bool:
        """Whether the IMU or the speed is in use."""
        return self.is_inertial or (self._head.has_speed and "speed" not in self.problems)

    @property
    def stands(self) -> bool:
        """Whether the wheels do."""
        return self._navigator.speed(self._head, self._head.end, TIME_UNIT)[0] == 0

    @property
    def problems(self) -> dict[str, str]:
        return self._head.problems

    def values(self) -> dict[str, float]:
        """As `Health.sensors` holds them."""
        head, imu, values = self._head, self._sensors.imu, {}
        if head.is_ready and imu is not None:
            R = imu.T_camera_imu[:3, :3]
            for axis, rate, force in zip(
                "xyz", head.states.mean[RATE_BIAS] @ R, head.states.mean[FORCE_BIAS] @ R, strict=True
            ):
                values[f"gyroscope_bias_{axis}_rad_s"] = float(rate)
                values[f"accelerometer_bias_{axis}_m_s2"] = float(force) / head.states.unit
            values["imu_clock_offset_s"] = self._navigator.offset
        if head.has_speed:
            values["speed_scale"] = 1 / float(head.states.mean[WHEEL])
        return values

    def predict(self, prior: State, interval: Interval, duration: float, moves: bool) -> Prediction | None:
        """For `duration` time units since the reference frame, the last of which are the interval.

        Unless it `moves` the camera too, it only turns it: good images know their translation better than
        any of these sensors, and a fault in one would pull them off. None if no sensor has anything to say.
        """
        self._settle(interval.end)
        if self._head.is_ready and (after := self._navigator.step(self._head, interval, not moves)).is_ready:
            part, per_unit = slice(6 if moves else 3), TIME_UNIT / interval.seconds
            twist = se3.log(se3.inverse(self._reference) @ after.pose) / duration
            state = prior.with_motion(twist[part], after.states.covariance[part, part] * per_unit**2)
            return Prediction(state, True, se3.log(after.states.motion) / interval.seconds)
        if not (self.has_scale and (moves or len(self._sensors.vehicle.held))):
            return None
        speed, error = (
            self._navigator.speed(self._head, interval.end, duration * TIME_UNIT) if moves else (None, 0)
        )
        state, used = self._sensors.vehicle.constrained(prior, speed, error, moves)
        return None if state is prior else Prediction(state, used)

    def add(self, interval: Interval) -> None:
        """Go on by one frame."""
        settings = self._sensors.settings
        if not (settings.use_imu or settings.use_speed or interval.drift or self.scale_error):
            return
        self._navigator.learn(interval)
        if self._waiting or not self._navigator.covers(interval):
            self._waiting.append(interval)
            self._head = self._navigator.step(self._head, interval)
        else:
            self._settled = self._head = self._navigator.step(self._settled, interval)
        self._ahead = self._head
        self._sensors.forget(interval.end - _KEPT)
        self.has_scale = self.scale_error < (_LOST_SCALE if self.has_scale else _KNOWN_SCALE)

    def ahead(self, end: float, seconds: float) -> tuple[Array, Array, Array] | None:
        """By the IMU, `seconds` after the last frame: the motion since, the twist, and its covariance."""
        last = self._ahead if self._ahead.end < end else self._head
        if not (self._head.is_ready and self.has_scale):
            return None
        step = seconds if last is self._head else end - last.end
        after = self._ahead = self._navigator.step(last, Interval(end, step), quick=True)
        if not after.is_ready:
            return None
        states = after.states
        return (
            se3.inverse(self._head.pose) @ after.pose,
            se3.log(states.motion) / step,
            states.covariance[MOTION, MOTION] / step**2,
        )

    def doubt_scale(self, variance: float) -> None:
        """The images' unit may have changed, by a share with this variance."""
        self._settled = replace(self._settled, states=self._settled.states.drifted(variance))
        self._head = replace(self._head, states=self._head.states.drifted(variance))

    def mark_reference(self) -> None:
        """The last frame has become the reference."""
        self._reference = self._head.pose

    def rescale(self, factor: float) -> None:
        """The images' lengths have been multiplied."""
        self._settled, self._head = self._settled.rescaled(factor), self._head.rescaled(factor)
        self._ahead, self._reference = self._head, se3.rescaled(self._reference, factor)
        self._waiting = [interval.rescaled(factor) for interval in self._waiting]

    def restart(self) -> None:
        """The next frame does not follow from the last one."""
        self._settled = self._head = self._ahead = self._head.restarted(self._metric)
        self._waiting, self._reference, self.has_scale = [], self._head.pose, self._metric

    def _settle(self, now: float) -> None:
        count = 0
        for interval in self._waiting:
            if not (self._navigator.covers(interval) or now - interval.end > _MAX_WAIT):
                break
            self._settled, count = self._navigator.step(self._settled, interval), count + 1
        if count:
            self._waiting, self._head = self._waiting[count:], self._settled
            for interval in self._waiting:
                self._head = self._navigator.step(self._head, interval)
