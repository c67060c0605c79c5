"""Publishes a folder or a bag as the node's input topics, with the camera's static transform."""

import argparse
import logging
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from mef_odometry.cli.console import progress
from mef_odometry.cli.inputs import recording_from
from mef_odometry.cli.options import add_recording_arguments, overridden, recording_parameters
from mef_odometry.errors import InputError, MefError
from mef_odometry.messages.topics import PAIRED
from mef_odometry.recordings.bag import is_bag
from mef_odometry.recordings.rig import RigRecording, parameter_of, parameters_by_camera
from mef_odometry.ros.main import require_ros
from mef_odometry.ros.player.inputs import can_become, converted_rig
from mef_odometry.settings.file import read_parameters
from mef_odometry.settings.node import NodeSettings

_BASE_FRAME = "base_link"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_arguments(parser)
    add = parser.add_argument_group("what is published").add_argument
    add("--config", metavar="PARAMS.yaml", type=Path, help="the node's parameter file: what it would read")
    add("--input", choices=tuple(PAIRED), help="made from the images if need be; default: as recorded")
    add("--flow", action="store_true", help="dense flow as well, for the node's flow:=topic")
    add("--raw", action="store_true", help="leave a raw pair as it is, for the node's rectify:=true")
    add("--base-frame", metavar="FRAME", default=_BASE_FRAME, help="the camera's parent; default: base_link")
    add = parser.add_argument_group("when and where").add_argument
    add("--rate", metavar="FACTOR", type=float, default=1.0, help="times the recorded rate; default: 1")
    add("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    add("--wait", metavar="SECONDS", type=float, default=30.0, help="at most, for a subscriber; default: 30")
    add("--launched", action="store_true", help=argparse.SUPPRESS)  # no progress bar, and 0 after Ctrl-C
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS: -r __ns:=/front")


def execute(args: argparse.Namespace) -> int:
    if not args.launched:
        return _play(args)
    signal.signal(signal.SIGINT, _interrupt_once)
    try:
        return _play(args)
    except KeyboardInterrupt:
        return 0


def _interrupt_once(*_: object) -> None:
    """`ros2 launch` repeats Ctrl-C. That would end the wait for the decoding thread, and so abort Python."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def _play(args: argparse.Namespace) -> int:
    if not args.rate >= 1e-3:
        raise MefError(f"--rate is {args.rate:g}. Give 0.001 or more: 0.5 is half the recorded rate.")
    if not args.wait >= 0:
        raise MefError(f"--wait is {args.wait:g}. Give 0 or more seconds.")
    given = _parameters(args)
    recording = _as_wanted(_open(args, given), args, given)
    require_ros()
    from mef_odometry.ros.player.player import play

    count = play(
        recording,
        rate=args.rate,
        loop=args.loop,
        wait=args.wait,
        base_frame=given["base_frame"],
        ros_arguments=["--ros-args", *args.ros_args],
        progress=iter if args.launched else lambda items: progress(items, recording.length, recording.name),
    )
    _log.info("Published %d frames.", count)
    return 0


def _parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Those of --config, overridden by the options."""
    base_frame = NodeSettings(base_frame=args.base_frame or _BASE_FRAME).base_frame
    options = {"input": args.input, "base_frame": None if base_frame == _BASE_FRAME else base_frame}
    options |= recording_parameters(args)
    given = overridden(read_parameters(args.config) if args.config else {}, options)
    NodeSettings(cameras=given.get("cameras", ()))  # the names must be ones that a topic can have
    return given | {"base_frame": given.get("base_frame") or _BASE_FRAME}


def _open(args: argparse.Namespace, given: dict[str, Any]) -> RigRecording:
    """A bag's own topics of the wanted kind are preferred to any that would have to be made."""
    given = {name: value for name, value in given.items() if name != "flow"}
    if given.get("input") != "mono" and not given.get("cameras") and is_bag(args.source):
        with suppress(InputError):
            return recording_from(args, given)
        given.pop("input", None)
    return recording_from(args, given)


def _as_wanted(rig: RigRecording, args: argparse.Namespace, given: dict[str, Any]) -> RigRecording:
    """In a rig, the plain `input` is for the cameras that can give it."""
    by_camera, wanted = parameters_by_camera(given), {}
    for name, own in by_camera.items():
        is_own = parameter_of(name, "input") in given
        wish = own.get("input")
        wanted[name] = wish if wish and (is_own or can_become(rig.cameras[name], wish)) else None
    raw = [name for name, own in by_camera.items() if args.raw or own.get("rectify")]
    return converted_rig(rig, wanted, args.flow or given.get("flow") == "topic", raw)
