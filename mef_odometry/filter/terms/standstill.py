"""The standstill's term: where the images show no motion beyond their noise, there is none."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.filter import linalg
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.propagate import Prior, lengths_times
from mef_odometry.filter.riccati import damped
from mef_odometry.filter.state import MOTION, TIME_UNIT
from mef_odometry.filter.term import Term
from mef_odometry.geometry import se3

_TREMOR = np.repeat([2e-3, 5e-3], 3)  # rad/s and m/s, of an idling vehicle
_MEMORY = 0.5  # seconds over which a tremor averages out, and a creep does not


class Standstill:
    """For one camera."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._mean = np.zeros(6)  # of the recent twists, in their standard deviations

    def term(self, prior: Prior, fit: Fit, variance: float) -> Term | None:
        """For a camera whose picture rests, and whose points have this variance.

        It holds the translation, and the rotation too if that rests. Its noise is the slowest motion that
        the images could show.
        """
        seconds, (twist, motion_jacobian) = fit.expected.duration * TIME_UNIT, prior.twist
        tremor = _TREMOR * lengths_times(prior.state.scale)
        variances = linalg.inv(damped(fit.hessian[:6, :6])).diagonal() * (variance / seconds**2)
        hidden = np.sqrt(variances.reshape(2, 3).max(axis=1).repeat(3) + tremor**2)
        seen = se3.log(fit.motion) / seconds / hidden
        self._mean = self._mean - math.expm1(-seconds / _MEMORY) * (seen - self._mean)
        for rows in (slice(0, 6), slice(3, 6)):
            is_sharp = (hidden[rows] < 5 * tremor[rows]).all()
            if is_sharp and math.hypot(*seen[rows]) < 2.5 and math.hypot(*self._mean[rows]) < 0.5:
                jacobian = prior.state.jacobian(6, {MOTION: motion_jacobian})[rows]
                return replace(Term.of("standstill", jacobian, twist[rows], hidden[rows], 0.0), is_exact=True)
        return None
