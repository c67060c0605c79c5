"""Text files that list a camera's images by time, and the pairing of two such lists."""

import logging
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.images import IMAGE_SUFFIXES
from mef_odometry.files.names import and_more, children, folded
from mef_odometry.files.table import Line, Table
from mef_odometry.recordings.folders.listing import Entry
from mef_odometry.recordings.stamps import in_order, in_seconds, nearest, partners

_STEREO_TOLERANCE, _LARGEST_OFFSET = 0.25, 0.45  # of the time between two frames
_DEPTH_TOLERANCE = 0.02  # seconds, as in TUM's own tools
_USUALLY_ALONE = 0.1  # of the images, where a camera's depth and colour are not in step

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Shot:
    """One camera's file, and when it was taken."""

    stamp: float
    path: Path
    number: int = 0
    """Its place among the frames of the recording, including those whose files are missing."""


def read_list(path: Path, folder: Path) -> list[Shot]:
    """Lines of a stamp and a file's name within `folder`, in the order of time."""
    index = lru_cache(children)
    table, stamps, files = Table(path), [], []
    for line in table.rows():
        stamp, name = _stamp_and_name(line)
        if not name:
            _log.warning("%s", line.error("it names no file, and is left out."))
            continue
        stamps.append(stamp)
        file = folder
        for part in re.split(r"[/\\]", name):
            file = index(file).get(folded(part), file / part)
        files.append(file)
    if not files:
        raise InputError(f"{path} lists no images. Each line needs a stamp and then a file's name.")
    shots = distinct(list(map(Shot, in_seconds(stamps, path, table.heading()).tolist(), files)), path)
    return [replace(shot, number=number) for number, shot in enumerate(shots)]


def _stamp_and_name(line: Line) -> tuple[float, str]:
    """A name may hold spaces, so only the first one separates. Further columns are passed over."""
    stamp, *rest = re.split(r"[\s;,]+", line.text, maxsplit=1)
    if stamp.strip("\"'").lower().endswith(IMAGE_SUFFIXES):
        stamp, rest = "".join(rest).strip(",; "), [stamp]
    name = re.split(r"[;,\t]", "".join(rest))[0]
    return line.numbers([stamp.strip("\"'")])[0], name.strip("\"' ")


def distinct(shots: list[Shot], source: Path) -> list[Shot]:
    """`in_order`, naming those that are left out."""
    kept = in_order(_stamps(shots), source)
    if repeated := [shots[index] for index in np.setdiff1d(np.arange(len(shots)), kept)]:
        _log.warning("%s is skipped%s: its stamp is given twice.", repeated[0].path, and_more(repeated))
    return [shots[index] for index in kept]


def image_entries(shots: list[Shot]) -> list[Entry]:
    """One camera's images alone."""
    return [
        Entry(shot.stamp, shot.path, after_gap=shot.number > before.number + 1)
        for before, shot in pairwise(shots[:1] + shots)
    ]


def stereo_entries(left: list[Shot], right: list[Shot]) -> list[Entry]:
    """Every left image, with the right one of its time, allowing for a steady offset between the two."""
    stamps, others, interval = _stamps(left), _stamps(right), _interval(left)
    tolerance = _STEREO_TOLERANCE * interval
    offset = float(np.median(others[nearest(others, stamps)] - stamps))
    matched = partners(stamps + offset * (abs(offset) < _LARGEST_OFFSET * interval), others, tolerance)
    if not matched:
        raise _out_of_step(left, right, tolerance)
    if abs(offset) > tolerance:
        _log.warning(
            "The right images are stamped %+.1f ms from the left ones, and are paired all the same. If they "
            "were really taken so far apart, trigger the two cameras together.",
            1000 * offset,
        )
    if alone := [right[index] for index in sorted(set(range(len(right))) - set(matched.values()))]:
        _log.warning("%s is skipped%s: its partner is missing.", alone[0].path, and_more(alone))
    return [
        replace(entry, right=right[matched[index]].path, right_stamp=right[matched[index]].stamp)
        if index in matched
        else entry
        for index, entry in enumerate(image_entries(left))
    ]


def depth_entries(images: list[Shot], depths: list[Shot]) -> list[Entry]:
    """Every image, with the depth image nearest in time if that is near enough."""
    tolerance = max(_DEPTH_TOLERANCE, _interval(images) / 2)
    closest = (depths[index] for index in nearest(_stamps(depths), _stamps(images)))
    entries = [
        replace(entry, depth=depth.path, depth_stamp=depth.stamp)
        if abs(depth.stamp - entry.stamp) <= tolerance
        else entry
        for entry, depth in zip(image_entries(images), closest, strict=True)
    ]
    if not any(entry.depth for entry in entries):
        raise _out_of_step(images, depths, tolerance)
    return entries


def note_lone_images(entries: list[Entry]) -> None:
    """Say which have neither a right image nor a depth."""
    if alone := [entry.image for entry in entries if not (entry.right or entry.depth)]:
        is_usual = any(entry.depth for entry in entries) and len(alone) <= _USUALLY_ALONE * len(entries)
        level = logging.INFO if is_usual else logging.WARNING
        _log.log(level, "%s is tracked without depth%s: its partner is missing.", alone[0], and_more(alone))


def _stamps(shots: list[Shot]) -> Array:
    return np.array([shot.stamp for shot in shots])


def _interval(shots: list[Shot]) -> float:
    return float(np.median(np.diff(_stamps(shots)))) if len(shots) > 1 else _DEPTH_TOLERANCE


def _out_of_step(shots: list[Shot], others: list[Shot], tolerance: float) -> InputError:
    return InputError(
        f"No file in {others[0].path.parent} was taken within {1000 * tolerance:.0f} ms of one in "
        f"{shots[0].path.parent}: their first stamps are {others[0].stamp - shots[0].stamp:+.3f} s "
        "apart. Check that both are of one recording, and named or listed alike."
    )
