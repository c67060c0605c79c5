"""TUM RGB-D's layout: rgb.txt and depth.txt, which list the images, and groundtruth.txt."""

import logging
import re
from functools import partial
from pathlib import Path

import numpy as np

from mef_odometry.files.names import find
from mef_odometry.files.table import Table
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.calibration.values import camera_matrix
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.lists import depth_entries, image_entries, read_list
from mef_odometry.recordings.trajectory import read_trajectory

_SIZE = (640, 480)
_PUBLISHED = {  # the colour cameras of Sturm et al., IROS 2012: fx, fy, cx, cy, and the distortion
    "1": ((517.3, 516.5, 318.6, 255.3), (0.2624, -0.9531, -0.0054, 0.0026, 1.1633)),
    "2": ((520.9, 521.0, 325.1, 249.7), (0.2312, -0.7849, -0.0033, -0.0001, 0.9172)),
    "3": ((535.4, 539.2, 320.1, 247.6), (0.0, 0.0, 0.0, 0.0, 0.0)),
}
_CAMERA_NAME = re.compile(r"(?:freiburg|(?<![a-z])fr)[ _-]?([123])(?!\d)", re.IGNORECASE)

_log = logging.getLogger(__name__)


def list_tum(folder: Path) -> Listing | None:
    """Each colour image with the depth image nearest in time."""
    images, depths = find(folder, "rgb.txt"), find(folder, "depth.txt")
    if not images:
        return None
    truth = find(folder, "groundtruth.txt")
    shots, camera = read_list(images, folder), _camera_of(images)
    return Listing(
        depth_entries(shots, read_list(depths, folder)) if depths else image_entries(shots),
        find_calibration(folder),
        published_rig=partial(_published_rig, *camera) if camera else None,
        is_tum_layout=True,
        truth=lambda: read_trajectory(truth, beside=(shots[0].stamp, shots[-1].stamp)) if truth else None,
        tables=(images, depths, truth or folder / "groundtruth.txt"),
    )


def _camera_of(images: Path) -> tuple[str, str] | None:
    """The number of TUM's camera, and what names it."""
    clues = {
        f"the header of {images.name}": " ".join(Table(images).heading()),
        "the folder's name": images.resolve().parent.name,
    }
    for source, text in clues.items():
        if camera := _CAMERA_NAME.search(text):
            return camera[1], source
    return None


def _published_rig(camera: str, source: str) -> Rig:
    _log.info("Using the published calibration of TUM's freiburg%s, going by %s.", camera, source)
    intrinsics, D = _PUBLISHED[camera]
    return Rig(Lens.of(_SIZE, camera_matrix(*intrinsics), np.array(D)), raw=any(D))
