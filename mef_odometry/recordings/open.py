"""The one way in: a folder of any known layout, a video, or a bag."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag import is_bag, open_bag
from mef_odometry.recordings.bag.messages import BagMessages
from mef_odometry.recordings.bag.rig import open_rig_messages
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.folders.folder import FolderOptions, open_folder
from mef_odometry.recordings.folders.rig import open_rig_folder
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.recordings.rig import RigRecording, parameters_by_camera


def open_recording(
    path: str | Path,
    calibration: Sequence[str | Path] | GivenCalibration = (),
    *,
    given: Mapping[str, Any] | None = None,
    raw: bool | None = None,
    topics: Sequence[str] = (),
    right: Path | None = None,
    flow: Path | None = None,
    disparity: Path | None = None,
) -> Recording:
    """Open a recording. Everything but `path` is for what the recording does not say itself.

    `given` holds the settings that the user chose: the frames carry readings only with use_imu or use_speed.
    `raw` says whether the images still need rectifying.
    `topics` picks among a bag's. `right`, `flow` and `disparity` are folders that go with a folder of images.
    """
    path, given = _existing(path, topics), dict(given or {})
    if not is_bag(path):
        options = _folder_options(GivenCalibration.of(calibration), given, raw)
        return open_folder(path, replace(options, right=right, flow=flow, disparity=disparity))
    if right or flow or disparity:
        raise InputError(f"{path} is a bag, which takes all from its topics. Leave out the other folders.")
    return open_bag(path, calibration, topics, given, raw)


def open_rig(
    path: str | Path,
    calibration: Sequence[str | Path] | GivenCalibration = (),
    *,
    given: Mapping[str, Any],
    raw: bool | None = None,
    topics: Sequence[str] = (),
) -> RigRecording:
    """The same for the `cameras` that are `given`: the starts of a bag's topics, or a folder's subfolders."""
    path, stated, by_camera = (
        _existing(path, topics),
        GivenCalibration.of(calibration),
        parameters_by_camera(given),
    )
    if not is_bag(path):
        return open_rig_folder(
            path, {name: _folder_options(stated, own, raw) for name, own in by_camera.items()}
        )
    rig = open_rig_messages(BagMessages(path), stated, topics, by_camera, raw)
    return replace(rig, name=path.name or path.resolve().name)


def _existing(path: str | Path, topics: Sequence[str]) -> Path:
    if not os.path.exists(path):  # noqa: PTH110, never raises
        raise InputError(f"{path} does not exist. Check the path to the recording's folder or bag.")
    if topics and not is_bag(Path(path)):
        raise InputError(f"{path} is not a bag, so it has no topics. Leave out --topics.")
    return Path(path)


def _folder_options(
    calibration: GivenCalibration, given: Mapping[str, Any], raw: bool | None
) -> FolderOptions:
    raw = True if raw is None and given.get("rectify") else raw
    return FolderOptions(calibration, raw, given.get("depth_scale", 0.0), wanted=Wanted.by(given))
