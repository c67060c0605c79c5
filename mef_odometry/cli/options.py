"""The options that the commands share, and the recording and settings that they stand for."""

import argparse
import logging
import os
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError, SettingError
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.file import odometry_parameters, read_parameters
from mef_odometry.settings.odometry import PRESETS, Settings
from mef_odometry.settings.schema import specs

_SENSORS = {"imu": "an IMU", "speed": "the vehicle's speed"}

_log = logging.getLogger(__name__)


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
    """The recording's options and the odometry's. For `recording_and_settings`."""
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


def recording_from(args: argparse.Namespace, **more: Any) -> Recording:
    """The recording that `add_recording_arguments` describes. `more` goes to `open_recording`."""
    return open_recording(
        args.source, calibration_of(args), raw=raw_of(args), topics=args.topics, right=args.right, **more
    )


def calibration_of(args: argparse.Namespace) -> GivenCalibration:
    size = tuple(args.calibrated_size) if args.calibrated_size else None
    return GivenCalibration(args.calibration, args.intrinsics, args.baseline, size)


def recording_parameters(args: argparse.Namespace) -> dict[str, Any]:
    """The settings among `add_recording_arguments`, which `open_recording` takes as `given`."""
    if args.depth_scale is None:
        return sensor_parameters(args)
    return sensor_parameters(args) | {"depth_scale": Settings(depth_scale=args.depth_scale).depth_scale}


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
    flow = "topic" if _flow_folder(args) else args.flow
    options = {"preset": args.preset, "input": args.input, "flow": flow, "mask": args.mask}
    options |= {"camera_height": args.camera_height} | recording_parameters(args)
    return given | {name: value for name, value in options.items() if value is not None}


def recording_and_settings(
    args: argparse.Namespace, given: dict[str, Any] | None = None
) -> tuple[Recording, Settings]:
    """For `add_odometry_arguments`."""
    given = given_parameters(args) if given is None else given
    recording = recording_for_odometry(args, given)
    return recording, settings_for(args, given, recording)


def recording_for_odometry(args: argparse.Namespace, given: dict[str, Any]) -> Recording:
    return recording_from(args, given=given, flow=_flow_folder(args), disparity=args.disparity)


def settings_for(args: argparse.Namespace, given: dict[str, Any], recording: Recording) -> Settings:
    """`input` follows the recording, and `rectify` its rig."""
    if args.input not in (None, recording.input):
        raise InputError(f"{args.source} holds {recording.input} input, not {args.input}. Leave out --input.")
    if given.get("input", recording.input) != recording.input:
        _log.info(
            "Using the recording's %s input, not the %s of %s.", recording.input, given["input"], args.config
        )
    if given.get("flow") == "topic" and not recording.has_flow and recording.input != "correspondences":
        raise InputError(
            f"flow is 'topic', but {args.source} has none. Give --flow sparse, dense or a folder."
        )
    for name in recording.unused:
        _log.info("The recording has %s, which --%s would use.", _SENSORS[name], name)
    chosen = odometry_parameters({**given, "input": recording.input, "rectify": False})
    if recording.has_flow:
        chosen.setdefault("flow", "topic")
    try:
        return Settings(**chosen)
    except SettingError as error:
        raise SettingError(f"{args.config}: {error}" if args.config else str(error)) from None


def check_distinct(
    args: argparse.Namespace, recording: Recording, settings: Settings, outputs: list[Path | None]
) -> None:
    """Refuse results that would replace an input, or each other."""
    inputs = [args.source, args.config, settings.mask, *args.calibration, *recording.own_files]
    read, written = {os.path.realpath(path) for path in inputs if path}, set()
    for path in filter(None, outputs):
        if os.path.realpath(path) in read:
            raise InputError(
                f"{path} is the place of an input, such as the recording's ground truth or its calibration. "
                "Give the result another name."
            )
        if os.path.realpath(path) in written:
            raise InputError(f"{path} is named twice. Give each result a name of its own.")
        written.add(os.path.realpath(path))


def _flow_folder(args: argparse.Namespace) -> Path | None:
    if args.flow in (None, "sparse", "dense", "topic"):
        return None
    if not Path(args.flow).is_dir():
        raise SettingError(f"--flow is '{args.flow}'. Give sparse, dense, topic, or a folder of flow files.")
    return Path(args.flow)
