"""From a folder of any known layout, or from video files, to a `Recording`."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.imu import camera_files
from mef_odometry.recordings.calibration.read import FORMATS, CalibrationFiles, blaming
from mef_odometry.recordings.calibration.values import Size
from mef_odometry.recordings.folders.computed import with_disparity, with_flow
from mef_odometry.recordings.folders.layouts import list_folder
from mef_odometry.recordings.folders.listing import Entry, Listing, first_frame, image_size, read_frames
from mef_odometry.recordings.folders.lists import note_lone_images
from mef_odometry.recordings.folders.sensors import with_sensors
from mef_odometry.recordings.mono import as_mono, left_alone
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.recordings.side_by_side import halves, pair_within
from mef_odometry.recordings.video import Video, stereo_frames

Extra = TypeVar("Extra")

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


def open_folder(path: Path, options: FolderOptions) -> Recording:
    """List the folder, and check its calibration against its first frame."""
    listing = list_folder(path, options.right)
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
    recording = _calibrated(
        path, replace(recording, name=path.resolve().name), first, listing, calibration, options
    )
    rig = recording.rig
    assert rig
    if rig.raw and rig.right and (options.flow or options.disparity):
        raise InputError(
            f"The images in {path} are raw, but flow and disparity for a stereo pair must be of rectified "
            "images. Rectify them first, and give --images rectified."
        )
    recording = replace(
        recording,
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
    if options.wanted.mono and (options.flow or options.disparity):
        raise InputError("One camera finds its own flow and depth. Leave out --flow and --disparity.")
    if options.disparity:
        entries = with_disparity(entries, options.disparity)
    if options.flow:
        entries = with_flow(entries, options.flow)
    paired = [entry for entry in entries if entry.right or entry.depth]
    mode = "disparity" if options.disparity else "depth" if paired and paired[0].depth else "stereo"
    if options.wanted.mono:
        entries = [Entry(entry.stamp, entry.image) for entry in entries]
    elif paired and mode != "disparity":
        note_lone_images(entries)
    frames = partial(read_frames, entries, depth_scale)
    recording = Recording("", mode, None, frames, len(entries), has_flow=options.flow is not None)
    return recording, first_frame(paired or entries)


def _of_videos(listing: Listing, options: FolderOptions) -> tuple[Recording, Frame]:
    if options.flow or options.disparity:
        raise InputError(
            f"{listing.videos[0]} is a video, whose frames have no names for flow or disparity files to go "
            "by. Save its frames as images."
        )
    videos = [Video(path) for path in listing.videos]
    frames = partial(stereo_frames, *videos) if videos[1:] else videos[0].frames
    with closing(frames()) as opened:
        whole = (frame for frame in opened if frame.right is not None or not videos[1:])
        if (first := next(whole, None)) is None:
            raise InputError(
                f"{listing.videos[0]} and its partner have no frame of one time. Cut them alike."
            )
    return Recording("", "stereo", None, frames, videos[0].length), first


def _calibrated(
    path: Path,
    recording: Recording,
    first: Frame,
    listing: Listing,
    calibration: CalibrationFiles | None,
    options: FolderOptions,
) -> Recording:
    """With its rig. One camera is still checked as part of its pair, which shows whether it is rectified."""

    def pair(size: Size) -> Rig:
        return calibration.rig(size, listing.names, listing.kitti_camera) if calibration else camera(size)

    def camera(size: Size) -> Rig:
        if calibration:
            return calibration.camera(
                size, listing.names[0] if listing.names else path.name, listing.kitti_camera
            )
        assert listing.published_rig
        return listing.published_rig()

    size, mono, whole = image_size(first), options.wanted.mono, recording.frames
    is_alone = recording.input == "stereo" and first.right is None
    if is_alone and (halved := pair_within(size, pair)):
        _log.info("Each image holds both cameras', the left one first.")
        recording = replace(recording, frames=lambda: (halves(frame, halved) for frame in whole()))
        rig, first = halved, halves(first, halved)
    elif recording.input == "depth" or (is_alone and mono):
        rig = camera(size)
    elif is_alone:
        camera(size if not _fails(camera, size) else (size[0] // 2, size[1]))  # its own fault is named first
        raise InputError(
            f"{path} has left images but no right ones, and its calibration is not of two halves of its "
            f"{size_text(size)} images. Add the right images, or give --disparity or --input mono."
        )
    else:
        rig = camera(size) if mono and _fails(pair, size) else pair(size)
    with blaming(*(calibration.files if calibration else [path])):
        rig = fitted(rig, left_alone(first) if mono and not rig.right else first, options.raw)
    recording = replace(recording, rig=rig)
    return as_mono(recording) if mono else recording


def _fails(rig_for: Callable[[Size], Rig], size: Size) -> bool:
    try:
        rig_for(size)
    except CalibrationError:
        return True
    return False


def _if_readable(read: Callable[[], Extra | None], what: str) -> Extra | None:
    """The odometry does not need it, so a fault in it does not stop the run."""
    try:
        return read()
    except InputError as error:
        _log.warning("Going on without the %s: %s", what, error)
        return None
