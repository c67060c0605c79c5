"""The search for a frame's motion: quick where the prediction holds, and thorough where it does not."""

from collections.abc import Iterator

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.motion import Fit, Model, correct
from mef_odometry.filter.ransac import ransac
from mef_odometry.frontend.choice import Frontend
from mef_odometry.geometry import se3

# Shares of the points sought that a fit explains.
_CREDIBLE = 0.12  # with less it is no measurement: some points agree with any motion
_CONVINCING = 0.5  # it needs no further try
_UNANIMOUS = 0.7  # it counts, however unlikely the motion

_REACH = 100.0  # squared Mahalanobis distance from the predicted translation
_BRAKING = 12.0  # m/s², which is within reach whatever S says
_MAX_DOUBTS = 10  # the speed is in doubt until a fit is convincing, or for so many fits
_SPEEDS = (12.0, 24.0, 36.0)  # m/s along the optical axis, tried while it is


class Search:
    """Matches coarsely, runs RANSAC for a rough motion, matches exactly from there, and filters."""

    def __init__(self, frontend: Frontend) -> None:
        self._frontend = frontend
        self._noise: float | None = None
        self._doubts = _MAX_DOUBTS

    def measure(self, model: Model, prior: State, duration: float) -> Fit | None:
        """None if no try gives a credible fit."""
        predicted, in_doubt = prior.motion(duration), self._doubts > 0
        best: Fit | None = None
        for start, wide in _tries(predicted, duration, in_doubt):
            try:
                fit = self._try(model, prior, duration, predicted, start, wide)
            except np.linalg.LinAlgError:  # the points leave the motion open
                continue
            if fit is None or fit.share < _CREDIBLE or (best is not None and fit.inliers <= best.inliers):
                continue
            if in_doubt or fit.share >= _UNANIMOUS or _within_reach(fit, prior):
                best, asked = fit, self._asked
                if fit.share >= _CONVINCING:
                    break
        if best is not None:
            if asked is not self._asked:
                self._frontend.match(*asked)  # the front end goes on from its last matches
            self._noise = best.energy.noise
            self._doubts = 0 if best.share >= _CONVINCING else self._doubts - 1
        return best

    def _try(
        self, model: Model, prior: State, duration: float, predicted: Array, start: Array, wide: bool
    ) -> Fit | None:
        rough = self._frontend.match_coarsely(start, prior.rig, wide)
        if rough is None:
            return None
        covariance = prior.covariance[:6, :6] * duration**2
        guess = predicted if model.kernel == "quantile" else ransac(rough, predicted, covariance, wide)
        if guess is None:
            return None
        self._asked = guess, prior.rig, se3.log(guess) / (duration * TIME_UNIT)
        return correct(model, prior, self._frontend.match(*self._asked), guess, duration, self._noise)


def _tries(predicted: Array, duration: float, in_doubt: bool) -> Iterator[tuple[Array, bool]]:
    """Where the coarse matching starts, and whether it searches widely."""
    if not in_doubt:
        yield predicted, False
    yield predicted, True
    for speed in _SPEEDS if in_doubt else ():
        start = predicted.copy()
        start[:3, 3] = 0, 0, speed * duration * TIME_UNIT
        yield start, True


def _within_reach(fit: Fit, prior: State) -> bool:
    """Whether the camera can have changed its speed so much. If not, the points lie on another vehicle."""
    change = fit.state.E[:3, 3] - prior.E[:3, 3]
    if np.linalg.norm(change) < _BRAKING * TIME_UNIT**2 * fit.duration:
        return True
    return bool(change @ np.linalg.solve(prior.covariance[3:6, 3:6], change) < _REACH)
