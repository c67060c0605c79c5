"""The recording and the settings that the shared options stand for."""

import argparse
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mef_odometry.cli.options import calibration_of, flow_folder, raw_of
from mef_odometry.errors import InputError, SettingError
from mef_odometry.recordings.open import open_recording, open_rig
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording, parameters_by_camera
from mef_odometry.settings.file import odometry_parameters
from mef_odometry.settings.odometry import Settings

_SENSORS = {"imu": "an IMU", "speed": "the vehicle's speed"}

_log = logging.getLogger(__name__)


def recording_from(
    args: argparse.Namespace,
    given: Mapping[str, Any],
    flow: Path | None = None,
    disparity: Path | None = None,
) -> RigRecording:
    """The recording that `add_recording_arguments` describes, with the `given` parameters."""
    options = {"given": given, "raw": raw_of(args), "topics": args.topics}
    if not given.get("cameras"):
        folders = {"right": args.right, "flow": flow, "disparity": disparity}
        return RigRecording.of(open_recording(args.source, calibration_of(args), **options, **folders))
    if extra := args.right or flow or disparity:
        raise InputError(
            f"{extra} would be of one camera, but there are several. Leave it out: each of the --cameras has "
            "all its images in its own subfolder or topics."
        )
    return open_rig(args.source, calibration_of(args), **options)


def recording_for_odometry(args: argparse.Namespace, given: Mapping[str, Any]) -> RigRecording:
    """For `add_odometry_arguments`."""
    return recording_from(args, given, flow_folder(args), args.disparity)


def settings_for(
    args: argparse.Namespace, given: Mapping[str, Any], rig: RigRecording
) -> dict[str, Settings]:
    """Each camera's. `input` follows its recording, and `rectify` its calibration."""
    by_camera = parameters_by_camera(given)
    if args.input not in (None, *rig.inputs.values()):
        held = " and ".join(dict.fromkeys(rig.inputs.values()))
        raise InputError(f"{args.source} holds {held} input, not {args.input}. Leave out --input.")
    for name, recording in rig.cameras.items():
        _check_input(args, name, by_camera[name], recording)
    for name in rig.first.unused:
        _log.info("The recording has %s, which --%s would use.", _SENSORS[name], name)
    # Single cameras take their scale from any other.
    measuring = next((each for each in rig.inputs.values() if each != "mono"), "mono")
    chosen = odometry_parameters({**given, "input": measuring, "rectify": False})
    if any(recording.has_flow for recording in rig.cameras.values()):
        chosen.setdefault("flow", "topic")
    try:
        common = Settings(**chosen)
        return {n: common.for_camera(rig.inputs[n], own.get("mask", "")) for n, own in by_camera.items()}
    except SettingError as error:
        raise SettingError(f"{args.config}: {error}" if args.config else str(error)) from None


def _check_input(args: argparse.Namespace, name: str, given: Mapping[str, Any], recording: Recording) -> None:
    whose = f"camera {name}" if name else "the recording"
    if given.get("input", recording.input) != recording.input:
        chooser = "--input" if args.input == given["input"] else args.config
        _log.info("Using %s's %s input, not the %s of %s.", whose, recording.input, given["input"], chooser)
    if given.get("flow") == "topic" and not recording.has_flow and recording.input != "correspondences":
        raise InputError(
            f"flow is 'topic', but {whose if name else args.source} has none. Give --flow sparse, dense or a "
            "folder."
        )


def check_distinct(
    args: argparse.Namespace, rig: RigRecording, settings: Mapping[str, Settings], outputs: list[Path | None]
) -> None:
    """Refuse results that would replace an input, or each other."""
    inputs = [args.source, args.config, *args.calibration, *(each.mask for each in settings.values())]
    inputs += [file for recording in rig.cameras.values() for file in recording.own_files]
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
