"""What is wrong with an IMU that the screen or the gate has left out, and what is estimated of it."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.state import State
from mef_odometry.filter.terms import inertial
from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import EARTH_GRAVITY, IMU_LEAD
from mef_odometry.odometry.imu_input import ImuInput
from mef_odometry.odometry.imu_screen import SATURATED, SILENT, STUCK
from mef_odometry.odometry.sensors import Sensors

GRACE = 2.0
"""Seconds in which a sensor may start, and for which it must be sound before its problem is taken back."""

_MEMORY = 3.0  # seconds of rates that are compared
_VIBRATION = 0.05  # m/s² per √Hz: ten times a consumer part's noise
_KNOWN_TILT = math.radians(1.5)

_DISAGREES = (
    "The IMU disagrees with the images. Check its mount, the signs and axes of its readings (at rest it "
    f"reads +{EARTH_GRAVITY} m/s² upwards), and that its clock is within {IMU_LEAD} s of the camera's."
)
_UPSIDE_DOWN = (
    "By the IMU the vehicle is upside down. Check the accelerometer's sign and axes: at rest it reads "
    "gravity upwards."
)


class ImuDiagnosis:
    def __init__(self, imu: ImuInput, sensors: Sensors) -> None:
        self._imu, self._sensors = imu, sensors
        self._moments = np.zeros((7, 7))  # of 1, the images' rate and the gyroscope's
        self._running, self._sound_for = 0.0, 0.0
        self._problem: str | None = None

    def problems(
        self, state: State, gate: Gate, rate: Array | None, end: float, seconds: float
    ) -> dict[str, str]:
        """Once for each frame. `rate` is the body's angular velocity by the images alone."""
        interval = self._imu.interval
        self._running += seconds
        if self._imu.inertial is None:
            return {}
        if rate is not None and interval is not None:
            row = np.concatenate([[1], rate, interval.integrated.rotation_vector / seconds])
            self._moments = self._moments * math.exp(-seconds / _MEMORY) + row[:, None] * row
        fault = self._imu.findings.fault
        if fault == SILENT and self._running < GRACE:
            fault = None
        records = [gate.records.get(name, Record()) for name in (inertial.GYROSCOPE, inertial.ACCELEROMETER)]
        if fault is None and any(record.is_out for record in records):
            fault = self._cause(state, end)
            fault = self._problem or fault if fault == _DISAGREES else fault
        fault = fault or self._misfit(state)
        self._sound_for = 0.0 if fault else self._sound_for + seconds
        self._problem = fault or (self._problem if self._sound_for < GRACE else None)
        if self._problem is None and interval is not None and interval.densities[1] > _VIBRATION:
            return {
                "imu": f"The IMU vibrates strongly, by {interval.densities[1]:.2f} m/s² per √Hz, so it "
                "counts for less. Damp its mount, or have its driver filter the readings."
            }
        return {"imu": self._problem} if self._problem else {}

    def gravity(self, state: State) -> Array | None:
        """The unit vector that points down, once the IMU has it to 1.5° in its own axes."""
        if self._imu.inertial is None or not self._imu.inertial.has_gravity:
            return None
        down = state[inertial.GRAVITY]
        size = math.hypot(*down)
        across = se3.skew(down / size)
        tilt = state.jacobian(3, {inertial.GRAVITY: across / size, inertial.IMU_MOUNT: across @ across})
        return down / size if np.vdot(tilt @ state.covariance, tilt) < 2 * _KNOWN_TILT**2 else None

    def gravity_error(self, state: State) -> float:
        """In the body's axes, where the mount's error counts too. Radians about each level axis."""
        if self._imu.inertial is None or not self._imu.inertial.has_gravity:
            return _KNOWN_TILT
        down = state[inertial.GRAVITY]
        across = se3.skew(down / (down @ down))
        return math.sqrt(max(np.vdot(across @ state.covariance_of(inertial.GRAVITY), across), 0) / 2)

    def values(self, state: State) -> dict[str, float]:
        """As `Health.sensors` holds them."""
        if self._imu.inertial is None or not self._moments[0, 0] or self._running < GRACE / 4:
            return {}
        R, values = self._imu.inertial.rotation(state), {}
        rates, forces = (
            state[inertial.GYROSCOPE_BIAS] @ R,
            state[inertial.ACCELEROMETER_BIAS] @ R / state.scale,
        )
        mounts = np.degrees(state[inertial.IMU_MOUNT] @ R)
        for axis, rate, force, mount in zip(
            "xyz", rates.tolist(), forces.tolist(), mounts.tolist(), strict=True
        ):
            values[f"gyroscope_bias_{axis}_rad_s"] = rate
            values[f"accelerometer_bias_{axis}_m_s2"] = force
            values[f"imu_mount_{axis}_deg"] = mount
        return values | {"imu_clock_offset_s": float(state[inertial.IMU_CLOCK][0])}

    def _misfit(self, state: State) -> str | None:
        """What the filter copes with, or cannot notice."""
        assert self._imu.inertial is not None
        settings, vehicle = self._sensors.settings, self._sensors.T_camera_vehicle
        is_upright = self._sensors.has_vehicle_frame and (
            settings.use_speed or settings.motion_model != "free"
        )
        if is_upright and state[inertial.GRAVITY] @ vehicle[:3, 2] > state.scale * EARTH_GRAVITY / 2:
            return _UPSIDE_DOWN
        if abs(state[inertial.IMU_CLOCK][0]) > 1.15 * IMU_LEAD + 3 * state.deviations(inertial.IMU_CLOCK)[0]:
            return f"The IMU's clock is more than {IMU_LEAD} s off the camera's. Put both on one clock."
        return None

    def _cause(self, state: State, end: float) -> str:
        rows = self._sensors.imu_readings.between(end - GRACE, end)[:, 1:]
        if len(rows) > 10:
            is_constant = (rows[-10:] == rows[-1]).reshape(-1, 2, 3).all(axis=(0, 2))
            if (is_constant & rows[-1].reshape(2, 3).any(axis=1)).any():
                return STUCK
            if ((_at_limit(rows) > max(0.05, 3 / len(rows))) & (np.abs(rows).max(axis=0) > 0.01)).any():
                return SATURATED
        count = self._moments[0, 0]
        if count < 3:
            return _DISAGREES
        moments = self._moments[1:, 1:] / count
        if moments[3:, 3:].trace() > max(15**2 * moments[:3, :3].trace(), 0.01):
            return "The IMU's rates are far too large, so they look like degrees a second. Give radians."
        if count < 10:
            return _DISAGREES
        mean = self._moments[0, 1:] / count
        covariance = moments - mean[:, None] * mean
        both, whole = covariance[:3, 3:], math.sqrt(covariance[:3, :3].trace() * covariance[3:, 3:].trace())
        U, sizes, Vt = np.linalg.svd(both)
        if -both.trace() > max(0.9 * sizes.sum(), 0.4 * whole):
            return (
                "The IMU's rates have the wrong sign. They must be right-handed (REP 103). Check its "
                "mount's axes too."
            )
        if sizes.sum() > 0.75 * whole and both.trace() < 0.95 * sizes.sum():
            angle = se3.angle(U @ np.diag([1, 1, np.linalg.det(U @ Vt)]) @ Vt)
            return (
                f"The IMU's axes are turned against its mount, by about {math.degrees(angle):.0f}°. Correct "
                "its transform to the camera, and check its signs and its clock."
            )
        return _DISAGREES


def _at_limit(values: Array) -> Array:
    """The share of each axis's readings that have its largest size."""
    return np.mean(np.abs(values) == np.abs(values).max(axis=0), axis=0)
