"""The experiment on KITTI: the paper's method on a sequence, beside Table 1."""

import re
from collections.abc import Iterable

import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.evaluation.association import associate
from mef_odometry.evaluation.metrics import SETTLING_FRAMES, frame_errors
from mef_odometry.evaluation.paper.errors import Errors
from mef_odometry.odometry.estimate import Estimate
from mef_odometry.recordings.recording import Recording, Trajectory

TABLE_1 = {
    "00": (0.027, 0.19),
    "01": (0.84, 0.17),
    "02": (0.060, 0.28),
    "03": (0.020, 0.22),
    "04": (0.024, 0.10),
    "05": (0.027, 0.22),
}
"""The paper's mean errors on each whole sequence, in metres and degrees."""


def sequence_of(folder_name: str) -> str | None:
    """The number in a name such as `00` or `kitti_06`."""
    match = re.fullmatch(r"(?:kitti\D*)?(\d\d)", folder_name, re.IGNORECASE)
    return match[1] if match else None


def truth_of(recording: Recording) -> Trajectory:
    """Raises InputError for a recording that has none."""
    if recording.truth is None:
        raise InputError(
            f"{recording.name} has no ground truth to measure the errors against. Put the sequence's poses "
            "into its folder as poses.txt."
        )
    return recording.truth


def sequence_errors(recording: Recording, estimates: Iterable[Estimate]) -> Errors:
    """The error of each step. Raises InputError if there are only those that the paper leaves out."""
    stamps, poses = [], []
    for estimate in estimates:
        stamps.append(estimate.stamp)
        poses.append(estimate.pose)
    pairs = associate(truth_of(recording), Trajectory(np.array(poses), np.array(stamps)))
    metres, degrees = frame_errors(pairs)
    if len(metres) <= SETTLING_FRAMES:
        raise InputError(
            f"{recording.name} is too short: the paper leaves out the first {SETTLING_FRAMES} frames. Give "
            f"at least {SETTLING_FRAMES + 2} frames with ground truth."
        )
    return Errors(degrees, metres)
