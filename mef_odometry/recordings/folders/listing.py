"""What a folder holds, whatever its layout, and the frames that are decoded from it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.images import read_image
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.dense import read_depth, read_disparity, read_flow
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import Span

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Entry:
    """One frame's files. One that is missing has the path where it should be."""

    stamp: float
    image: Path
    right: Path | None = None
    right_stamp: float | None = None
    depth: Path | None = None
    depth_stamp: float | None = None
    disparity: Path | None = None
    flow: Path | None = None
    """From the entry before to this one."""
    after_gap: bool = False
    """The left camera took an image between the entry before and this one."""


@dataclass(frozen=True)
class Listing:
    """A folder's entries, and what its layout says about them."""

    entries: list[Entry]
    calibration: list[Path] = field(default_factory=list)
    kitti_camera: int = 0
    published_rig: Callable[[], Rig] | None = None
    """For a data set that comes with no calibration file."""
    is_tum_layout: bool = False
    truth: Callable[[], Trajectory | None] = lambda: None
    T_base_camera: Callable[[], Array | None] = lambda: None
    tables: Sequence[Path | None] = ()
    """Where its stamps and its truth are read from."""
    names: Sequence[str] = ()
    """Of its cameras' folders or videos."""
    videos: Sequence[Path] = ()
    """In place of entries."""
    oxts: Path | None = None
    """The folder of KITTI's inertial unit."""

    @property
    def span(self) -> Span | None:
        return (self.entries[0].stamp, self.entries[-1].stamp) if self.entries else None


def read_frames(entries: Sequence[Entry], depth_scale: float) -> Iterator[Frame]:
    """Decode one frame at a time. A frame whose left image cannot be read is skipped with a warning."""
    last_read = None
    for index, entry in enumerate(entries):
        try:
            frame = Frame(entry.stamp, read_image(entry.image))
        except InputError as error:
            _log.warning("Skipping a frame: %s", error)
            continue
        try:
            frame = _with_partner(frame, entry, depth_scale)
        except InputError as error:
            _log.warning("A frame is tracked without depth: %s", error)
        yield replace(frame, flow=_flow(entry)) if last_read == index - 1 else frame
        last_read = index


def first_frame(entries: Sequence[Entry]) -> Frame:
    """The first frame that can be read, to check a calibration against."""
    errors = []
    for entry in entries:
        try:
            return _with_partner(Frame(entry.stamp, read_image(entry.image)), entry, depth_scale=0.0)
        except InputError as error:
            errors.append(str(error))
    raise InputError(f"None of the {len(entries)} frames can be read. The first: {errors[0]}")


def image_size(frame: Frame) -> tuple[int, int]:
    """Width and height of a folder's frame."""
    assert frame.image is not None
    return frame.image.shape[1], frame.image.shape[0]


def _with_partner(frame: Frame, entry: Entry, depth_scale: float) -> Frame:
    return replace(
        frame,
        right=read_image(entry.right) if entry.right else None,
        depth=read_depth(entry.depth, depth_scale) if entry.depth else None,
        depth_stamp=entry.depth_stamp,
        right_stamp=None if entry.right_stamp == entry.stamp else entry.right_stamp,
        disparity=read_disparity(entry.disparity) if entry.disparity else None,
    )


def _flow(entry: Entry) -> Array | None:
    try:
        return read_flow(entry.flow) if entry.flow else None
    except InputError as error:
        _log.warning("A frame has no flow: %s", error)
        return None
