"""From a folder of any known layout, or from video files, to a `Recording`."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.kinds import kind_of
from mef_odometry.files.names import children, find
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.imu import camera_files
from mef_odometry.recordings.calibration.read import FORMATS, CalibrationFiles, blaming
from mef_odometry.recordings.folders.computed import with_disparity, with_flow
from mef_odometry.recordings.folders.euroc import list_euroc
from mef_odometry.recordings.folders.kitti import list_kitti_odometry, list_kitti_raw
from mef_odometry.recordings.folders.listing import Listing, first_frame, image_size, read_frames
from mef_odometry.recordings.folders.one_folder import list_one_folder
from mef_odometry.recordings.folders.plain import list_plain, list_two_folders
from mef_odometry.recordings.folders.sensors import with_sensors
from mef_odometry.recordings.folders.tum import list_tum
from mef_odometry.recordings.names import right_names
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.recordings.side_by_side import halves, pair_within
from mef_odometry.recordings.video import Video, is_video, stereo_frames

Extra = TypeVar("Extra")

_LAYOUTS = (list_tum, list_euroc, list_kitti_odometry, list_kitti_raw, list_plain)
_LANDMARKS = ("rgb.txt", "mav0", "image_0", "image_2", "image_00", "image_02", "left", "metadata.yaml")
_MOST_FILES = 100  # in a folder that is searched for videos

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
    wanted: Wanted = field(default_factory=Wanted)


def list_folder(folder: Path) -> Listing:
    """The folder's files, by the first layout that fits."""
    for layout in _LAYOUTS:
        if listing := layout(folder):
            return listing
    if inside := [path.name for path in children(folder).values() if find(path, *_LANDMARKS)]:
        raise InputError(f"{folder} is not a recording, but holds some. Give one of: {', '.join(inside)}.")
    if listing := list_one_folder(folder) or _list_videos(_videos_in(folder)):
        return listing
    what = f", but {kind}" if (kind := kind_of(folder)) else ""
    raise InputError(
        f"{folder} is not a recording of a known kind{what}. Give a ROS bag, a KITTI folder (with image_0 or "
        "image_00), a EuRoC folder (mav0), a TUM RGB-D folder (rgb.txt and depth.txt), a folder with left "
        "and right in it, one or two folders of images, or one or two videos."
    )


def _videos_in(path: Path) -> list[Path]:
    videos = {each.name: each for each in [path, *children(path).values()][:_MOST_FILES] if is_video(each)}
    pairs = [
        [videos[name], videos[other]] for name in videos for other in right_names(name) if other in videos
    ]
    if len(videos) > 1 and len(pairs) != 1:
        raise InputError(f"{path} holds several videos: {', '.join(videos)}. Give one, or left and right.")
    return pairs[0] if pairs else list(videos.values())


def _list_videos(paths: list[Path]) -> Listing | None:
    if not paths:
        return None
    names = [path.stem for path in paths]
    return Listing([], find_calibration(paths[0].parent), tables=paths, names=names, videos=paths)


def open_folder(path: Path, options: FolderOptions) -> Recording:
    """List the folder, and check its calibration against its first frame."""
    if options.right:
        videos = [path, options.right] if is_video(path) and is_video(options.right) else []
        listing = _list_videos(videos) or list_two_folders(path, options.right)
    else:
        listing = list_folder(path)
    files = camera_files(options.calibration) or listing.calibration
    if not (files or listing.published_rig):
        raise CalibrationError(f"{path} has no calibration. Give one with --calibration: {FORMATS}.")
    calibration = CalibrationFiles(files) if files else None
    depth_scale = (
        options.depth_scale or listing.depth_scale or (calibration.depth_scale if calibration else 0)
    )
    recording, first = (
        _of_videos(listing, options) if listing.videos else _of_images(listing, options, depth_scale)
    )

    def rig_for(size: tuple[int, int]) -> Rig:
        if calibration is None:
            assert listing.published_rig
            return listing.published_rig()
        return calibration.rig(size, listing.names, listing.kitti_camera)

    if recording.input == "stereo" and first.right is None:
        recording, rig = _side_by_side(path, recording, image_size(first), rig_for)
        first = halves(first, rig)
    else:
        rig = rig_for(image_size(first))
    with blaming(*(calibration.files if calibration else [path])):
        rig = fitted(replace(rig, right=None) if recording.input == "depth" else rig, first, options.raw)
    if rig.raw and rig.right and (options.flow or options.disparity):
        raise InputError(
            f"The images in {path} are raw, but flow and disparity for a stereo pair must be of rectified "
            "images. Rectify them first, and give --images rectified."
        )
    recording = replace(
        recording,
        name=path.resolve().name,
        rig=rig,
        truth=_if_readable(listing.truth, "ground truth"),
        T_base_camera=_if_readable(listing.T_base_camera, "camera's mounting"),
        own_files=tuple(filter(None, (*listing.tables, *listing.calibration))),
        source=" and ".join(str(each) for each in (path, options.right) if each),
        calibrated_by=str(calibration or "the data set's published figures"),
    )
    known = [*(calibration.files if calibration else ()), *options.calibration, *listing.calibration]
    return with_sensors(recording, path, known, listing.names, options.wanted)


def _of_images(listing: Listing, options: FolderOptions, depth_scale: float) -> tuple[Recording, Frame]:
    """A recording that lacks its rig, and its first whole frame."""
    entries = listing.entries
    if options.disparity:
        entries = with_disparity(entries, options.disparity)
    if options.flow:
        entries = with_flow(entries, options.flow)
    with_depth = [entry for entry in entries if entry.depth]
    mode = "disparity" if options.disparity else "depth" if with_depth else "stereo"
    frames = partial(read_frames, entries, depth_scale)
    recording = Recording("", mode, None, frames, len(entries), has_flow=options.flow is not None)
    return recording, first_frame(with_depth or entries)


def _of_videos(listing: Listing, options: FolderOptions) -> tuple[Recording, Frame]:
    if options.flow or options.disparity:
        raise InputError(
            f"{listing.videos[0]} is a video, whose frames have no names for flow or disparity files to go "
            "by. Save its frames as images."
        )
    videos = [Video(path) for path in listing.videos]
    frames = partial(stereo_frames, *videos) if videos[1:] else videos[0].frames
    with closing(frames()) as opened:
        if (first := next(opened, None)) is None:
            raise InputError(
                f"{listing.videos[0]} and its partner have no frame of one time. Cut them alike."
            )
    return Recording("", "stereo", None, frames, videos[0].length), first


def _side_by_side(
    path: Path, recording: Recording, size: tuple[int, int], rig_for: Callable[[tuple[int, int]], Rig]
) -> tuple[Recording, Rig]:
    rig = pair_within(size, rig_for)
    if rig is None:
        rig_for((size[0] // 2, size[1]))  # a fault of the calibration itself is named first
        raise InputError(
            f"{path} has left images but no right ones, and its calibration is not of two halves of its "
            f"{size_text(size)} images. Add the right images, or give --disparity."
        )
    _log.info("Each image holds both cameras', the left one first.")
    return replace(recording, frames=lambda: (halves(frame, rig) for frame in recording.frames())), rig


def _if_readable(read: Callable[[], Extra | None], what: str) -> Extra | None:
    """The odometry does not need it, so a fault in it does not stop the run."""
    try:
        return read()
    except InputError as error:
        _log.warning("Going on without the %s: %s", what, error)
        return None
