"""Two plain folders of images: left and right, or colour and depth."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.images import IMAGE_SUFFIXES
from mef_odometry.files.names import children, find, numbered_files
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.dense import DEPTH_SUFFIXES
from mef_odometry.recordings.folders.listing import Entry, Listing
from mef_odometry.recordings.folders.lists import depth_entries, image_entries, stereo_entries
from mef_odometry.recordings.folders.numbered import TIMES_FILES, numbered_shots

_PARTNER_NAMES = (  # a pattern in the first folder's name, and what stands for it in the second's
    (r"left", "right"),
    (r"(?<![a-z])l(?![a-z])", "r"),
    (r"(?<=[a-z_0-])0$", "1"),
    (r"(?<=[a-z_0-])1$", "2"),
    (r"^(rgb|colou?r|images?)$", "depth"),
)


def list_plain(folder: Path) -> Listing | None:
    """A folder with a subfolder for each camera, such as left and right, or cam0 and cam1."""
    pair = next(_subfolder_pairs(folder), None)
    return list_two_folders(*pair) if pair else None


def _subfolder_pairs(folder: Path) -> Iterator[tuple[Path, Path]]:
    inside = {name: path for name, path in children(folder).items() if os.path.isdir(path)}  # noqa: PTH112
    for pattern, partner in _PARTNER_NAMES:
        for name, path in inside.items():
            other = re.sub(pattern, partner, name)
            if other != name and other in inside:
                yield path, inside[other]


def list_two_folders(first: Path, second: Path) -> Listing:
    """The second holds the right images, or depth images if its name says so."""
    for folder in (first, second):
        if not os.path.isdir(folder):  # noqa: PTH112, never raises
            raise InputError(
                f"{folder} is not a folder. Give two folders or two videos, and the output after -o."
            )
    home = first.resolve().parent if first.name in ("", "..") else first.parent
    times = find(first, *TIMES_FILES) or find(home, *TIMES_FILES)
    if "depth" in second.name.lower():
        images = numbered_files(image_folder(first), IMAGE_SUFFIXES)
        depths = numbered_files(image_folder(second), DEPTH_SUFFIXES)
        entries = depth_entries(*numbered_shots([images, depths], times))
        return Listing(entries, find_calibration(home) or find_calibration(first), tables=[times])
    calibration = find_calibration(home) or find_calibration(first) + find_calibration(second)
    kitti_camera = 2 if first.name.lower() in ("image_2", "image_02") else 0
    return Listing(
        pair_entries(first, second, times),
        calibration,
        kitti_camera,
        tables=[times],
        names=(first.name, second.name),
    )


def pair_entries(left: Path, right: Path | None, times: Path | None) -> list[Entry]:
    """A stereo pair's frames. Without right images, the left ones, for disparity computed elsewhere."""
    shots = numbered_shots(
        [numbered_files(image_folder(each), IMAGE_SUFFIXES) for each in (left, right) if each], times
    )
    return stereo_entries(*shots) if right else image_entries(shots[0])


def image_folder(camera: Path) -> Path:
    """A camera's folder, or its subfolder of images where it has one."""
    inner = find(camera, "data", "images", "image", "imgs", "img", "frames", "image_raw", "rgb")
    return inner if inner and children(inner) else camera
