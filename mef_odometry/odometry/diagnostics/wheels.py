"""What is wrong with a speed that is missing, or that the gate has left out."""

import math

from mef_odometry.arrays import Array
from mef_odometry.filter.gate import Gate, Record
from mef_odometry.filter.state import State
from mef_odometry.filter.terms.wheels import SPEED, WHEEL_SCALE
from mef_odometry.geometry import se3
from mef_odometry.odometry.diagnostics.imu import GRACE
from mef_odometry.odometry.vehicle_input import VehicleInput

_MISSING = (
    "The speed is missing. Check its topic or file, that it comes at 5 Hz or more, and that its stamps are "
    "on the camera's clock."
)
_DISAGREES = (
    "The speed disagrees with the images, as when the wheels slip or spin, or the reading is stuck. If "
    "it lasts, check the wheel's radius, and that the speed is in m/s along the vehicle's x axis."
)


class WheelDiagnosis:
    def __init__(self, wheels: VehicleInput) -> None:
        self._wheels, self._running = wheels, 0.0
        self._cause: str | None = None

    def problems(self, state: State, gate: Gate, twist: Array, seconds: float) -> dict[str, str]:
        """Once for each frame, with the body's twist in metres."""
        vehicle, speeds = self._wheels.vehicle, self._wheels.speeds
        self._running += seconds
        if vehicle is None or WHEEL_SCALE not in state:
            return {}
        if speeds is None:
            return {"speed": _MISSING} if self._running > GRACE else {}
        if not gate.records.get(SPEED, Record()).is_out:
            self._cause = None
            return {}
        if self._cause is None:
            seen = float((se3.adjoint(se3.inverse(vehicle.mount(state))) @ twist)[3])
            self._cause = _cause(float(speeds[0]) / seen if seen else math.inf)
        return {"speed": self._cause}

    def values(self, state: State, gate: Gate) -> dict[str, float]:
        """As `Health.sensors` holds them."""
        return {"speed_scale": state.scale / float(state[WHEEL_SCALE][0])} if SPEED in gate.records else {}


def _cause(ratio: float) -> str:
    """From the measured speed over the one that is seen."""
    if -1.5 < ratio < -0.6:
        return (
            "The speed has the wrong sign. It must be positive along the vehicle's x axis, and negative in "
            "reverse: check that frame too."
        )
    for unit, factor in (("km/h", 3.6), ("miles an hour", 2.237)):
        if abs(ratio / factor - 1) < 0.05:
            return f"The speed is {factor:.1f} times what the images show, so it looks like {unit}. Give m/s."
    return _DISAGREES
