"""The calibration files that lie beside a recording."""

import logging
import os
import re
from collections.abc import Mapping
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.names import children, find
from mef_odometry.files.table import Table
from mef_odometry.files.text import text_or_nothing
from mef_odometry.recordings.calibration.dso import dso_document

_KITTI_NAMES = ("calib.txt", "calib_cam_to_cam.txt")
_OTHER_NAMES = ("ost.txt", "camera-intrinsics.txt", "intrinsic_color.txt", "intrinsics.txt")
_DSO_NAME = re.compile(r".*(calib|cam|intrinsic).*\.txt")
_TELLING_NAME = re.compile(r"left|right|camchain|calib|kalibr|camera_info|^camera\.|sensor")
_CHAIN = re.compile(r"^\s*cam0\s*:|^\s*\[LEFT_CAM_|^\s*Camera1?\.fx\s*:", re.MULTILINE)
_OPENCV = re.compile(r"^\s*[<\"]?(M1|K1|K_LEFT|cameraMatrix1|T)\"?\s*(:|>|type_id)", re.MULTILINE)
_ONE_CAMERA = re.compile(r"^\s*<?(camera_matrix|intrinsics|[Kk])\s*(:|>|type_id)", re.MULTILINE)

_log = logging.getLogger(__name__)


def find_calibration(folder: Path) -> list[Path]:
    """One rig's files, left first, in a folder or its `calibration` subfolder. Empty if there are none."""
    for place in filter(None, (folder, find(folder, "calibration", "calib", "dso"))):
        files = children(place)
        yamls = {name: path for name, path in files.items() if name.endswith((".yaml", ".yml"))}
        kitti = [files[name] for name in _KITTI_NAMES if name in files]
        others = {name: path for name, path in files.items() if name.endswith((".xml", ".conf"))}
        named = [files[name] for name in _OTHER_NAMES if name in files]
        found = _named_pair(yamls) or kitti[:1] or _by_content(yamls | others) or named[:1] or _of_dso(files)
        if found:
            return found
    return []


def calibration_at(path: Path) -> list[Path]:
    """The file itself, or those of a folder that the user names, which may have EuRoC's layout."""
    if not os.path.isdir(path):  # noqa: PTH112, never raises
        return [path]
    vehicle = find(path, "mav0") or path
    sensors = (find(vehicle, f"{camera}/sensor.yaml") for camera in ("cam0", "cam1"))
    return find_calibration(path) or list(filter(None, sensors))


def _of_dso(files: Mapping[str, Path]) -> list[Path]:
    """One that states a baseline goes first. A damaged one is kept, to get its own error."""
    pairs, others = [], []
    for path in (path for name, path in files.items() if _DSO_NAME.fullmatch(name)):
        try:
            document = dso_document(Table(path, text_or_nothing(path)))
        except InputError:
            others.append(path)
            continue
        if "dso_baseline" in document:
            pairs.append(path)
        elif document:
            others.append(path)
    return _first_of(pairs or others)


def _first_of(calibrations: list[Path]) -> list[Path]:
    if len(calibrations) > 1:
        _log.info(
            "Using %s, of %d calibrations. --calibration picks another.", calibrations[0], len(calibrations)
        )
    return calibrations[:1]


def _named_pair(yamls: Mapping[str, Path]) -> list[Path]:
    left, right = ([path for name, path in yamls.items() if side in name] for side in ("left", "right"))
    return left + right if len(left) == len(right) == 1 and left != right else []


def _by_content(yamls: Mapping[str, Path]) -> list[Path]:
    texts = {path: text_or_nothing(path) for path in yamls.values()}
    chains = [path for path, text in texts.items() if _CHAIN.search(text)]
    # Depth is registered to the colour image, so the depth camera's own calibration is of no use.
    cameras = [p for p, text in texts.items() if _ONE_CAMERA.search(text) and "depth" not in p.name.lower()]
    # A damaged calibration must get its own error, not "no calibration".
    damaged = [path for name, path in yamls.items() if _TELLING_NAME.search(name)]
    opencv = [path for path, text in texts.items() if _OPENCV.search(text) and path not in cameras]
    return _first_of(chains) or opencv or cameras or damaged[:1]
