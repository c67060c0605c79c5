"""Estimate S and Q from a recording with no ground truth, as a file for the node and `run --config`."""

import argparse
import logging
import sys
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from mef_odometry.cli.inputs import check_distinct, recording_for_odometry, settings_for
from mef_odometry.cli.options import add_odometry_arguments, given_parameters
from mef_odometry.cli.tracking import odometry_for, tracked
from mef_odometry.errors import InputError, SettingError
from mef_odometry.evaluation.tuning import DISTORTED, Tuned, Tuner
from mef_odometry.files.output import replacing
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.rig import RigRecording, parameter_of
from mef_odometry.settings.file import parameters_text
from mef_odometry.settings.node import NodeSettings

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
    NodeSettings(cameras=given.get("cameras", ()))  # the file is for the node, so each must start a topic
    rig = recording_for_odometry(args, given)
    settings = settings_for(args, given, rig)
    first, common = next(iter(settings.items()))
    if common.preset == "paper":
        raise SettingError("preset 'paper' stands for the paper's own S and Q. Tune with the default preset.")
    check_distinct(args, rig, settings, [output])
    odometry, tuner = odometry_for(rig, settings), Tuner(common.order)
    with replacing(output) if output else nullcontext(sys.stdout) as file:
        with closing(tracked(rig, odometry)) as steps:
            for step in steps:
                if first in step.cameras:  # S is in its axes
                    tuner.add(odometry.fit)
        try:
            tuned = tuner.result()
        except InputError as error:
            camera = f", camera {first}" if first else ""
            raise InputError(f"{rig.name}{camera}: {error}") from None
        # Q is the noise of this kind of input, and the estimate is that of a filter without decay.
        file.write(parameters_text(_kept(given, rig) | {"S": tuned.S, "Q": tuned.Q, "alpha": 0.0}))
    _summarise(tuned, rig.first.rig)
    return 0


def _kept(given: dict[str, Any], rig: RigRecording) -> dict[str, Any]:
    """With each camera's input, and with masks that are found from any folder."""
    inputs = {parameter_of(name, "input"): kind for name, kind in rig.inputs.items()}
    masks = {key: Path(path) for key, path in given.items() if key.rpartition(".")[2] == "mask" and path}
    return given | inputs | {key: str(path.expanduser().absolute()) for key, path in masks.items()}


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
