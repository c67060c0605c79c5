"""The search for a frame's motion: quick where the prediction holds, and thorough where it does not."""

from collections.abc import Iterator

import numpy as np

from mef_odometry import se3
from mef_odometry.arrays import Array
from mef_odometry.filter.consensus import consensus
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.motion import Fit, Model, correct
from mef_odometry.frontend.choice import Frontend

_CONVINCING = 0.55  # the share of the points sought that a fit must explain to need no further try
_CREDIBLE = 0.12  # and below which it is no measurement: some points agree with any motion
_SPEEDS = (12.0, 24.0, 36.0)  # m/s along the optical axis, tried while the speed is in doubt
_DOUBT = 1.0  # m/s


def measure(
    frontend: Frontend, model: Model, prior: State, duration: float, noise: float | None
) -> Fit | None:
    """Scout for a rough motion, match exactly from there, and filter. The try with most inliers counts."""
    predicted, covariance = prior.motion(duration), prior.covariance[:6, :6] * duration**2
    best, most, latest = None, 0, None
    for start, wide in _tries(prior, predicted, duration):
        rough = frontend.scout(start, prior.rig, wide)
        if rough is None:
            continue
        guess = predicted if model.kernel == "quantile" else consensus(rough, predicted, covariance, wide)
        if guess is None:
            continue
        latest = guess, prior.rig, se3.log(guess) / (duration * TIME_UNIT)
        matches = frontend.match(*latest)
        fit = correct(model, prior, matches, guess, duration, noise)
        if fit is not None and (inliers := np.count_nonzero(fit.energy.inlier)) > most:
            best, most = (fit, latest), inliers
            if inliers >= _CONVINCING * matches.sought:
                break
    if best is None or most < _CREDIBLE * best[0].matches.sought:
        return None
    if best[1] is not latest:  # the front end goes on from its last matches
        frontend.match(*best[1])
    return best[0]


def _tries(prior: State, predicted: Array, duration: float) -> Iterator[tuple[Array, bool]]:
    """Where the scouts start, and whether they search widely."""
    in_doubt = prior.covariance[5, 5] > (_DOUBT * TIME_UNIT) ** 2
    if not in_doubt:
        yield predicted, False
    yield predicted, True
    if in_doubt:
        for speed in _SPEEDS:
            start = predicted.copy()
            start[:3, 3] = 0, 0, speed * duration * TIME_UNIT
            yield start, True
