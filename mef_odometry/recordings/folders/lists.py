"""Text files that list a camera's images by time, and the pairing of two such lists."""

import logging
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.files.images import IMAGE_SUFFIXES
from mef_odometry.files.names import and_more, children, folded
from mef_odometry.files.table import Line, Table
from mef_odometry.recordings.folders.listing import Entry
from mef_odometry.recordings.stamps import in_seconds, partners

_STEREO_TOLERANCE = 0.25  # of the time between two frames
_DEPTH_TOLERANCE = 0.02  # seconds, as in TUM's own tools

_log = logging.getLogger(__name__)


@dataclass(frozen=True, order=True, slots=True)
class Shot:
    """One camera's file, and when it was taken."""

    stamp: float
    path: Path
    number: int = 0
    """Its place among the frames of the recording, including those whose files are missing."""


def read_list(path: Path, folder: Path) -> list[Shot]:
    """Lines of a stamp and a file's name within `folder`, in the order of time."""
    index = lru_cache(children)
    stamps, files = [], []
    for line in Table(path).rows():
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
    shots = distinct(list(map(Shot, in_seconds(stamps, path).tolist(), files)))
    return [replace(shot, number=number) for number, shot in enumerate(shots)]


def _stamp_and_name(line: Line) -> tuple[float, str]:
    """A name may hold spaces, so only the first one separates. Further columns are passed over."""
    stamp, *rest = re.split(r"[\s;,]+", line.text, maxsplit=1)
    if stamp.strip("\"'").lower().endswith(IMAGE_SUFFIXES):
        raise line.error("it starts with a file's name. Put the stamps in the first column.")
    name = re.split(r"[;,\t]", "".join(rest))[0]
    return line.numbers([stamp.strip("\"'")])[0], name.strip("\"' ")


def distinct(shots: list[Shot]) -> list[Shot]:
    """In the order of time, with only the first of those that share a stamp."""
    by_stamp = {shot.stamp: shot for shot in reversed(shots)}
    if repeated := [shot for shot in shots if by_stamp[shot.stamp] is not shot]:
        _log.warning("%s is skipped%s: its stamp is given twice.", repeated[0].path, and_more(repeated))
    return sorted(by_stamp.values())


def image_entries(shots: list[Shot]) -> list[Entry]:
    """One camera's images alone."""
    return [
        Entry(shot.stamp, shot.path, after_gap=shot.number > before.number + 1)
        for before, shot in pairwise(shots[:1] + shots)
    ]


def stereo_entries(left: list[Shot], right: list[Shot]) -> list[Entry]:
    """The left images that have a right one of their time."""
    pairs = _pairs(left, right, _STEREO_TOLERANCE * _interval(left))
    return [replace(entry, right=other.path) for entry, other in pairs]


def depth_entries(images: list[Shot], depths: list[Shot]) -> list[Entry]:
    """The images that have a depth image of nearly their time."""
    pairs = _pairs(images, depths, max(_DEPTH_TOLERANCE, _interval(images) / 2))
    return [replace(entry, depth=other.path, depth_stamp=other.stamp) for entry, other in pairs]


def _interval(shots: list[Shot]) -> float:
    return float(np.median(np.diff([shot.stamp for shot in shots]))) if len(shots) > 1 else _DEPTH_TOLERANCE


def _pairs(shots: list[Shot], others: list[Shot], tolerance: float) -> list[tuple[Entry, Shot]]:
    stamps, other_stamps = (np.array([shot.stamp for shot in each]) for each in (shots, others))
    matched = partners(stamps, other_stamps, tolerance)
    if not matched:
        raise InputError(
            f"No file in {others[0].path.parent} was taken within {1000 * tolerance:.0f} ms of one in "
            f"{shots[0].path.parent}: their first stamps are {others[0].stamp - shots[0].stamp:+.3f} s "
            "apart. Check that both are of one recording, and named or listed alike."
        )
    for each, paired in ((shots, set(matched)), (others, set(matched.values()))):
        if alone := [shot for index, shot in enumerate(each) if index not in paired]:
            _log.warning("%s is skipped%s: its partner is missing.", alone[0].path, and_more(alone))
    entries = image_entries([shots[index] for index in matched])
    return [(entry, others[index]) for entry, index in zip(entries, matched.values(), strict=True)]
