"""Whether the truth lies within what the odometry published, with or without a fault."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.evaluation.association import Pairs, associate
from mef_odometry.evaluation.benchmark.runs import Clip, Figures, odometry_for
from mef_odometry.evaluation.metrics import SETTLING_FRAMES, figures
from mef_odometry.geometry import se3
from mef_odometry.odometry.estimate import Estimate, Features, Status
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.simulation.faults import CLEAN, Change, Fault, true_stamp

_SIGMAS, _SHARE_OF_SPEED = 5.0, 0.05


class Twists(NamedTuple):
    """Of the `tracking` and `coasting` frames that the truth covers. Linear, then angular."""

    indices: Array
    """(n,) into the estimates."""
    estimated: Array
    true: Array
    """(n, 6): the mean between the true poses of the frame and of the one before, over the true interval."""
    covariances: Array

    @property
    def errors(self) -> Array:
        return self.estimated - self.true

    @property
    def deviations(self) -> Array:
        """(n, 6): the published standard deviations."""
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))


@dataclass(frozen=True)
class Outcome:
    """What the odometry published for a recording. Frames that it dropped or refused have no estimate."""

    estimates: list[Estimate]
    true_stamps: Array
    truth: Trajectory
    problems: dict[str, str]
    """All that it named. `refused` holds the error with which it turned down the calibration or a frame."""

    HEADINGS: ClassVar = ("sure and wrong", f"from frame {SETTLING_FRAMES}", "names")
    """Of `cells`."""

    def since(self, seconds: float) -> "Outcome":
        """Without the first seconds' estimates."""
        first = int((self.true_stamps < self.true_stamps[:1] + seconds).sum())
        return replace(self, estimates=self.estimates[first:], true_stamps=self.true_stamps[first:])

    @cached_property
    def pairs(self) -> Pairs:
        """The poses at their true times, with the truth."""
        poses = np.array([estimate.pose for estimate in self.estimates])
        return associate(self.truth, Trajectory(poses, self.true_stamps))

    @cached_property
    def figures(self) -> Figures:
        """Empty if there is no pose."""
        return figures(self.pairs) if self.estimates else {}

    @cached_property
    def twists(self) -> Twists:
        indices, true = [], []
        if self.estimates:
            pairs = self.pairs
            for k in np.flatnonzero(np.diff(pairs.indices) == 1):
                if self.estimates[pairs.indices[k + 1]].status in (Status.TRACKING, Status.COASTING):
                    step = se3.log(se3.inverse(pairs.truth[k]) @ pairs.truth[k + 1])
                    true.append(np.roll(step, 3) / (pairs.stamps[k + 1] - pairs.stamps[k]))
                    indices.append(pairs.indices[k + 1])
        return Twists(
            np.array(indices, int),
            np.reshape([self.estimates[index].twist for index in indices], (-1, 6)),
            np.reshape(true, (-1, 6)),
            np.reshape([self.estimates[index].twist_covariance for index in indices], (-1, 6, 6)),
        )

    @property
    def position_errors(self) -> Array:
        """(n, 3) metres, for each of `pairs`, with the truth moved to begin where the estimate does."""
        estimate, truth = self.pairs.estimate, self.pairs.truth
        return (estimate - estimate[0] @ se3.inverse(truth[0]) @ truth)[:, :3, 3]

    @property
    def position_deviations(self) -> Array:
        """(n, 3): the published standard deviations of the same positions."""
        return np.sqrt([self.estimates[index].pose_covariance.diagonal()[:3] for index in self.pairs.indices])

    @property
    def path_length(self) -> float:
        """The true one, in metres."""
        return float(np.linalg.norm(np.diff(self.pairs.truth[:, :3, 3], axis=0), axis=1).sum())

    def error_across(self, start: float, end: float) -> tuple[float, float]:
        """In metres and degrees, between the estimates nearest to so many seconds after the first."""
        pairs = self.pairs
        ends = [np.abs(pairs.stamps - self.true_stamps[0] - seconds).argmin() for seconds in (start, end)]
        estimated, true = (se3.inverse(a) @ b for a, b in (pairs.estimate[ends], pairs.truth[ends]))
        error = se3.inverse(true) @ estimated
        return float(np.linalg.norm(error[:3, 3])), float(np.degrees(se3.angle(error)))

    def named_at(self, code: str) -> Array:
        """The true stamps of the estimates that have this problem."""
        return self.true_stamps[[code in estimate.health.problems for estimate in self.estimates]]

    @property
    def wrong(self) -> Array:
        """For each of `twists`: whether the speed misses by more than 5σ plus 5 %. Backwards is negative."""
        _, estimated, true, covariances = self.twists
        speed, true_speed = (np.linalg.norm(twist[:, :3], axis=1) for twist in (estimated, true))
        direction = np.where(true_speed[:, None] > 1e-6, true[:, :3], estimated[:, :3])
        direction /= np.maximum(np.linalg.norm(direction, axis=1, keepdims=True), 1e-300)
        sigma = np.sqrt(np.einsum("ni,nij,nj->n", direction, covariances[:, :3, :3], direction))
        miss = np.abs(np.copysign(speed, (estimated[:, :3] * direction).sum(axis=1)) - true_speed)
        return ~(miss <= _SIGMAS * sigma + _SHARE_OF_SPEED * true_speed + 1e-6)

    @property
    def sure_and_wrong(self) -> float:
        """The share of `wrong`, from 0 to 1. An odometry that is never sure has 0."""
        wrong = self.wrong
        return float(wrong.mean()) if len(wrong) else 0.0

    @property
    def cells(self) -> tuple[str, ...]:
        """For a table. The second leaves out the frames that the drift does, whose truth can be poor."""
        shares = self.wrong, self.wrong[self.twists.indices >= SETTLING_FRAMES]
        counted = (f"{100 * each.sum() / max(len(each), 1):.1f} % of {len(each)}" for each in shares)
        return *counted, ", ".join(self.problems) or "-"


def outcome(clip: Clip | Recording, fault: Fault | Change = CLEAN, **settings: Any) -> Outcome:
    """Put a fault into a recording that has a truth, and track it."""
    clip = clip if isinstance(clip, Clip) else Clip.of(clip)
    recording = clip.under(fault if isinstance(fault, Fault) else Fault(fault))
    if recording.truth is None:
        raise InputError(f"{recording.name} has no ground truth to judge the estimates by.")
    try:
        odometry = odometry_for(recording, **settings)
    except CalibrationError as error:
        return Outcome([], np.zeros(0), recording.truth, {"refused": str(error)})
    estimates: list[Estimate] = []
    stamps, problems = [], {}
    for frame in recording.frames():
        try:
            estimate = odometry.track(frame)
        except InputError as error:
            problems["refused"] = str(error)
            continue
        problems.update(estimate.health.problems)
        if not (estimates and estimate.stamp == estimates[-1].stamp):  # a dropped frame gets the last again
            estimates.append(replace(estimate, find_features=Features))
            stamps.append(true_stamp(frame))
    return Outcome(estimates, np.array(stamps), recording.truth, problems)


def sure_and_wrong(clip: Clip | Recording, fault: Fault | Change = CLEAN, **settings: Any) -> float:
    """The share of `tracking` and `coasting` frames whose speed misses the truth by more than 5σ plus 5 %."""
    return outcome(clip, fault, **settings).sure_and_wrong


def twist_errors(
    clip: Clip | Recording, fault: Fault | Change = CLEAN, **settings: Any
) -> tuple[Array, Array]:
    """(n, 6) each, for those frames: the estimate less the truth, and the published standard deviation."""
    twists = outcome(clip, fault, **settings).twists
    return twists.errors, twists.deviations
