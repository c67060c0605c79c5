"""Tells whether a set-up is right, from a recording or else from the live topics. Status 1 if it is not."""

import argparse
import json
import os
import shlex
from collections.abc import Callable
from contextlib import ExitStack, closing
from itertools import chain, islice, takewhile
from typing import Any

from mef_odometry.cli.console import logging_to, progress
from mef_odometry.cli.options import (
    add_odometry_arguments,
    calibration_of,
    given_parameters,
    raw_of,
    recording_for_odometry,
    recording_words,
    settings_for,
)
from mef_odometry.cli.tracking import odometry_for, usable
from mef_odometry.errors import CalibrationError, InputError, SettingError
from mef_odometry.evaluation.check.checklist import Checklist
from mef_odometry.evaluation.check.estimates import EstimateSurvey
from mef_odometry.evaluation.check.frames import FrameSurvey
from mef_odometry.evaluation.check.set_up import judge_set_up, launch_line, live_arguments
from mef_odometry.recordings.bag.reader import open_messages
from mef_odometry.recordings.prefetch import prefetched
from mef_odometry.recordings.recording import Recording
from mef_odometry.ros.main import require_ros
from mef_odometry.settings.odometry import Settings

Opener = Callable[[dict[str, Any]], Recording]

_LIVE_SECONDS, _LONGEST = 8.0, 600.0
_SENSORS = ("imu", "speed")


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
    given, checklist = given_parameters(args), Checklist()
    with ExitStack() as stack:
        opener = _opener(args, given, stack)
        try:
            with logging_to(checklist):
                _check(args, given, opener, checklist)
        except CalibrationError as error:
            checklist["calibration"].problems.append(str(error))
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
    calibration = calibration_of(args)
    return lambda parameters: open_messages(heard, calibration, args.topics, parameters, raw_of(args))


def _check(args: argparse.Namespace, given: dict[str, Any], opener: Opener, checklist: Checklist) -> None:
    """A sensor is checked if it is there, whether or not it was asked for."""
    recording = opener(given | {f"use_{name}": False for name in _SENSORS})
    asked = [name for name in _SENSORS if given.get(f"use_{name}") or name in recording.unused]
    given = given | {f"use_{name}": False for name in _SENSORS}
    for name in asked:
        try:
            recording = opener(given | {f"use_{name}": True})
            given[f"use_{name}"] = True
        except InputError as error:
            checklist[name].problems.append(str(error))
    judge_set_up(recording, checklist, is_live=not args.source)
    try:
        settings = settings_for(args, given, recording)
    except SettingError as error:
        if recording.input != "mono":
            raise
        checklist.add_problem("scale", str(error))
        return
    _track(recording, settings, args.seconds if args.source else None, checklist)
    sound = [name for name in asked if not checklist[name].problems]
    # One camera cannot do without its scale, even while that is faulty.
    checklist.commands = _commands(
        args, recording, asked if settings.input == "mono" and not sound else sound
    )


def _track(recording: Recording, settings: Settings, seconds: float | None, checklist: Checklist) -> None:
    frames, estimates = FrameSurvey(recording), EstimateSurvey(recording.input)
    with closing(prefetched(recording.frames())) as opened:
        first = list(islice(opened, 1))
        wanted = takewhile(lambda f: not seconds or f.stamp <= first[0].stamp + seconds, chain(first, opened))
        with progress(frames.passing(wanted), None if seconds else recording.length, recording.name) as bar:
            for estimate, _ in usable(bar, odometry_for(recording, settings), recording.name):
                estimates.add(estimate)
    estimates.judge(checklist)
    frames.judge(checklist)
    for name in _SENSORS:
        if getattr(settings, f"use_{name}"):
            checklist.measured(name, frames.readings(name) + estimates.sensor_errors(name))
        elif not checklist[name].problems:
            checklist[name].found = "none was found"


def _commands(args: argparse.Namespace, recording: Recording, sensors: list[str]) -> list[str]:
    options = {
        "params_file": args.config,
        "mask": args.mask,
        "preset": args.preset,
        "camera_height": args.camera_height,
    }
    arguments = {"input": recording.input} if recording.input != "stereo" else {}
    arguments |= {name: value for name, value in options.items() if value}
    arguments |= {f"use_{name}": "true" for name in sensors}
    if not args.source:
        arguments |= {"depth_scale": args.depth_scale} if args.depth_scale else {}
        return [launch_line(arguments | live_arguments(recording, sensors))]
    extras = recording_words(args)
    if not (args.right or extras):
        return [launch_line({"bag": os.path.abspath(args.source)} | arguments)]  # noqa: PTH100, keeps links
    # The launch file cannot pass these on, so the player is started beside it.
    words = ["mef-odometry", "play", *filter(None, (args.source, args.right)), "--input", recording.input]
    words += extras
    return [shlex.join(map(str, [*words, *(f"--{name}" for name in sensors)])) + " &", launch_line(arguments)]
