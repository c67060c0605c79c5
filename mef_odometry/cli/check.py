"""Tells whether a set-up is right, from a recording or else from the live topics. Status 1 if it is not."""

import argparse
import json
import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from typing import Any

from mef_odometry.cli.console import logging_to, progress
from mef_odometry.cli.inputs import recording_for_odometry, settings_for
from mef_odometry.cli.options import (
    add_odometry_arguments,
    calibration_of,
    given_parameters,
    raw_of,
    recording_words,
)
from mef_odometry.cli.tracking import odometry_for, usable
from mef_odometry.errors import CalibrationError, InputError, SettingError
from mef_odometry.evaluation.check.checklist import SENSORS, Checklist
from mef_odometry.evaluation.check.estimates import EstimateSurvey
from mef_odometry.evaluation.check.frames import FrameSurvey, ReadingSurvey
from mef_odometry.evaluation.check.launch import camera_arguments, launch_line, live_arguments
from mef_odometry.evaluation.check.set_up import judge_set_up
from mef_odometry.recordings.bag.reader import open_messages
from mef_odometry.recordings.bag.rig import open_rig_messages
from mef_odometry.recordings.calibration.rig import MountError
from mef_odometry.recordings.prefetch import prefetched
from mef_odometry.recordings.rig import RigRecording, Shot, parameters_by_camera
from mef_odometry.ros.main import require_ros
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings

Opener = Callable[[dict[str, Any]], RigRecording]

_LIVE_SECONDS, _LONGEST = 8.0, 600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print the list as one JSON object")
    add("--seconds", type=float, help="how long to listen, default 8; or how much of a recording to read")
    add_odometry_arguments(parser, optional=True)
    add("--ros-args", nargs=argparse.REMAINDER, default=[], help="the rest goes to ROS: -r /tf:=/robot/tf")


def execute(args: argparse.Namespace) -> int:
    if args.seconds is not None and not (args.seconds > 0 and (args.source or args.seconds <= _LONGEST)):
        raise SettingError(
            f"--seconds is {args.seconds:g}. Give more than 0, and for live topics {_LONGEST:g} at most."
        )
    given = given_parameters(args)
    checklist = Checklist(list(parameters_by_camera(given)))
    with ExitStack() as stack:
        opener = _opener(args, given, stack)
        try:
            with logging_to(checklist):
                _check(args, given, opener, checklist)
        except CalibrationError as error:
            checklist["transforms" if isinstance(error, MountError) else "calibration"].problems.append(
                str(error)
            )
        except InputError as error:
            if args.source:
                raise
            checklist["topics"].problems.append(str(error))
    checklist.finish()
    print(json.dumps(checklist.as_json(), indent=2) if args.json else checklist.as_text())
    return 0 if checklist.is_well else 1


def _opener(args: argparse.Namespace, given: dict[str, Any], stack: ExitStack) -> Opener:
    if args.source:
        return lambda parameters: recording_for_odometry(args, parameters)
    require_ros()
    from mef_odometry.ros.tools.listener import listening

    seconds = args.seconds or _LIVE_SECONDS
    heard = stack.enter_context(listening(seconds, args.topics, given, ["--ros-args", *args.ros_args]))
    calibration, raw = calibration_of(args), raw_of(args)

    def opened(parameters: dict[str, Any]) -> RigRecording:
        if parameters.get("cameras"):
            return open_rig_messages(heard, calibration, args.topics, parameters_by_camera(parameters), raw)
        return RigRecording.of(open_messages(heard, calibration, args.topics, parameters, raw))

    return opened


def _check(args: argparse.Namespace, given: dict[str, Any], opener: Opener, checklist: Checklist) -> None:
    """A sensor is checked if it is there, whether or not it was asked for."""
    rig = opener(given | {f"use_{name}": False for name in SENSORS})
    asked = [name for name in SENSORS if given.get(f"use_{name}") or name in rig.first.unused]
    given = given | {f"use_{name}": False for name in SENSORS}
    for name in asked:
        try:
            rig = opener(given | {f"use_{name}": True})
            given[f"use_{name}"] = True
        except InputError as error:
            checklist[name].problems.append(str(error))
    judge_set_up(rig, checklist, is_live=not args.source)
    needs_scale = set(rig.inputs.values()) == {"mono"}
    try:
        settings = settings_for(args, given, rig)
    except SettingError as error:
        if not needs_scale:
            raise
        checklist.add_problem("scale", str(error))
        return
    _track(rig, settings, args.seconds if args.source else None, checklist)
    sound = [name for name in asked if not checklist[name].problems]
    # One camera cannot do without its scale, even while that is faulty.
    sensors = asked if needs_scale and not sound else sound
    try:
        NodeSettings(cameras=tuple(rig.names))
        checklist.commands = _commands(args, given, rig, sensors)
    except SettingError as error:  # a folder may have a name that no topic can have
        checklist["topics"].problems.append(f"For the node, rename the folder: {error}")


def _track(
    rig: RigRecording, settings: dict[str, Settings], seconds: float | None, checklist: Checklist
) -> None:
    cameras = {name: FrameSurvey(recording) for name, recording in rig.cameras.items()}
    readings, estimates, odometry = ReadingSurvey(), EstimateSurvey(rig.inputs), odometry_for(rig, settings)

    def surveyed(shots: Iterator[Shot]) -> Iterator[Shot]:
        start = None
        for name, frame in shots:
            start = frame.stamp if start is None else start
            if seconds and frame.stamp > start + seconds:
                return
            cameras[name].add(frame)
            readings.add(frame)
            yield Shot(name, frame)

    with (
        closing(prefetched(rig.shots())) as shots,
        progress(surveyed(shots), None if seconds else rig.length, rig.name) as bar,
    ):
        for estimate, _, names in usable(bar, odometry, rig):
            estimates.add(estimate, {name: int(odometry.features(name).inlier.sum()) for name in names})
    estimates.judge(checklist)
    for name, survey in cameras.items():
        survey.judge(checklist.of(name))
    for name in SENSORS:
        if getattr(next(iter(settings.values())), f"use_{name}"):
            checklist.of("").measured(name, readings.rate(name) + estimates.sensor_errors(name))
        elif not checklist[name].problems:
            checklist[name].found = "none was found"


def _commands(
    args: argparse.Namespace, given: dict[str, Any], rig: RigRecording, sensors: list[str]
) -> list[str]:
    options = {
        "params_file": args.config,
        "mask": args.mask,
        "preset": args.preset,
        "camera_height": args.camera_height,
    }
    arguments = camera_arguments(rig, given) | {name: value for name, value in options.items() if value}
    arguments |= {f"use_{name}": "true" for name in sensors}
    if not args.source:
        arguments |= {"depth_scale": args.depth_scale} if args.depth_scale else {}
        return [launch_line(arguments | live_arguments(rig, sensors))]
    extras = recording_words(args)
    if not (args.right or extras):
        return [launch_line({"bag": os.path.abspath(args.source)} | arguments)]  # noqa: PTH100, keeps links
    # The launch file cannot pass these on, so the player is started beside it.
    words = ["mef-odometry", "play", *filter(None, (args.source, args.right)), *_cameras_to_play(args, rig)]
    words += [*extras, *(f"--{name}" for name in sensors)]
    return [shlex.join(map(str, words)) + " &", launch_line(arguments)]


def _cameras_to_play(args: argparse.Namespace, rig: RigRecording) -> list[Any]:
    if not rig.names:
        return ["--input", rig.first.input]
    words = ["--cameras", *rig.names]
    words += ["--config", args.config] if args.config else []
    return words + (["--input", args.input] if set(rig.inputs.values()) == {args.input} else [])
