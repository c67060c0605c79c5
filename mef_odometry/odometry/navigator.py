"""One interval of the other sensors' states, with each sensor left out while it is wrong."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.navigation import (
    DOWN,
    FORCE_BIAS,
    GRAVITY,
    RATE_BIAS,
    SCALE,
    SIZE,
    VELOCITY,
    WHEEL,
    Navigation,
)
from mef_odometry.filter.vehicle import SLIP, speed_error
from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import Imu
from mef_odometry.odometry.imu_check import SILENT, ImuCheck
from mef_odometry.odometry.sensors import Sensors

_STEP = 0.0125  # seconds, in which the readings are taken as constant
_MAX_STEPS = 2000
_VIBRATION = 2.0  # times the data sheet's noise
_GAIN_ERROR = 0.003
_SURPRISE = 40.0  # a squared innovation of the images' motion above this is a strike against the IMU
_STRIKES, _FORGIVE = 2.0, 0.85  # so many name a sensor. They fade by that factor with each agreement
_READY, _CLEARED = 0.8, 2.0  # seconds of agreement before the IMU is used, and before its fault is taken back
_MAX_BIASES = 0.3, 1.0  # rad/s and m/s²
_GRACE = 2.0  # seconds in which a sensor may start
_MAX_SPEED_GAP = 0.3
_ROAD_GATE = 9.0

_UPSIDE_DOWN = (
    "By the IMU the vehicle is upside down. Check the accelerometer's sign and axes: at rest it reads "
    "gravity upwards."
)
_NO_SPEED = (
    "The speed is missing. Check its topic or file, that it comes at 5 Hz or more, and that its stamps are "
    "on the camera's clock."
)


@dataclass(frozen=True)
class Interval:
    """The time between two frames, and what the images have shown of it."""

    end: float
    seconds: float
    motion: Array | None = None
    covariance: Array = field(default_factory=lambda: np.zeros((6, 6)))
    drift: float = 0.0
    """The variance that the images' unit of length gains, as a share. 0 with a source of depth."""
    road: tuple[float, float] | None = None
    """The camera's height in that unit, and its standard deviation as a share."""

    def rescaled(self, factor: float) -> "Interval":
        factors = np.repeat([1, factor], 3)
        return replace(
            self,
            motion=None if self.motion is None else se3.rescaled(self.motion, factor),
            covariance=self.covariance * factors[:, None] * factors,
            road=self.road and (self.road[0] * factor, self.road[1]),
        )


@dataclass
class Progress:
    """All that is known after an interval."""

    states: Navigation
    pose: Array
    """The sum of the motions."""
    end: float = -math.inf
    running: float = 0.0
    """Seconds since the first frame."""
    agreed: float | None = None
    """Seconds for which the IMU has agreed with the images. None while it has no states."""
    offset: float = 0.0
    strikes: float = 0.0
    slips: float = 0.0
    """Strikes against the IMU and the speed."""
    has_speed: bool = False
    problems: dict[str, str] = field(default_factory=dict)

    @classmethod
    def start(cls, metric: bool) -> "Progress":
        return cls(Navigation.start(metric), np.eye(4))

    @property
    def is_ready(self) -> bool:
        """Whether the IMU may predict."""
        return self.agreed is not None and self.agreed >= _READY and "imu" not in self.problems

    def rescaled(self, factor: float) -> "Progress":
        return replace(self, states=self.states.rescaled(factor), pose=se3.rescaled(self.pose, factor))

    def restarted(self, metric: bool) -> "Progress":
        return replace(self, states=Navigation.start(metric), agreed=None)


class Navigator:
    """`step` changes nothing, so an interval can be taken again when more readings have come."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors = sensors
        self._check: tuple[Imu, ImuCheck] | None = None

    @property
    def offset(self) -> float:
        return 0.0 if self._check is None else self._check[1].offset

    def covers(self, interval: Interval) -> bool:
        return self._sensors.imu is None or self._sensors.imu_readings.newest >= interval.end + self.offset

    def learn(self, interval: Interval) -> None:
        """Once for each interval."""
        imu, readings = self._sensors.imu, self._sensors.imu_readings
        if imu is None:
            return
        if self._check is None or self._check[0] is not imu:
            self._check = imu, ImuCheck(readings, imu.T_camera_imu[:3, :3])
        if interval.motion is not None:
            rate, variance = (
                se3.log(interval.motion)[:3] / interval.seconds,
                interval.covariance[:3, :3].trace() / 3,
            )
            self._check[1].add_turn(interval.end, interval.seconds, rate, variance / interval.seconds**2)

    def speed(self, before: Progress, end: float, seconds: float) -> tuple[float | None, float]:
        """The mean speed in the images' unit, unless it is missing or slips, and its standard deviation."""
        measured = (
            self._measured_speed(end, seconds)
            if self._sensors.settings.use_speed and before.slips < 0.5
            else None
        )
        if measured is None:
            return None, 0.0
        states = before.states
        share = math.hypot(states.scale_error, math.sqrt(states.covariance[WHEEL, WHEEL]))
        speed = measured[0] * float(states.mean[SCALE] * states.mean[WHEEL])
        return speed, math.hypot(measured[1], share * speed)

    def step(self, before: Progress, interval: Interval, quick: bool = False) -> Progress:
        """A `quick` one only follows the IMU."""
        after = replace(
            before,
            end=interval.end,
            running=before.running + interval.seconds,
            problems=dict(before.problems),
        )
        if self._sensors.imu is not None and self._check is not None:
            self._follow_imu(after, interval, *self._check)
        if after.agreed is None or (after.agreed == 0 and interval.motion is not None):
            if interval.motion is None:
                return after
            after.states = after.states.moved(interval.motion, interval.covariance, interval.seconds)
        if interval.motion is not None and not interval.drift and after.states.covariance[SCALE, SCALE]:
            after.states = after.states.metric()
        if self._sensors.settings.use_speed and not quick:
            self._follow_speed(after, interval)
        if len(self._sensors.vehicle.held) and interval.motion is None and not quick:
            self._follow_model(after, interval)
        if interval.road is not None:
            self._follow_road(after, *interval.road)
        if interval.drift:
            after.states = after.states.drifted(interval.drift)
        after.pose = before.pose @ (after.states.motion if interval.motion is None else interval.motion)
        return after

    def _follow_imu(self, after: Progress, interval: Interval, imu: Imu, check: ImuCheck) -> None:
        start, end = interval.end - interval.seconds + check.offset, interval.end + check.offset
        if (fault := check.fault(start, end)) is not None or check.turns_differ:
            after.agreed = None
            if (fault := fault or check.cause(end)) and (fault != SILENT or after.running > _GRACE):
                after.problems["imu"] = fault
            return
        times = np.linspace(start, end, 1 + min(math.ceil(interval.seconds / _STEP), _MAX_STEPS))
        sums = self._sensors.imu_readings.integral(times)
        R, lever = imu.T_camera_imu[:3, :3], imu.T_camera_imu[:3, 3]
        readings = (
            (sums[1:] - sums[:-1]).reshape(-1, 3) @ (R.T * ((len(times) - 1) / interval.seconds))
        ).reshape(-1, 6)
        if after.agreed is None or abs(check.offset - after.offset) > 0.02:
            if interval.motion is None:
                after.offset = check.offset
            else:
                after.states, after.agreed, after.offset = (
                    after.states.levelled(readings[:, 3:].sum(axis=0) + 1e-9),
                    0.0,
                    check.offset,
                )
                return
        if after.agreed is None:
            return
        after.states = after.states.propagated(
            readings, interval.seconds, lever, *self._noise(imu, check, readings, start, end)
        )
        if interval.motion is not None:
            self._confirm_imu(after, interval, check, end)

    def _noise(
        self, imu: Imu, check: ImuCheck, readings: Array, start: float, end: float
    ) -> tuple[Array, Array]:
        """Of the readings' means, and of the biases' changes.

        An error in time counts by how fast they change.
        """
        seconds, series = end - start, self._sensors.imu_readings
        sums = series.integral(min(end, series.newest) - np.arange(5) * 0.05)
        bends = (sums[2:] - 2 * sums[1:-1] + sums[:-2]).reshape(3, 2, 3) / 0.05**2
        slopes = np.sqrt((bends * bends).sum(axis=(0, 2)) / 6)
        late = check.offset_error + min(series.longest_gap(start, end), seconds) ** 2 / seconds
        densities = np.array([imu.gyroscope_noise_density, imu.accelerometer_noise_density]) * _VIBRATION
        turning = math.hypot(*readings[len(readings) // 2, :3])
        errors = np.sqrt(densities**2 / seconds + (slopes * late) ** 2 + [(_GAIN_ERROR * turning) ** 2, 1e-8])
        walks = (
            np.array([imu.gyroscope_random_walk, imu.accelerometer_random_walk])
            * _VIBRATION
            * math.sqrt(seconds)
        )
        return errors.repeat(3), walks.repeat(3)

    def _confirm_imu(self, after: Progress, interval: Interval, check: ImuCheck, end: float) -> None:
        assert interval.motion is not None and after.agreed is not None
        states, surprise = after.states.seen(interval.motion, interval.covariance)
        biases = math.hypot(*states.mean[RATE_BIAS]), math.hypot(*states.mean[FORCE_BIAS]) / states.unit
        if (
            self._sensors.is_vehicle
            and states.mean[DOWN] @ self._sensors.vehicle.up > GRAVITY / 2 * states.unit
        ):
            after.agreed, after.problems["imu"] = None, _UPSIDE_DOWN
            return
        if surprise < _SURPRISE and biases[0] < _MAX_BIASES[0] and biases[1] < _MAX_BIASES[1]:
            after.states, after.agreed, after.strikes = (
                states,
                after.agreed + interval.seconds,
                after.strikes * _FORGIVE,
            )
            if after.agreed > _CLEARED:
                after.problems.pop("imu", None)
            return
        after.strikes += 1
        if after.strikes > _STRIKES:
            after.agreed = None
            if cause := check.cause(end):
                after.problems["imu"] = cause
            return
        # One bump or one bad frame: the velocity is in doubt, and the rest holds.
        jump = (interval.motion[:3, 3] - after.states.motion[:3, 3]) / interval.seconds
        after.states = after.states.moved(interval.motion, interval.covariance, 0.0)
        after.states.covariance[VELOCITY, VELOCITY] += np.outer(jump, jump)

    def _measured_speed(self, end: float, seconds: float) -> tuple[float, float] | None:
        readings = self._sensors.speed_readings
        if readings.longest_gap(end - seconds, end) > _MAX_SPEED_GAP:
            return None
        newest = min(end, readings.newest)
        first, last, a, b, c = readings.integral(
            np.array([end - seconds, end, newest - 0.4, newest - 0.2, newest])
        )[:, 0].tolist()
        speed, acceleration = (last - first) / seconds, (c - 2 * b + a) / 0.2**2
        return speed, speed_error(speed, acceleration) + abs(acceleration) * (end - newest)

    def _follow_speed(self, after: Progress, interval: Interval) -> None:
        measured = self._measured_speed(interval.end, interval.seconds)
        if measured is None:
            if after.running > _GRACE:
                after.problems["speed"] = _NO_SPEED
            return
        states, forward, H = after.states, self._sensors.vehicle.forward, np.zeros((1, SIZE))
        way, seen = (
            measured[0] * interval.seconds * states.mean[WHEEL],
            float(forward @ se3.log(states.motion)),
        )
        unit = states.mean[SCALE]
        if states.scale_error > 0.3:
            if abs(measured[0]) < 4 * measured[1]:  # noise over noise is no scale
                return
            unit = seen / way
        H[0, :6], H[0, SCALE], H[0, WHEEL] = forward, -way, -unit * way / states.mean[WHEEL]
        noise = np.array([[(measured[1] * interval.seconds * unit) ** 2 + 1e-18]])
        updated, surprise = states.updated(H, np.array([states.mean[SCALE] * way - seen]), noise)
        if interval.drift and after.agreed is None:  # one camera cannot tell the wheel's error from its own
            updated.mean[SCALE] *= updated.mean[WHEEL] / states.mean[WHEEL]
            updated.mean[WHEEL] = states.mean[WHEEL]
        if surprise < SLIP and unit > 0:
            after.states, after.slips, after.has_speed = updated, after.slips * _FORGIVE, True
            if after.slips < 0.5:
                after.problems.pop("speed", None)
            return
        after.slips = min(after.slips + 1, 2 * _STRIKES)
        if after.slips > _STRIKES:
            if after.problems.get("speed", _NO_SPEED) == _NO_SPEED:
                after.problems["speed"] = _speed_fault(way * states.mean[SCALE], seen)
            after.states = states.drifted(0.02**2 * (interval.drift > 0))  # or one camera's scale has slipped

    def _follow_model(self, after: Progress, interval: Interval) -> None:
        vehicle, step = self._sensors.vehicle, se3.log(after.states.motion)
        H = np.zeros((len(vehicle.held), SIZE))
        H[:, :6], errors = vehicle.held, vehicle.held_errors(vehicle.forward @ step / interval.seconds)
        # These errors last for a second or so, and must not count anew in each frame.
        updated, surprise = after.states.updated(
            H, -vehicle.held @ step, np.diag(errors**2 * interval.seconds)
        )
        if surprise < _SURPRISE:
            after.states = updated

    def _follow_road(self, after: Progress, height: float, share: float) -> None:
        scale = height / self._sensors.settings.camera_height
        residual, noise = np.array([scale - after.states.mean[SCALE]]), np.array([[(share * scale) ** 2]])
        updated, surprise = after.states.updated(np.eye(1, SIZE, SCALE), residual, noise)
        # A road that keeps disagreeing gets its way.
        after.states = (
            updated if surprise < _ROAD_GATE else after.states.drifted(0.01 * min(residual[0] ** 2, 1))
        )


def _speed_fault(measured: float, seen: float) -> str:
    ratio = measured / seen if seen else math.inf
    if -1.3 < ratio < -0.7:
        return (
            "The speed has the wrong sign. It must be positive along the vehicle's x axis: check that frame "
            "too."
        )
    for unit, factor in (("km/h", 3.6), ("miles an hour", 2.237)):
        if abs(ratio / factor - 1) < 0.05:
            return f"The speed is {factor:.1f} times what the images show, so it looks like {unit}. Give m/s."
    return (
        "The speed disagrees with the images, as when the wheels slip or spin, or the reading is stuck. If "
        "it lasts, check the wheel's radius, and that the speed is in m/s along the vehicle's x axis."
    )
