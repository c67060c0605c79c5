"""Accuracy, CPU time and peak memory beside an OpenCV baseline, on rendered drives and on recordings."""

import argparse
import importlib.util
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cv2

from mef_odometry.errors import InputError, MefError, SettingError
from mef_odometry.evaluation.bag_memory import bag_memory
from mef_odometry.evaluation.benchmark import endurance, sections
from mef_odometry.evaluation.tables import table
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation import rendered_drive

_LONG_DRIVE, _ROOM_SECONDS, _NODE_SECONDS = 2000.0, 600.0, 300.0
_FULL_HD, _FULL_HD_METRES = (1920, 1080), 30.0
_CAMERA_RATE = 30.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="INPUT", type=Path, nargs="*", help="folders or bags")
    add("--calibration", metavar="FILE", type=Path, nargs="+", default=[], help="for every INPUT; after them")
    add("--length", metavar="M", type=float, default=100.0, help="of the rendered drives; 0 for none")
    add("--faults", action="store_true", help="also black frames, bad stamps, a frozen camera and more")
    add("--parts", action="store_true", help="also what each part of the filter is worth")
    add("--long", metavar="M", type=float, nargs="?", const=_LONG_DRIVE, help="also a drive of 2000 m, or M")
    add(
        "--room",
        metavar="SECONDS",
        type=float,
        nargs="?",
        const=_ROOM_SECONDS,
        help="also a robot that circles a room, for 600 s or SECONDS",
    )
    add("--bags", action="store_true", help="also the memory of `run` on a short and a long bag")
    add(
        "--node",
        metavar="S",
        type=float,
        nargs="?",
        const=_NODE_SECONDS,
        help="also the node, for 300 s or S",
    )


def execute(args: argparse.Namespace) -> int:
    _check(args)
    sources: list[sections.Source] = [
        partial(open_recording, path, args.calibration) for path in args.recordings
    ]
    if args.length:
        sources.append(partial(rendered_drive, args.length))
        sources.append(partial(rendered_drive, args.length / 5, size=(640, 480), rate=30.0, input="depth"))
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        for text in _tables(args, sources):
            print(text, end="\n\n", flush=True)
    finally:
        cv2.setNumThreads(threads)
    return 0


def _check(args: argparse.Namespace) -> None:
    """Before the long work starts."""
    for option, value in (("--long", args.long), ("--node", args.node)):
        if value is not None and not 1 <= value <= 1e6:
            raise SettingError(f"{option} is {value:g}. Give a number from 1 to 1e6, after the recordings.")
    if args.room is not None and not 1 <= args.room <= 3e4:
        raise SettingError(f"--room is {args.room:g}. Give 1 to 30000 seconds, after the recordings.")
    if args.calibration and not args.recordings:
        raise SettingError("--calibration is for recordings, and none is given. Name them before it.")
    if args.length and not 1 <= args.length <= 1e6:
        raise SettingError(f"--length is {args.length:g}. Give 1 to 1e6 metres, or 0 for no rendered drive.")
    if not (args.recordings or args.length or args.parts or args.long or args.room or args.bags or args.node):
        raise SettingError("--length 0 leaves nothing to measure. Give a recording, or leave it out.")
    if args.node and importlib.util.find_spec("rclpy") is None:
        raise MefError("--node needs ROS 2. Source a distribution, or run `make venv` and use .venv/bin.")
    for path in args.recordings:
        recording = open_recording(path, args.calibration)
        first = next(recording.frames(), None)
        if recording.input not in ("stereo", "depth") or first is None or first.image is None:
            raise InputError(f"{path} has nothing that the baseline can use. Give stereo or depth images.")


def _tables(args: argparse.Namespace, sources: list[sections.Source]) -> Iterator[str]:
    yield from sections.comparison(sources)
    if args.length:
        metres = min(args.length / 5, _FULL_HD_METRES)
        yield from sections.comparison([partial(rendered_drive, metres, size=_FULL_HD)])
    if args.faults:
        yield from sections.faults(sources)
    if args.parts:
        yield from sections.parts(sources)
    if args.long:
        yield from endurance.long_drive(args.long)
    if args.room:
        yield from endurance.room(args.room)
    if args.bags:
        peaks = bag_memory()
        rows = [(kind, *(f"{peak:.0f}" for peak in sizes.values())) for kind, sizes in peaks.items()]
        yield table("Peak MB of `run` on a bag", [("", *(f"{n} frames" for n in peaks["mcap"])), *rows])
    if args.node:
        yield _node(args.node)


def _node(seconds: float) -> str:
    from mef_odometry.ros.tools.benchmark import run_node_benchmark

    usual, flooded = (
        run_node_benchmark(seconds, _CAMERA_RATE),
        run_node_benchmark(seconds / 10, 10 * _CAMERA_RATE),
    )
    rows = [
        (
            key,
            *(
                str(round(run[key], 1) if isinstance(run[key], float) else run[key])
                for run in (usual, flooded)
            ),
        )
        for key in usual
    ]
    return table("The node, on KITTI-sized pairs", [("", "30 Hz", "300 Hz"), *rows])
