"""What a frame gives cause to doubt, beyond the filter's covariance.

Twists are per second, rotation first.
"""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT
from mef_odometry.filter.motion import Fit
from mef_odometry.odometry.dead_reckoning import Twist
from mef_odometry.odometry.predictor import Step
from mef_odometry.odometry.search import Search, is_still

_STALLED = (
    "The camera looks frozen: its picture stands still, though it was moving too fast to stop. Check its "
    "driver, and that nothing that moves along fills the view."
)
_OUT_OF_REACH = (
    "The images show a change of speed that no vehicle can make, so they are not believed. Something that "
    "moves may fill the view, or frames were lost under even stamps."
)
_SECOND_MOTION = (
    "Much of the view moves on its own, and the static world cannot be told from it. If that is a part of "
    "the vehicle, mask it. If not, an IMU or the speed helps."
)

_HARD = 4.0  # m/s²: a harder change may as well be a fault of the pictures
_FADE = 1.0  # seconds
_SHEAR = 0.7
_BLIND = np.repeat([0.1, 0.5], 3)  # rad/s and m/s: what points that move along may hide


class Doubts:
    """Each adds a standard deviation to each axis of the twist."""

    def __init__(self) -> None:
        self._jump, self._last = np.zeros(6), np.zeros(6)
        self._knows_last, self._variance, self._shake, self._crowded = False, 0.0, 0.0, 0.0
        self.problems: dict[str, str] = {}

    def restart(self, search: Search) -> None:
        self._knows_last, self.problems = False, {"frozen": _STALLED} if search.is_stalled else {}

    def covered(self, twist: Twist, step: Step, search: Search, timing: float, is_misled: bool) -> Twist:
        """`timing` is the error of the step's interval, as a share."""
        self.problems, value, fit, seconds = {}, twist.value, step.fit, step.seconds
        lasting, passing = twist.bias, np.hypot(twist.creep, timing * value)
        if search.refused is not None:
            lasting = np.hypot(lasting, (search.refused - value) / 2)
            self.problems.update({"frozen": _STALLED} if search.is_stalled else {"jump": _OUT_OF_REACH})
        if search.rival is not None:
            lasting, self.problems["second_motion"] = (
                np.hypot(lasting, (search.rival - value) / 2),
                _SECOND_MOTION,
            )
        self._crowded = 1.0 if search.is_crowded else self._crowded * math.exp(-seconds / _FADE)
        if self._crowded > 0.1:
            lasting = np.hypot(lasting, _BLIND * self._crowded)
            self.problems.pop("jump", None)
            self.problems["second_motion"] = _SECOND_MOTION
        if is_misled:
            lasting = np.hypot(lasting, np.hypot(_BLIND / 2, value / 4))

        # After a sudden change, the twist from before stays possible for a while.
        self._jump *= math.exp(-seconds / _FADE)
        if fit is not None and self._knows_last:
            change, span = value - self._last, fit.duration * TIME_UNIT
            allowed = _HARD * span * (not is_still(fit)) + 2 * math.sqrt(
                self._variance + twist.noise[3:, 3:].trace()
            )
            if math.hypot(*change[3:]) > allowed:
                self._jump = np.maximum(self._jump, np.abs(change) / 3)
            self._shake = max(math.hypot(*change[:3]) / span, self._shake * math.exp(-4 * seconds / _FADE))
            passing = np.hypot(passing, _sheared(fit, self._shake))
            if span > 1.5 * seconds:  # it is the mean over a gap, which lags
                passing = np.hypot(passing, np.hypot(change, _BLIND * 2 * span))
        if fit is not None or step.is_carried:
            self._last, self._knows_last = value, True
            self._variance = twist.noise[3:, 3:].trace() + (timing * math.hypot(*value[3:])) ** 2
        return replace(twist, bias=lasting, creep=np.hypot(passing, self._jump))


def _sheared(fit: Fit, angular_acceleration: float) -> Array:
    """A rolling shutter is modelled with the interval's mean rate.

    What that misses passes for a turn and a shift.
    """
    state = fit.state
    if not len(state.rig):
        return np.zeros(6)
    turn = _SHEAR * math.sqrt(state.rig[1] ** 2 + state.covariance[7, 7]) * TIME_UNIT * angular_acceleration
    shift = turn / max(fit.nearness, 0.2)
    return np.array([turn, turn, turn, shift, shift, shift / 2])
