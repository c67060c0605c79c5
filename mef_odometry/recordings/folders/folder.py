"""From a folder of any known layout, or from video files, to a `Recording`."""

import logging
import shlex
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig, size_text
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.given import GivenCalibration, command_without_files
from mef_odometry.recordings.calibration.read import CalibrationFiles, blaming
from mef_odometry.recordings.calibration.size import with_size
from mef_odometry.recordings.calibration.values import Size
from mef_odometry.recordings.folders.computed import with_disparity, with_flow
from mef_odometry.recordings.folders.depth_unit import depth_unit
from mef_odometry.recordings.folders.layouts import list_folder
from mef_odometry.recordings.folders.listing import Entry, Listing, first_frame, image_size, read_frames
from mef_odometry.recordings.folders.lists import note_lone_images
from mef_odometry.recordings.folders.sensors import with_sensors
from mef_odometry.recordings.mono import as_mono, left_alone
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.recordings.side_by_side import halves, pair_within
from mef_odometry.recordings.stamps import Span
from mef_odometry.recordings.video import Video, stereo_frames

Extra = TypeVar("Extra")
AddSensors = Callable[[Recording, Array | None], Recording]
"""Takes the raw camera's pose in the body too, where the calibration does not hold it."""

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FolderOptions:
    """What the user says about a folder. See `open_recording`."""

    calibration: GivenCalibration = field(default_factory=GivenCalibration)
    raw: bool | None = None
    depth_scale: float = 0.0
    right: Path | None = None
    flow: Path | None = None
    disparity: Path | None = None
    wanted: Wanted = field(default_factory=Wanted)


def open_folder(path: Path, options: FolderOptions) -> Recording:
    """List the folder, and check its calibration against its first frame."""
    recording, add_sensors = open_listed(path, list_folder(path, options.right), options)
    return add_sensors(recording, None)


def open_listed(path: Path, listing: Listing, options: FolderOptions) -> tuple[Recording, AddSensors]:
    """The camera's recording, and what adds the folder's sensors to it."""
    calibration = options.calibration.cameras(listing.calibration)
    if not (calibration or listing.published_rig):
        raise _uncalibrated(path, listing, options)
    calibrated = partial(_calibrated, path, listing, calibration, options)
    if listing.videos:
        recording, span = _of_videos(listing.videos, options, calibrated)
    else:
        recording, span = calibrated(*_of_images(listing, options, calibration)), listing.span
    rig = recording.rig
    assert rig
    if rig.raw and rig.right and (options.flow or options.disparity):
        raise InputError(
            f"The images in {path} are raw, but flow and disparity for a stereo pair must be of rectified "
            "images. Rectify them first, and give --images rectified."
        )
    recording = replace(
        recording,
        name=path.resolve().name,
        truth=_if_readable(listing.truth, "ground truth"),
        T_base_camera=_if_readable(listing.T_base_camera, "camera's mounting"),
        own_files=tuple(filter(None, (*listing.tables, *listing.calibration))),
        source=" and ".join(str(each) for each in (path, options.right) if each),
        calibrated_by=str(calibration or "the data set's published figures"),
    )
    known = [*(calibration.files if calibration else ()), *options.calibration.files(), *listing.calibration]
    named = replace(listing, names=options.calibration.names_in_chain or listing.names)
    return recording, partial(with_sensors, path, named, known, options.wanted, span)


def _uncalibrated(path: Path, listing: Listing, options: FolderOptions) -> CalibrationError:
    """With the command that fits what the folder holds."""
    is_pair = options.disparity or listing.videos[1:] or any(entry.right for entry in listing.entries)
    if is_pair and not options.wanted.mono:
        needs = "--baseline M"
    elif any(entry.depth for entry in listing.entries) and not options.wanted.mono:
        needs = ""
    else:
        needs = "--input mono --camera-height M"
    source = shlex.join(str(each) for each in (path, options.right) if each)
    message = f"{path} has no calibration. {command_without_files(source, needs)}"
    if listing.is_tum_layout:
        message += " For one of TUM's own recordings, put freiburg1, 2 or 3 in the folder's name."
    return CalibrationError(message)


def _of_images(
    listing: Listing, options: FolderOptions, calibration: CalibrationFiles | None
) -> tuple[Recording, Frame]:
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
    depth_scale = options.depth_scale or (calibration.depth_scale if calibration else 0.0)
    if not depth_scale and (depths := [entry.depth for entry in entries if entry.depth]):
        depth_scale = depth_unit(depths, listing.is_tum_layout, is_tum_camera=bool(listing.published_rig))
    frames = partial(read_frames, entries, depth_scale)
    recording = Recording("", mode, None, frames, len(entries), has_flow=options.flow is not None)
    return recording, first_frame(paired or entries)


def _of_videos(
    paths: Sequence[Path], options: FolderOptions, calibrated: Callable[[Recording, Frame], Recording]
) -> tuple[Recording, Span | None]:
    """Turned as their metadata asks, unless the calibration fits them only as they are stored."""
    if options.flow or options.disparity:
        raise InputError(
            f"{paths[0]} is a video, whose frames have no names for flow or disparity files to go by. Save "
            "its frames as images."
        )
    videos = [Video(path) for path in paths]
    span, rotation = (0.0, (videos[0].length or 0) * videos[0].period), videos[0].rotation
    if not rotation:
        return calibrated(*_with_first_frame(videos)), span
    said = f"{paths[0]} has a rotation of {rotation}° in its metadata"
    try:
        recording = calibrated(*_with_first_frame(videos))
        _log.info("%s, which is applied. The calibration must be of the picture as a player shows it.", said)
    except InputError as error:
        try:
            recording = calibrated(*_with_first_frame([Video(path, turned=False) for path in paths]))
        except InputError:
            raise type(error)(f"{said}, and fits neither with it nor without. {error}") from None
        _log.info("%s, which is not applied, since the calibration is of the picture as it is stored.", said)
    return recording, span


def _with_first_frame(videos: Sequence[Video]) -> tuple[Recording, Frame]:
    frames = partial(stereo_frames, *videos) if videos[1:] else videos[0].frames
    with closing(frames()) as opened:
        whole = (frame for frame in opened if frame.right is not None or not videos[1:])
        if (first := next(whole, None)) is None:
            raise InputError(f"{videos[0].path} and its partner have no frame of one time. Cut them alike.")
    return Recording("", "stereo", None, frames, videos[0].length), first


def _calibrated(
    path: Path,
    listing: Listing,
    calibration: CalibrationFiles | None,
    options: FolderOptions,
    recording: Recording,
    first: Frame,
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
        rig = listing.published_rig()
        return with_size(rig, options.calibration.size or rig.left.size)

    size, mono, whole = image_size(first), options.wanted.mono, recording.frames
    is_alone = recording.input == "stereo" and first.right is None
    if is_alone and (halved := pair_within(size, pair)):
        _log.info("Each image holds both cameras', the left one first.")
        recording = replace(recording, frames=lambda: (halves(frame, halved) for frame in whole()))
        rig, first = halved, halves(first, halved)
    elif recording.input == "depth" or (is_alone and mono):
        rig = camera(size)
    elif is_alone and _is_meant_as_mono(options, pair, size):
        _log.info("%s holds one camera's images, so they are tracked as --input mono.", path)
        rig, mono = camera(size), True
    elif is_alone:
        camera(size if not _fails(camera, size) else (size[0] // 2, size[1]))  # its own fault is named first
        raise InputError(
            f"{path} has left images but no right ones, and its calibration is not of two halves of its "
            f"{size_text(size)} images. Add the right images, or give --disparity or --input mono."
        )
    else:
        rig = camera(size) if mono and _fails(pair, size) else pair(size)
    with blaming(calibration or path):
        seen = left_alone(first) if mono and not rig.right else first
        rig = fitted(rig, seen, options.raw, f"The calibration ({calibration or 'as published'})")
    recording = replace(recording, rig=rig)
    return as_mono(recording) if mono else recording


def _is_meant_as_mono(options: FolderOptions, pair: Callable[[Size], Rig], size: Size) -> bool:
    """The user has one camera in mind, and the calibration is not of a pair whose right images are lost."""
    is_asked_for = options.wanted.has_scale or options.calibration.intrinsics is not None
    return is_asked_for and (_fails(pair, size) or pair(size).right is None)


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
