"""From a folder of any known layout to a `Recording`."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.names import children, find
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.read import FORMATS, blaming, read_calibration
from mef_odometry.recordings.folders.computed import with_disparity, with_flow
from mef_odometry.recordings.folders.euroc import list_euroc
from mef_odometry.recordings.folders.kitti import list_kitti_odometry, list_kitti_raw
from mef_odometry.recordings.folders.listing import Listing, first_frame, image_size, read_frames
from mef_odometry.recordings.folders.plain import list_plain, list_two_folders
from mef_odometry.recordings.folders.tum import list_tum
from mef_odometry.recordings.recording import Recording

Extra = TypeVar("Extra")

_LAYOUTS = (list_tum, list_euroc, list_kitti_odometry, list_kitti_raw, list_plain)
_LANDMARKS = ("rgb.txt", "mav0", "image_0", "image_2", "image_00", "image_02", "left", "metadata.yaml")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FolderOptions:
    """What the user says about a folder. See `open_recording`."""

    calibration: Sequence[Path] = ()
    raw: bool | None = None
    depth_scale: float = 0.0
    right: Path | None = None
    flow: Path | None = None
    disparity: Path | None = None


def list_folder(folder: Path) -> Listing:
    """The folder's files, by the first layout that fits."""
    for layout in _LAYOUTS:
        if listing := layout(folder):
            return listing
    if inside := [path.name for path in children(folder).values() if find(path, *_LANDMARKS)]:
        raise InputError(f"{folder} is not a recording, but holds some. Give one of: {', '.join(inside)}.")
    raise InputError(
        f"{folder} is not a recording of a known kind. Give a ROS bag, a KITTI folder (with image_0 or "
        "image_00), a EuRoC folder (mav0), a TUM RGB-D folder (rgb.txt and depth.txt), a folder with left "
        "and right in it, or two folders of images."
    )


def open_folder(folder: Path, options: FolderOptions) -> Recording:
    """List the folder, and check its calibration against its first frame."""
    listing = list_two_folders(folder, options.right) if options.right else list_folder(folder)
    entries, depth_scale = listing.entries, options.depth_scale or listing.depth_scale
    if options.disparity:
        entries = with_disparity(entries, options.disparity)
    if options.flow:
        entries = with_flow(entries, options.flow)
    mode = "disparity" if options.disparity else "depth" if entries[0].depth else "stereo"
    if mode == "stereo" and entries[0].right is None:
        raise InputError(
            f"{folder} has left images but no right ones. Add their folder, or give --disparity."
        )
    rig = _rig(folder, listing, options, first_frame(entries))
    return Recording(
        name=folder.resolve().name,
        input=mode,
        rig=rig,
        frames=partial(read_frames, entries, depth_scale),
        length=len(entries),
        truth=_if_readable(listing.truth, "ground truth"),
        T_base_camera=_if_readable(listing.T_base_camera, "camera's mounting"),
        has_flow=options.flow is not None,
        own_files=tuple(filter(None, (*listing.tables, *listing.calibration))),
    )


def _rig(folder: Path, listing: Listing, options: FolderOptions, first: Frame) -> Rig:
    files = options.calibration or listing.calibration
    if files:
        rig = read_calibration(files, image_size(first), listing.kitti_camera)
    elif listing.published_rig:
        rig = listing.published_rig()
    else:
        raise CalibrationError(f"{folder} has no calibration. Give one with --calibration: {FORMATS}.")
    if first.depth is not None:
        rig = replace(rig, right=None)
    with blaming(*(files or [folder])):
        rig = fitted(rig, first, options.raw)
    if rig.raw and rig.right and (options.flow or options.disparity):
        raise InputError(
            f"The images in {folder} are raw, but flow and disparity for a stereo pair must be of rectified "
            "images. Rectify them first, and give --images rectified."
        )
    return rig


def _if_readable(read: Callable[[], Extra | None], what: str) -> Extra | None:
    """The odometry does not need it, so a fault in it does not stop the run."""
    try:
        return read()
    except InputError as error:
        _log.warning("Going on without the %s: %s", what, error)
        return None
