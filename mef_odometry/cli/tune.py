"""Estimate S and Q from a recording with no ground truth, as a file for the node and `run --config`."""

import argparse
import logging
import sys
from contextlib import closing, nullcontext
from pathlib import Path

from mef_odometry.cli.options import (
    add_odometry_arguments,
    check_distinct,
    given_parameters,
    recording_and_settings,
)
from mef_odometry.cli.tracking import odometry_for, tracked
from mef_odometry.errors import InputError, SettingError
from mef_odometry.evaluation.tuning import DISTORTED, Tuned, Tuner
from mef_odometry.files.output import replacing
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.geometry.rig import Rig
from mef_odometry.settings.file import parameters_text

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="PARAMS.yaml",
        type=Path,
        help="the parameter file; default: standard output",
    )
    add_odometry_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    output = None if args.output == Path("-") else args.output
    given = given_parameters(args)
    recording, settings = recording_and_settings(args, given)
    if settings.preset == "paper":
        raise SettingError("preset 'paper' stands for the paper's own S and Q. Tune with the default preset.")
    check_distinct(args, recording, settings, [output])
    odometry, tuner = odometry_for(recording, settings), Tuner(settings.order)
    with replacing(output) if output else nullcontext(sys.stdout) as file:
        with closing(tracked(recording, odometry)) as estimates:
            for _ in estimates:
                tuner.add(odometry.fit)
        try:
            tuned = tuner.result()
        except InputError as error:
            raise InputError(f"{recording.name}: {error}") from None
        # Q is the noise of this kind of input, and the estimate is that of a filter without decay.
        kept = given | {"input": settings.input}
        if settings.mask:
            kept["mask"] = str(Path(settings.mask).expanduser().absolute())
        file.write(parameters_text(kept | {"S": tuned.S, "Q": tuned.Q, "alpha": 0.0}))
    _summarise(tuned, recording.rig)
    return 0


def _summarise(tuned: Tuned, rig: Rig | None) -> None:
    focal_length = camera_of(rig).fx if rig else 1000.0  # correspondences come with no camera
    turn, shift = (
        ", ".join(f"{100 / weight**0.5:.2g}" for weight in part) for part in (tuned.S[:3], tuned.S[3:])
    )
    _log.info(
        "From %d frames: unforeseen accelerations of %s rad/s² and %s m/s² about and along the optical x, y "
        "and z, and points that are off by %.2g pixels at a focal length of %.0f.",
        *(tuned.frames, turn, shift, focal_length * tuned.noise**0.5, focal_length),
    )
    if tuned.excess > DISTORTED:
        _log.warning(
            "The motion scatters %.0f times as much as the points' noise explains. Check for a rolling "
            "shutter, uneven stamps or a poor calibration, and raise covariance_floor.",
            tuned.excess**0.5,
        )
