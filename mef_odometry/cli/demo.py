"""Render a stereo drive with a tunnel, play it into the node, and compare what that publishes with the truth.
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
from mef_odometry.simulation.demo import TUNNEL, demo_drive

_THROUGH_NODE = (
    "Poses and twists are those that the node published on odom. The state, the points, the time per frame "
    "and the rig's error are from /diagnostics, which reports about once a second."
)
_DIRECTLY = "The odometry ran directly, without ROS."
_IN_THE_TUNNEL = (
    f"From {TUNNEL.start:g} to {TUNNEL.start + TUNNEL.seconds:g} s the car is in an unlit tunnel."
)
_BRIDGED = "The IMU and the wheels bridged the tunnel, as planned."

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", metavar="DIR", type=Path, default=Path("out/demo"), help="default: %(default)s")
    add("--length", metavar="METRES", type=float, default=200.0, help="of the drive; default: %(default)g")
    add("--seed", type=int, default=0, help="picks the route and the street; default: %(default)s")
    add("--images-only", dest="sensors", action="store_false", help="no IMU, no wheels and no tunnel")
    add("--no-ros", action="store_true", help="run the odometry directly, even where ROS is installed")


def execute(args: argparse.Namespace) -> int:
    drive, folder = demo_drive(args.length, args.seed, args.sensors), args.output
    settings = Settings(use_imu=args.sensors, use_speed=args.sensors)
    notes = [_IN_THE_TUNNEL] if args.sensors and drive.seconds >= TUNNEL.start else []
    with replacing(folder / "report.html") as page:  # first, to refuse a folder that cannot be written
        through_node = not args.no_ros and _has_ros()
        report = Report(drive.recording, {"": settings})
        if through_node:
            _through_node(drive, args, report)
        else:
            _directly(drive, settings, report)
        if notes and report.bridged_frames and not report.was_lost():
            notes.append(_BRIDGED)
        report.note = " ".join([*notes, _THROUGH_NODE if through_node else _DIRECTLY])
        page.write(report.html())
    estimate = report.trajectory()
    write_trajectory(folder / "estimate.txt", estimate)
    write_trajectory(folder / "truth.txt", drive.truth)
    picture = save_picture([report.from_above()], folder, "trajectory")

    source = "published by the node" if through_node else "from the odometry, run directly without ROS"
    print(f"{drive.recording.name}: {len(estimate.poses)} of {len(drive.truth.poses)} poses, {source}")
    print(*notes, "", figures_table(evaluate(drive.truth, estimate)), sep="\n")
    print(f"\nThe estimate over the truth: {picture}\nThe report: {folder / 'report.html'}")
    return 0


def _has_ros() -> bool:
    try:
        require_ros()
    except MefError as missing:
        _log.info("The node cannot start, so the same odometry runs directly. %s", missing)
        return False
    return True


def _directly(drive: RenderedDrive, settings: Settings, report: Report) -> None:
    recording = drive.recording
    odometry = Odometry(drive.rig, settings, recording.imu, recording.T_camera_vehicle)
    with closing(tracked(recording, odometry)) as results:
        for estimate, seconds, _ in results:
            report.add(estimate, odometry.image, seconds)


def _through_node(drive: RenderedDrive, args: argparse.Namespace, report: Report) -> None:
    from mef_odometry.ros.tools.demo.run import drive_through_node

    frames = len(drive.truth.poses)
    with progress(range(frames), frames, "odom", "pose") as bar:
        listener = drive_through_node(
            args.length,
            args.seed,
            args.sensors,
            frames,
            args.output,
            lambda n: bar.update(min(n, frames) - bar.n),
        )
    # The last readings can carry the node beyond the last frame.
    results = [each for each in listener.results(drive.T_base_camera) if each[0].stamp < drive.seconds + 0.05]
    for result in results:
        report.add(*result)
    if (dropped := frames - len(results)) > 0:
        with report.collecting_warnings():
            _log.warning(
                "%d frames gave no pose. %s has the node's reasons.", dropped, args.output / "node.log"
            )
