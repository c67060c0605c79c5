"""The one way in: a folder of any known layout, a video, or a bag."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag import is_bag, open_bag
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.folders.folder import FolderOptions, open_folder
from mef_odometry.recordings.recording import Recording, Wanted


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
    path, given = Path(path), dict(given or {})
    if not os.path.exists(path):  # noqa: PTH110, never raises
        raise InputError(f"{path} does not exist. Check the path to the recording's folder or bag.")
    if raw is None and given.get("rectify"):
        raw = True
    if not is_bag(path):
        if topics:
            raise InputError(f"{path} is not a bag, so it has no topics. Leave out --topics.")
        stated, scale = GivenCalibration.of(calibration), given.get("depth_scale", 0.0)
        return open_folder(path, FolderOptions(stated, raw, scale, right, flow, disparity, Wanted.by(given)))
    if right or flow or disparity:
        raise InputError(f"{path} is a bag, which takes all from its topics. Leave out the other folders.")
    return open_bag(path, calibration, topics, given, raw)
