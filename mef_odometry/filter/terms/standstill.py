"""The standstill's term: where the images show no motion beyond their noise, there is none."""

import math
from dataclasses import replace

import numpy as np

from mef_odometry.filter.descent import Fit
from mef_odometry.filter.propagate import Prior, lengths_times
from mef_odometry.filter.riccati import damped
from mef_odometry.filter.state import MOTION, TIME_UNIT
from mef_odometry.filter.term import Term
from mef_odometry.geometry import se3

_TREMOR = np.repeat([2e-3, 5e-3], 3)  # rad/s and m/s, of an idling vehicle
_WEIGHT = 1e3  # times that of the images, so that the twist comes out as 0


def standstill_term(prior: Prior, fit: Fit, variance: float) -> Term | None:
    """For a camera whose picture rests, and whose points have this variance.

    Its true noise is the slowest motion that the images could show, so it does not narrow the covariance.
    """
    seconds, (twist, motion_jacobian) = fit.expected.duration * TIME_UNIT, prior.twist
    tremor = _TREMOR * lengths_times(prior.state.scale)
    variances = np.linalg.inv(damped(fit.hessian[:6, :6])).diagonal() * (variance / seconds**2)
    hidden = np.sqrt(variances.reshape(2, 3).max(axis=1).repeat(3) + tremor**2)
    if (hidden > 5 * tremor).any() or math.hypot(*(se3.log(fit.motion) / seconds / hidden)) > 3:
        return None
    jacobian = prior.state.jacobian(6, {MOTION: motion_jacobian})
    return replace(Term.of("standstill", jacobian, twist, hidden / _WEIGHT, 0.0), noise=_WEIGHT**2)
