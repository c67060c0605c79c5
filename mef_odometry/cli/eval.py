"""Compare a trajectory with the truth. Each file may be in TUM's or KITTI's format."""

import argparse
import json
import logging
import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.evaluation.association import associate
from mef_odometry.evaluation.axes import made_comparable
from mef_odometry.evaluation.metrics import MEANINGS, figures
from mef_odometry.files.names import find
from mef_odometry.recordings.folders.layouts import list_folder
from mef_odometry.recordings.folders.numbered import read_times
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import read_trajectory

_log = logging.getLogger(__name__)

_OFF_FRAME = 0.05  # of a frame's interval


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("truth", metavar="TRUTH", type=Path, help="a trajectory, or a data set's folder")
    parser.add_argument("estimate", metavar="ESTIMATE", type=Path, help="a trajectory")
    parser.add_argument("--json", action="store_true", help="print the figures as one JSON object")


def execute(args: argparse.Namespace) -> int:
    estimate = read_trajectory(args.estimate)
    truth = _read_truth(args.truth, estimate)
    try:
        pairs = associate(truth, estimate)
    except InputError as error:
        raise InputError(f"{args.truth} and {args.estimate}: {error}") from None
    if left_out := len(estimate.poses) - len(pairs.stamps):
        _log.warning("%d of the %d poses have no truth, and are left out.", left_out, len(estimate.poses))
    if truth.stamps is None and estimate.stamps is None:
        _log.info("Neither file has stamps, so the errors per second assume KITTI's 10 frames per second.")
    pairs, warnings = made_comparable(pairs)
    if warnings:
        _log.warning("%s", " ".join(warnings))
    result = figures(pairs)
    print(json.dumps(result, indent=2) if args.json else figures_table(result))
    return 0


def figures_table(result: dict[str, float | None]) -> str:
    """The figures for a reader, one a line."""
    values = {name: "too short" if value is None else f"{value:.4f}" for name, value in result.items()}
    return "\n".join(f"{name:15}{text:>10}  {MEANINGS[name][0]}" for name, text in values.items())


def _read_truth(path: Path, estimate: Trajectory) -> Trajectory:
    if os.path.isdir(path):  # noqa: PTH112, never raises
        truth = list_folder(path).truth()
        if truth is None:
            raise InputError(f"{path} holds no ground truth. Give the file of the true poses.")
        return truth
    span = None if estimate.stamps is None else (estimate.stamps[0], estimate.stamps[-1])
    truth, times = read_trajectory(path, beside=span), find(path.parent, "times.txt")
    # An estimate that skipped frames cannot be paired line by line, but KITTI's times.txt can place it.
    if (
        times
        and truth.stamps is None
        and estimate.stamps is not None
        and len(truth.poses) != len(estimate.poses)
    ):
        stamps = np.array(read_times(times))
        if len(stamps) == len(truth.poses):
            _log.info("The truth's stamps are taken from %s.", times)
            _check_same_frames(stamps, estimate.stamps)
            return replace(truth, stamps=stamps)
    return truth


def _check_same_frames(true_stamps: Array, stamps: Array) -> None:
    """An estimate of these frames has their stamps, unless `run` had to assume a rate."""
    frames = np.interp(stamps, true_stamps, np.arange(len(true_stamps)))
    if np.abs(frames - np.rint(frames)).mean() > _OFF_FRAME:
        _log.warning(
            "The estimate's stamps are not among those, so the figures may compare different moments. If it "
            "was made without stamps, put that times.txt beside its images and run it again."
        )
