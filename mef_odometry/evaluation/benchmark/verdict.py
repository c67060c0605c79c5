"""Whether the odometry was honest, accurate and quiet on a random set-up.

The rules follow from what the input can show. None of them looks at how the odometry works.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.simulation.set_ups import SECONDS, SetUp
from mef_odometry.simulation.set_ups.evidence import Evidence, evidence

_SIGMAS = 4.0
_MISSES = (
    0.05  # the share of twists that may lie beyond them: real errors have heavier tails than normal ones
)
_RESOLUTION = 1e-3  # m, m/s and rad/s: a smaller error matters to nobody

_SETTLING = 2.5  # seconds before the accuracy counts: a start from rest, and some way to see the scale
_RECOVERY = 1.0  # seconds after the dark, where nothing could bridge it
_DRIFT = 0.05  # of the way: the wheels' scale, the focal length and a disparity offset take up to half of it
_DRIFT_BY_HEIGHT = 0.1  # 1° in the ground's tilt is 7 % of the distance at four camera heights
_SLACK_METRES, _SLACK_DEGREES = 0.02, 1.5
_WIDEST = 0.25  # the speed's standard deviation as a share of the speed, beside 0.05 m/s

_AFTERMATH = 2.0  # seconds for which a problem may outlast its cause
_OF_A_BLANK_VIEW = ("few_points", "no_depth")
_OF_A_MOVING_OBJECT = ("second_motion", "outvoted", "jump")


@dataclass(frozen=True)
class Verdict:
    """Each list holds the reasons against, in plain words, so it is empty where the odometry did well."""

    dishonest: list[str]
    inaccurate: list[str] | None
    """None where the input does not show the scale."""
    noisy: list[str]

    @property
    def reasons(self) -> list[str]:
        return [*self.dishonest, *(self.inaccurate or ()), *self.noisy]


def judge(set_up: SetUp, result: Outcome) -> Verdict:
    """`result` is of the set-up's whole footage."""
    views = {name: evidence(set_up, each.camera) for name, each in set_up.cameras.items()}
    drift = _allowed_drift(set_up, views)
    return Verdict(
        list(_dishonest(result)),
        None if drift is None else list(_inaccurate(result, _stretches(set_up, views), drift)),
        list(_noisy(set_up, views, result, shows_scale=drift is not None)),
    )


def _dishonest(result: Outcome) -> Iterator[str]:
    twists = result.twists
    is_covered = (np.abs(twists.errors) <= _SIGMAS * twists.deviations + _RESOLUTION).all(axis=1)
    if np.sum(~is_covered) > _MISSES * len(result.estimates):
        yield f"{np.sum(~is_covered)} of {len(result.estimates)} twists are beyond {_SIGMAS:g}σ"
    error, deviation = np.abs(result.position_errors[-1]), result.position_deviations[-1]
    if not (error <= _SIGMAS * deviation + _RESOLUTION).all():
        axis = np.argmax(error - _SIGMAS * deviation)
        yield f"the last position is {error[axis]:.3f} ± {deviation[axis]:.3f} m off"


def _allowed_drift(set_up: SetUp, views: Mapping[str, Evidence]) -> float | None:
    """None if nothing is sure to show the scale. An IMU alone shows it only under enough acceleration."""
    if any(view.depth for view in views.values()):
        return _DRIFT
    if set_up.wheels and any(view.texture for view in views.values()):
        return _DRIFT
    if set_up.gives_height and next(iter(views.values())).ground:
        return _DRIFT_BY_HEIGHT
    return None


def _stretches(set_up: SetUp, views: Mapping[str, Evidence]) -> list[tuple[float, float]]:
    """From and to when the motion is observed. The dark counts if an IMU or another camera bridges it."""
    darks = {name: each.camera.dark for name, each in set_up.cameras.items()}
    dark = max(darks, key=darks.__getitem__)
    lit = [view for name, view in views.items() if name != dark]
    if set_up.imu or any(view.depth or (view.texture and set_up.wheels) for view in lit):
        return [(_SETTLING, SECONDS)]
    dusk, dawn = darks[dark]
    return [(_SETTLING, dusk - 1 / set_up.cameras[dark].camera.rate), (dawn + _RECOVERY, SECONDS)]


def _inaccurate(result: Outcome, stretches: list[tuple[float, float]], drift: float) -> Iterator[str]:
    stamps = result.pairs.stamps
    counts = np.any([(start < stamps) & (stamps <= end) for start, end in stretches], axis=0)[1:]
    steps = np.linalg.norm(np.diff(result.pairs.truth[:, :3, 3], axis=0), axis=1)[counts]
    metres, degrees = np.sum([result.error_across(*stretch) for stretch in stretches], axis=0)
    if not metres <= drift * steps.sum() + _SLACK_METRES:
        yield f"{metres:.2f} m off in {steps.sum():.2f} m"
    if not degrees <= _SLACK_DEGREES:
        yield f"{degrees:.1f}° off"
    speed = steps.sum() / np.diff(stamps)[counts].sum()
    variances = np.array([each.twist_covariance.diagonal()[:3].max() for each in result.estimates[1:]])
    deviation = math.sqrt(np.median(variances[counts]))
    if not deviation <= _WIDEST * speed + 0.05:
        yield f"a speed of {speed:.2f} m/s is known only to ± {deviation:.2f}"


def _noisy(set_up: SetUp, views: Mapping[str, Evidence], result: Outcome, shows_scale: bool) -> Iterator[str]:
    blamed: dict[str, float] = {}
    for estimate in result.estimates:
        for code, text in estimate.health.problems.items():
            if code == "scale":
                has_cause = not shows_scale or estimate.stamp < _SETTLING or _is_dark(set_up, estimate.stamp)
            elif code == "imu":
                has_cause = "vibrates" in text and set_up.imu is not None and set_up.imu.vibration > 0
            else:
                has_cause = _camera_has_cause(set_up, views, code, estimate.stamp)
            if not has_cause:
                blamed.setdefault(code, estimate.stamp)
    return (f"{code} is named at {stamp:.1f} s" for code, stamp in blamed.items())


def _camera_has_cause(set_up: SetUp, views: Mapping[str, Evidence], code: str, stamp: float) -> bool:
    name, _, problem = code.rpartition("/")
    name = name or next(iter(views))
    if problem in _OF_A_MOVING_OBJECT:
        return bool(set_up.scene.movers)
    if problem in _OF_A_BLANK_VIEW:
        is_seen = views[name].depth if problem == "no_depth" else views[name].texture
        return not is_seen or _is_dark(set_up, stamp, name)
    return False


def _is_dark(set_up: SetUp, stamp: float, name: str | None = None) -> bool:
    """Whether that camera, or any, is dark or has just been."""
    darks = [each.camera.dark for key, each in set_up.cameras.items() if name in (key, None)]
    return any(dusk <= stamp < dawn + _AFTERMATH for dusk, dawn in darks if dusk < dawn)
