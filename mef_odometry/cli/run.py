"""Odometry on a folder, a bag or a video, with no ROS. Writes one pose per frame, from the identity on."""

import argparse
import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from mef_odometry.cli.console import logged_warnings
from mef_odometry.cli.inputs import check_distinct, recording_for_odometry, settings_for
from mef_odometry.cli.options import add_odometry_arguments, given_parameters
from mef_odometry.cli.tracking import odometry_for, tracked
from mef_odometry.evaluation.advice import NO_SCALE, lacks_scale, no_motion
from mef_odometry.evaluation.report import Report
from mef_odometry.evaluation.report.pictures import Picture
from mef_odometry.files.output import replacing
from mef_odometry.odometry.estimate import Status
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.bag import OutputBag
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.recordings.trajectory import FORMATS, pose_line

_UNSCALED = "without a scale"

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
        rig = recording_for_odometry(args, given)
        settings = settings_for(args, given, rig)
    check_distinct(args, rig, settings, [output, args.report, args.output_bag])
    odometry, states = odometry_for(rig, settings), Counter[str]()

    # All outputs are opened before the work. They finish in reverse order, the trajectory first.
    with ExitStack() as outputs:
        report = args.report and outputs.enter_context(
            _reporting(args.report, Report(rig, settings), while_opening)
        )
        bag = args.output_bag and outputs.enter_context(_bag(args.output_bag, rig.first, given))
        poses = outputs.enter_context(replacing(output, True) if output else nullcontext(sys.stdout))
        for estimate, seconds, cameras in outputs.enter_context(closing(tracked(rig, odometry))):
            poses.write(pose_line(estimate.stamp, estimate.pose, args.format))
            states[_UNSCALED if lacks_scale(estimate) else estimate.status] += 1
            if bag:
                bag.add(estimate)
            if report:
                report.add_rig(estimate, {name: _picture(odometry, name) for name in cameras}, seconds)
    _summarise(states, rig, args.format)
    return 0


@contextmanager
def _reporting(path: Path, report: Report, warnings: list[logging.LogRecord]) -> Iterator[Report]:
    for warning in warnings:
        report.warn(warning)
    with replacing(path) as page, report.collecting_warnings():
        yield report
        page.write(report.html())


def _picture(odometry: Odometry, camera: str) -> Picture:
    return Picture(odometry.images[camera], partial(odometry.features, camera))


def _bag(path: Path, recording: Recording, given: dict[str, Any]) -> OutputBag:
    frames = {name: given[name] for name in ("odom_frame", "base_frame") if name in given}
    return OutputBag(path, recording.T_base_camera, **frames, upright=recording.imu is not None)


def _summarise(states: Counter[str], rig: RigRecording, file_format: str) -> None:
    total = sum(states.values())
    counts = (f"{states[each]} {each}" for each in (*Status, _UNSCALED) if states[each])
    _log.info("%d poses: %s.", total, ", ".join(counts))
    if not states[Status.TRACKING]:
        _log.warning(NO_SCALE if states[_UNSCALED] else no_motion(rig.inputs.values()))
    if states[Status.LOST]:
        _log.warning("The odometry was lost for a time, and the motion of that time is missing.")
    if file_format == "kitti" and (frames := rig.first.length) and total != frames:
        cause = "Frames were skipped" if total < frames else "The cameras have their own stamps"
        _log.warning("%s, so line n is not frame n. --format tum gives each pose its stamp.", cause)
