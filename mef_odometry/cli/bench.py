"""Accuracy, CPU time and peak memory beside an OpenCV baseline, on rendered drives and on recordings."""

import argparse
import importlib.util
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2

from mef_odometry.cli.options import add_sensor_arguments, sensor_parameters
from mef_odometry.errors import InputError, MefError, SettingError
from mef_odometry.evaluation.bag_memory import bag_memory
from mef_odometry.evaluation.benchmark import endurance, fusion, mono, rigs, scenes, sections, set_ups
from mef_odometry.evaluation.tables import table
from mef_odometry.recordings.open import open_recording
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import ConsumerImu, Wheels, rendered_drive
from mef_odometry.simulation.drive import CAMERA_HEIGHT
from mef_odometry.simulation.paths import START

_LONG_DRIVE, _ROOM_SECONDS, _NODE_SECONDS = 2000.0, 600.0, 300.0
_FULL_HD, _FULL_HD_METRES = (1920, 1080), 30.0
_CAMERA_RATE = 30.0
_SET_UPS = 30
_WITH_SENSORS = 200.0  # metres at most: as much as is held in memory
_A_SCALE = "a scale (--speed, --imu or --camera-height)"


class _Input(NamedTuple):
    full: sections.Source | None
    """With all its cameras, unless it has only one."""
    mono: sections.Source
    height: float


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="INPUT", type=Path, nargs="*", help="folders or bags")
    add("--calibration", metavar="FILE", type=Path, nargs="+", default=[], help="for every INPUT; after them")
    add("--length", metavar="M", type=float, default=100.0, help="of the rendered drives; 0 for none")
    add("--faults", action="store_true", help="also black frames, bad stamps, a frozen camera and more")
    add("--parts", action="store_true", help="also what each part of the filter is worth")
    add("--input", choices=("mono",), help="also one camera, with each source of scale that is given")
    add("--camera-height", metavar="M", type=float, default=0.0, help="of every INPUT, for --input mono")
    add("--long", metavar="M", type=float, nargs="?", const=_LONG_DRIVE, help="also a drive of 2000 m, or M")
    add(
        "--room",
        metavar="SECONDS",
        type=float,
        nargs="?",
        const=_ROOM_SECONDS,
        help="also a robot that circles a room, for 600 s or SECONDS",
    )
    add(
        "--set-ups",
        metavar="N",
        type=int,
        nargs="?",
        const=_SET_UPS,
        help="also 30 or N random robots in random places: how many are honest, accurate and quiet",
    )
    add("--first-seed", metavar="SEED", type=int, default=0, help="of --set-ups")
    add("--rigs", action="store_true", help="also several cameras; with --set-ups, random rigs too")
    add("--bags", action="store_true", help="also the memory of `run` on a short and a long bag")
    add(
        "--node",
        metavar="S",
        type=float,
        nargs="?",
        const=_NODE_SECONDS,
        help="also the node, for 300 s or S",
    )
    add_sensor_arguments(parser)


def execute(args: argparse.Namespace) -> int:
    _check(args)
    inputs = [_input(path, args) for path in args.recordings]
    _check_sensors(args, inputs)
    threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        for text in _tables(args, inputs):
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
    if args.set_ups is not None and not 1 <= args.set_ups <= 10_000:
        raise SettingError(f"--set-ups is {args.set_ups}. Give 1 to 10000, after the recordings.")
    if args.first_seed < 0 or (args.first_seed and not args.set_ups):
        raise SettingError(f"--first-seed is {args.first_seed}. Give 0 or more, together with --set-ups.")
    if args.calibration and not args.recordings:
        raise SettingError("--calibration is for recordings, and none is given. Name them before it.")
    if args.length and not 1 <= args.length <= 1e6:
        raise SettingError(f"--length is {args.length:g}. Give 1 to 1e6 metres, or 0 for no rendered drive.")
    need_no_input = (args.parts, args.long, args.room, args.set_ups, args.rigs, args.bags, args.node)
    if not (args.recordings or args.length or any(need_no_input)):
        raise SettingError("--length 0 leaves nothing to measure. Give a recording, or leave it out.")
    if args.node and importlib.util.find_spec("rclpy") is None:
        raise MefError("--node needs ROS 2. Source a distribution, or run `make venv` and use .venv/bin.")
    if args.camera_height and not (args.input and args.recordings):
        raise SettingError("--camera-height is for recordings with --input mono. Give both, or leave it out.")
    Settings(camera_height=args.camera_height)


def _input(path: Path, args: argparse.Namespace) -> _Input:
    """With those of the sensors asked for that it has."""
    source = partial(open_recording, path, args.calibration)
    try:
        recording = source()
    except InputError:
        if not args.input:
            raise
        recording = source(given={"input": args.input})
    first = next(recording.frames(), None)
    if recording.input not in ("stereo", "depth", args.input) or first is None or first.image is None:
        raise InputError(f"{path} has nothing that the baseline can use. Give stereo or depth images.")
    given = {f"use_{name}": True for name in recording.unused if getattr(args, name)}
    return _Input(
        None if recording.input == "mono" else partial(source, given=given),
        partial(source, given=given | {"input": "mono", "camera_height": args.camera_height}),
        args.camera_height,
    )


def _check_sensors(args: argparse.Namespace, inputs: list[_Input]) -> None:
    """Each that is asked for must have something to be measured on."""
    if not (args.imu or args.speed or args.input):
        return
    judged = [recording for each in inputs if (recording := (each.full or each.mono)()).truth]
    found = {
        "--imu": (args.imu, any(each.imu for each in judged), "an IMU"),
        "--speed": (args.speed, any(each.has_speed for each in judged), "a speed"),
        "--input mono": (args.input, judged and (args.imu or args.speed or args.camera_height), _A_SCALE),
    }
    for option, (asked, there, what) in found.items():
        if asked and not (there or args.length or args.long or args.room or args.node):
            raise InputError(f"{option} needs a recording with ground truth and {what}, or a rendered drive.")


def _tables(args: argparse.Namespace, inputs: list[_Input]) -> Iterator[str]:
    sources = [each.full for each in inputs if each.full]
    if args.length:
        sources.append(partial(rendered_drive, args.length))
        sources.append(partial(rendered_drive, args.length / 5, size=(640, 480), rate=30.0, input="depth"))
        drive = partial(
            rendered_drive, min(2 * args.length, _WITH_SENSORS), imu=ConsumerImu(), wheels=Wheels()
        )
        inputs = [*inputs, _Input(drive, partial(drive, input="mono"), CAMERA_HEIGHT)]
    yield from sections.comparison(sources)
    if args.length:
        metres = min(args.length / 5, _FULL_HD_METRES)
        yield from sections.comparison([partial(rendered_drive, metres, size=_FULL_HD)])
    if args.faults:
        yield from sections.faults(sources)
        yield from scenes.scenes() if args.length else ()
    if args.parts:
        yield from sections.parts(sources)
    if args.imu or args.speed:
        yield from fusion.fusion([each.full for each in inputs if each.full], args.imu, args.speed)
    for each in inputs if args.input else ():
        yield from mono.scales(
            each.mono(), each.full() if each.full else None, args.imu, args.speed, each.height
        )
    if args.long:
        yield from endurance.long_drive(args.long, **_endurance_settings(args, CAMERA_HEIGHT))
    if args.room:
        yield from endurance.room(args.room, **_endurance_settings(args, START[2]))
    if args.set_ups:
        seeds = range(args.first_seed, args.first_seed + args.set_ups)
        yield from set_ups.set_ups(seeds)
        yield from set_ups.set_ups(seeds, rig=True) if args.rigs else ()
    if args.rigs:
        yield from rigs.rigs()
    if args.bags:
        peaks = bag_memory()
        rows = [(kind, *(f"{peak:.0f}" for peak in sizes.values())) for kind, sizes in peaks.items()]
        yield table("Peak MB of `run` on a bag", [("", *(f"{n} frames" for n in peaks["mcap"])), *rows])
    if args.node:
        yield _node(args.node, args.imu)


def _endurance_settings(args: argparse.Namespace, height: float) -> dict[str, Any]:
    settings = sensor_parameters(args)
    return {"input": args.input, **(settings or {"camera_height": height})} if args.input else settings


def _node(seconds: float, imu: bool) -> str:
    from mef_odometry.ros.tools.benchmark import SIZE, run_node_benchmark

    runs = {
        "30 Hz": run_node_benchmark(seconds, _CAMERA_RATE),
        "300 Hz": run_node_benchmark(seconds / 10, 10 * _CAMERA_RATE),
    }
    if imu:
        runs["30 Hz, IMU at 400 Hz"] = run_node_benchmark(seconds, _CAMERA_RATE, imu=True)
        runs["and odom_fast"] = run_node_benchmark(seconds / 5, _CAMERA_RATE, imu=True, fast=True)
        runs["Two pairs at 15 Hz, IMU at 200 Hz"] = run_node_benchmark(seconds, _CAMERA_RATE, rig=True)
    rows = [
        (
            key,
            *(str(round(run[key], 2) if isinstance(run[key], float) else run[key]) for run in runs.values()),
        )
        for key in runs["30 Hz"]
    ]
    return table("The node, on {}×{} pairs".format(*SIZE), [("", *runs), *rows])
