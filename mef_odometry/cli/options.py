"""The options that the commands share."""

import argparse
from pathlib import Path
from typing import Any

from mef_odometry.errors import SettingError
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.rig import camera_names
from mef_odometry.settings.file import read_parameters
from mef_odometry.settings.odometry import PRESETS, Settings
from mef_odometry.settings.schema import specs


def add_recording_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """INPUT, and what a recording may not say itself. For `recording_from`."""
    text = "a recording: a folder, a bag or a video" + "; default: the live topics" * optional
    parser.add_argument("source", metavar="INPUT", type=Path, nargs="?" if optional else None, help=text)
    parser.add_argument(
        "right",
        metavar="RIGHT",
        type=Path,
        nargs="?",
        help="the right images or video, if INPUT holds just the left ones",
    )
    add = parser.add_argument_group("the recording").add_argument
    add(
        "--cameras",
        metavar="NAME",
        nargs="+",
        default=[],
        help="several cameras in one estimate: the start of each one's topics, or a folder's subfolders",
    )
    add("--calibration", metavar="FILE", type=Path, nargs="+", default=[], help="one file, or left and right")
    add(
        "--intrinsics",
        metavar=("FX", "FY", "CX", "CY"),
        type=float,
        nargs=4,
        help="of rectified images, in pixels, in place of a calibration file",
    )
    add("--baseline", metavar="M", type=float, help="the distance between the two cameras, in metres")
    add(
        "--calibrated-size",
        metavar=("WIDTH", "HEIGHT"),
        type=int,
        nargs=2,
        help="the image size that the calibration was made for, if it does not state it",
    )
    add("--depth-scale", metavar="M", type=float, help="metres per unit of the depth: 0.001 for millimetres")
    add("--images", choices=("raw", "rectified"), help="default: found out from the recording")
    add(
        "--topics",
        metavar="TOPIC",
        nargs="+",
        default=[],
        help="in a bag: left and right, or image and depth; also the IMU's or the speed's",
    )
    add_sensor_arguments(parser)


def add_sensor_arguments(parser: argparse.ArgumentParser) -> None:
    """For `sensor_parameters`."""
    add = parser.add_argument_group("other sensors").add_argument
    add("--imu", action="store_true", help="use the IMU: imu0/ in a folder, or a bag's Imu topic")
    add("--speed", action="store_true", help="use the vehicle's speed: speed.csv, or a bag's wheel odometry")


def sensor_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Settings, which `open_recording` takes as `given` too."""
    return {f"use_{name}": True for name in ("imu", "speed") if getattr(args, name)}


def add_odometry_arguments(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """The recording's options and the odometry's. For `recording_for_odometry`."""
    add_recording_arguments(parser, optional)
    add = parser.add_argument_group("the odometry").add_argument
    add("--config", metavar="PARAMS.yaml", type=Path, help="the node's parameter file; options override it")
    add("--preset", choices=tuple(PRESETS), help="`paper` is the paper's method with nothing added")
    add(
        "--input",
        choices=dict(specs(Settings))["input"].choices,
        help="mono takes the left or only camera; default: what the recording has",
    )
    add("--camera-height", metavar="M", type=float, help="above the road, as a scale for --input mono")
    add("--flow", metavar="sparse|dense|topic|DIR", help="DIR holds .flo files or KITTI's 16-bit PNGs")
    add("--disparity", metavar="DIR", type=Path, help="KITTI's 16-bit PNGs, in place of the right images")
    add("--mask", metavar="IMAGE", help="black where the left image is not to be used")


def calibration_of(args: argparse.Namespace) -> GivenCalibration:
    size = tuple(args.calibrated_size) if args.calibrated_size else None
    return GivenCalibration(args.calibration, args.intrinsics, args.baseline, size)


def recording_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """The settings among `add_recording_arguments`, which `open_recording` takes as `given`."""
    parameters = sensor_parameters(args)
    if args.depth_scale is not None:
        parameters["depth_scale"] = Settings(depth_scale=args.depth_scale).depth_scale
    if args.cameras:
        parameters["cameras"] = camera_names(args.cameras)
    return parameters


def recording_words(args: argparse.Namespace) -> list[str]:
    """The options that describe the recording, as they would be typed again."""
    words = []
    for name in (
        "calibration",
        "intrinsics",
        "baseline",
        "calibrated_size",
        "depth_scale",
        "topics",
        "images",
    ):
        if value := getattr(args, name):
            words += [f"--{name.replace('_', '-')}", *map(str, value if isinstance(value, list) else [value])]
    return words


def raw_of(args: argparse.Namespace) -> bool | None:
    return None if args.images is None else args.images == "raw"


def given_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """The parameters of --config, overridden by the options."""
    given = read_parameters(args.config) if args.config else {}
    flow = "topic" if flow_folder(args) else args.flow
    options = {"preset": args.preset, "input": args.input, "flow": flow, "mask": args.mask}
    options |= {"camera_height": args.camera_height} | recording_parameters(args)
    return overridden(given, options)


def overridden(given: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """An option is for all cameras, so it overrides a file's `NAME.*` too. None is one that was left out."""
    chosen = {name: value for name, value in options.items() if value is not None}
    return {name: value for name, value in given.items() if name.rpartition(".")[2] not in chosen} | chosen


def flow_folder(args: argparse.Namespace) -> Path | None:
    if args.flow in (None, "sparse", "dense", "topic"):
        return None
    if not Path(args.flow).is_dir():
        raise SettingError(f"--flow is '{args.flow}'. Give sparse, dense, topic, or a folder of flow files.")
    return Path(args.flow)
