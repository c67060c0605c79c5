"""Odometry on a folder, a bag or a video, with no ROS. Writes one pose per frame, from the identity on."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from mef_odometry.cli.console import logged_warnings
from mef_odometry.cli.options import (
    add_odometry_arguments,
    check_distinct,
    given_parameters,
    recording_and_settings,
)
from mef_odometry.cli.tracking import odometry_for, tracked
from mef_odometry.evaluation.advice import no_motion
from mef_odometry.evaluation.report import Report
from mef_odometry.files.output import replacing
from mef_odometry.odometry.estimate import Status
from mef_odometry.recordings.bag import OutputBag
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.trajectory import FORMATS, pose_line

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the results").add_argument
    add("-o", "--output", metavar="FILE", type=Path, help="the trajectory; default: standard output")
    add("--format", choices=FORMATS, default="tum", help="of the trajectory; default: tum")
    add("--report", metavar="FILE.html", type=Path, help="one self-contained page about the run")
    add("--output-bag", metavar="DIR", type=Path, help="odom and /tf as a ROS 2 bag")
    add_odometry_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    output = None if args.output == Path("-") else args.output
    given = given_parameters(args)
    with logged_warnings() as while_opening:
        recording, settings = recording_and_settings(args, given)
    check_distinct(args, recording, settings, [output, args.report, args.output_bag])
    odometry, states = odometry_for(recording, settings), Counter[Status]()

    # All outputs are opened before the work. They finish in reverse order, the trajectory first.
    with ExitStack() as outputs:
        report = args.report and outputs.enter_context(
            _reporting(args.report, Report(recording, settings), while_opening)
        )
        bag = args.output_bag and outputs.enter_context(_bag(args.output_bag, recording, given))
        poses = outputs.enter_context(replacing(output, True) if output else nullcontext(sys.stdout))
        for estimate, seconds in outputs.enter_context(closing(tracked(recording, odometry))):
            poses.write(pose_line(estimate.stamp, estimate.pose, args.format))
            states[estimate.status] += 1
            if bag:
                bag.add(estimate)
            if report:
                report.add(estimate, odometry.image, seconds)
    _summarise(states, recording, args.format)
    return 0


@contextmanager
def _reporting(path: Path, report: Report, warnings: list[logging.LogRecord]) -> Iterator[Report]:
    for warning in warnings:
        report.warn(warning)
    with replacing(path) as page, report.collecting_warnings():
        yield report
        page.write(report.html())


def _bag(path: Path, recording: Recording, given: dict[str, Any]) -> OutputBag:
    frames = {name: given[name] for name in ("odom_frame", "base_frame") if name in given}
    return OutputBag(path, recording.T_base_camera, **frames, upright=recording.imu is not None)


def _summarise(states: Counter[Status], recording: Recording, file_format: str) -> None:
    total = sum(states.values())
    _log.info("%d poses: %s.", total, ", ".join(f"{states[each]} {each}" for each in Status if states[each]))
    if not states[Status.TRACKING]:
        _log.warning(no_motion(recording.input))
    if states[Status.LOST]:
        _log.warning("The odometry was lost for a time, and the motion of that time is missing.")
    if file_format == "kitti" and recording.length and total < recording.length:
        _log.warning("Frames were skipped, so line n is not frame n. --format tum gives each pose its stamp.")
