"""The IMU in the estimator: its readings screened, its terms, and its states carried on."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.propagate import Prior
from mef_odometry.filter.state import State
from mef_odometry.filter.term import Term
from mef_odometry.filter.terms.inertial import ACCELEROMETER, GYROSCOPE, Inertial, Interval
from mef_odometry.filter.update import Posterior
from mef_odometry.geometry.imu import EARTH_GRAVITY
from mef_odometry.odometry.imu_screen import Findings, ImuScreen
from mef_odometry.odometry.sensors import Sensors


class ImuInput:
    """It does nothing until an IMU has been placed."""

    def __init__(self, sensors: Sensors) -> None:
        self._sensors, self._screen = sensors, ImuScreen(sensors.imu_readings)
        self.inertial: Inertial | None = None
        self.interval: Interval | None = None
        """The last one, if the gyroscope's readings could be used."""
        self.findings = Findings()
        self._accelerometer: Term | None = None
        self._was_out = False

    @property
    def has_accelerometer(self) -> bool:
        return self.interval is not None and self.findings.has_accelerometer

    def prepare(self, state: State, gate: Gate) -> None:
        """Before each prediction. A sensor that has been put out may only need a wider prior."""
        imu = self._sensors.imu
        self._excess = np.array(
            [gate.records.get(name, Record()).excess for name in (GYROSCOPE, ACCELEROMETER)]
        )
        if imu is None:
            self.inertial = self.interval = None
        elif self.inertial is None:
            self.inertial = Inertial(imu, self._sensors.imu_readings, state)
        else:
            self.inertial.imu = imu
            is_out = gate.records[GYROSCOPE].is_out
            if is_out and not self._was_out:
                self.inertial.start_calibration(state, 3.0)
            self._was_out = is_out

    def terms(self, prior: Prior, end: float, timing_error: float, has_scale: bool) -> list[Term]:
        self.interval = self._accelerometer = None
        if (inertial := self.inertial) is None:
            return []
        _, end_by_imu = inertial.span(prior.state, end, prior.seconds)
        covered = min(end_by_imu, end)  # a clock that is ahead is no gap
        self.findings = self._screen.inspect(covered - prior.seconds, covered)
        if not self.findings.has_gyroscope:
            return []
        self.interval = interval = inertial.interval(
            prior.state, end, prior.seconds, timing_error, self._excess
        )
        inertial.has_gravity &= has_scale
        terms = [inertial.gyroscope(prior, interval, 0.6)]
        if (
            self.has_accelerometer and inertial.has_gravity and not self._was_out
        ):  # they share mount and clock
            self._accelerometer = inertial.accelerometer(prior, interval, timing_error, 0.3)
            terms.append(self._accelerometer)
        return terms

    def advance(
        self, prior: Prior, posterior: Posterior, step: tuple[Array, Array], used: list[Term]
    ) -> dict[str, Array]:
        """After the update. `step` is the body's motion with its derivative. Returns the new errors."""
        if self._accelerometer not in used:
            self._accelerometer = None
        if self.inertial is None:
            return {}
        errors = self.inertial.flex.advance(posterior.state, prior.seconds)
        if not self.inertial.has_gravity:
            return errors
        turn = step[0][:3, :3], step[1][:3]
        if self._accelerometer is None or self.interval is None:
            return errors | self.inertial.carry(posterior.state, turn)
        return errors | self.inertial.advance(
            prior.state, posterior.state, posterior.change, self.interval, self._accelerometer, turn
        )

    def refresh(self, state: State, seconds: float, gate: Gate, knows_velocity: bool) -> None:
        """After the transition. Gravity starts as the accelerometer's mean, and anew when that is out."""
        inertial, interval = self.inertial, self.interval
        if inertial is None:
            return
        inertial.flex.add_noise(state)
        if inertial.has_gravity:
            inertial.add_noise(state, seconds, interval if self._accelerometer else None)
        record = gate.records.get(ACCELEROMETER)
        is_due = not inertial.has_gravity or (record is not None and record.is_out and not record.agreed)
        if is_due and knows_velocity and interval is not None and self.has_accelerometer:
            force = interval.integrated.velocity
            inertial.start_gravity(state, force * (-EARTH_GRAVITY / (math.hypot(*force) + 1e-12)))

    def ahead(
        self, state: State, gate: Gate, end: float, seconds: float
    ) -> tuple[Array, Array, Array] | None:
        """`seconds` after the last stamp, in metres: the motion, the twist, and its added covariance."""
        inertial = self.inertial
        if inertial is None or not (inertial.has_gravity and self.has_accelerometer):
            return None
        if any(gate.records[name].is_out for name in (GYROSCOPE, ACCELEROMETER)):
            return None
        return inertial.ahead(state, end, seconds)

    def unconfirmed(self, state: State) -> Array | None:
        """The mean square of its mount's error by the motion alone, while it is in use."""
        if self.inertial is None or self.interval is None or self._was_out:
            return None
        return self.inertial.unconfirmed(state)

    def restart(self) -> None:
        """The motion is unknown, and so are the velocity and gravity."""
        if self.inertial is not None:
            self.inertial.has_gravity = False
