"""Render a stereo drive, play it into the node, and compare what the node publishes with the exact truth.
Without ROS, the same odometry runs directly."""

import argparse
import logging
from contextlib import closing
from pathlib import Path

from mef_odometry.cli.console import progress
from mef_odometry.cli.eval import figures_table
from mef_odometry.cli.tracking import tracked
from mef_odometry.errors import MefError
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.evaluation.plots import save_picture
from mef_odometry.evaluation.report import Report
from mef_odometry.files.output import replacing
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.trajectory import write_trajectory
from mef_odometry.ros.main import require_ros
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive

_THROUGH_NODE = (
    "Poses and twists are those that the node published on odom. The state, the points, the time per frame "
    "and the rig's error are from /diagnostics, which reports about once a second."
)
_DIRECTLY = "The odometry ran directly, without ROS."

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="DIR", type=Path, default=Path("out/demo"), help="default: %(default)s")
    add("--length", metavar="METRES", type=float, default=200.0, help="of the drive; default: %(default)g")
    add("--seed", type=int, default=0, help="picks the route and the street; default: %(default)s")
    add("--no-ros", action="store_true", help="run the odometry directly, even where ROS is installed")


def execute(args: argparse.Namespace) -> int:
    drive, folder = RenderedDrive(args.length, args.seed), args.output
    with replacing(folder / "report.html") as page:  # first, to refuse a folder that cannot be written
        through_node = not args.no_ros and _has_ros()
        report = _through_node(drive, args) if through_node else _directly(drive)
        page.write(report.html())
    estimate = report.trajectory()
    write_trajectory(folder / "estimate.txt", estimate)
    write_trajectory(folder / "truth.txt", drive.truth)
    picture = save_picture([report.from_above()], folder, "trajectory")

    source = "published by the node" if through_node else "from the odometry, run directly without ROS"
    print(f"{drive.recording.name}: {len(estimate.poses)} of {len(drive.truth.poses)} poses, {source}\n")
    print(figures_table(evaluate(drive.truth, estimate)))
    print(f"\nThe estimate over the truth: {picture}\nThe report: {folder / 'report.html'}")
    return 0


def _has_ros() -> bool:
    try:
        require_ros()
    except MefError as missing:
        _log.info("The node cannot start, so the same odometry runs directly. %s", missing)
        return False
    return True


def _directly(drive: RenderedDrive) -> Report:
    report, odometry = Report(drive.recording, Settings(), _DIRECTLY), Odometry(drive.rig, Settings())
    with closing(tracked(drive.recording, odometry)) as results:
        for estimate, seconds in results:
            report.add(estimate, odometry.image, seconds)
    return report


def _through_node(drive: RenderedDrive, args: argparse.Namespace) -> Report:
    from mef_odometry.ros.tools.demo.run import drive_through_node

    report, frames = Report(drive.recording, Settings(), _THROUGH_NODE), len(drive.truth.poses)
    with progress(range(frames), frames, "odom", "pose") as bar:
        listener = drive_through_node(
            args.length, args.seed, frames, args.output, lambda n: bar.update(n - bar.n)
        )
    for result in listener.results(drive.T_base_camera):
        report.add(*result)
    if dropped := frames - len(listener.odometry):
        with report.collecting_warnings():
            _log.warning(
                "%d frames gave no pose. %s has the node's reasons.", dropped, args.output / "node.log"
            )
    return report
