"""Folders of images that are numbered by frame or by time, with or without a file of stamps."""

import calendar
import logging
import re
import time
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.files.names import Key, and_more
from mef_odometry.files.table import Line, Table
from mef_odometry.recordings.folders.lists import Shot, distinct
from mef_odometry.recordings.stamps import KITTI_RATE, in_seconds

TIMES_FILES = ("times.txt", "timestamps.txt")

_DATE = re.compile(r"(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(?:[.,](\d+))?Z?")
_COMMA = re.compile(r"\"?([-+]?\d+),(\d+(?:[eE][-+]?\d+)?)\"?[,;]*")

_log = logging.getLogger(__name__)


def read_times(path: Path) -> list[float]:
    """One stamp a line, perhaps after the frame's number: a number, or a date and time in UTC."""
    table = Table(path)
    lines = list(table.rows())
    stamps = _after_frame_numbers(lines) or [_stamp(line) for line in lines]
    if not stamps:
        raise InputError(f"{path} holds no stamps. Give one a line, in seconds, or remove the file.")
    return list(in_seconds(stamps, path, table.heading()).tolist())


def _after_frame_numbers(lines: list[Line]) -> list[float]:
    """For lines of a frame's number, its stamp and perhaps its exposure, as DSO has them. Otherwise empty."""
    rows = [line.fields() for line in lines]
    if len(rows) < 2 or not all(len(row) in (2, 3) and row[0].isdecimal() for row in rows):
        return []
    numbers, stamps = np.array([line.numbers(row[:2]) for line, row in zip(lines, rows, strict=True)]).T
    if not ((numbers[1:] > numbers[:-1]).all() and (stamps[1:] >= stamps[:-1]).all()):
        return []
    if all(_COMMA.fullmatch(line.text) for line in lines):
        if (np.diff(stamps) == 0).any() or any(re.match(r"0\d", row[1]) for row in rows):
            return []
        _log.warning(
            "%s", lines[0].error("it is read as a frame's number and its stamp. For decimals, use a point.")
        )
    return list(stamps)


def _stamp(line: Line) -> float:
    if date := _DATE.fullmatch(line.text.strip("\"';, ")):
        try:
            whole = calendar.timegm(time.strptime(date[1] + date[2], "%Y-%m-%d%H:%M:%S"))
        except ValueError:
            raise line.error("there is no such date. Write it as 2011-09-26 13:02:25.96.") from None
        return whole + float(f"0.{date[3] or 0}")
    decimal = _COMMA.fullmatch(line.text)
    numbers = line.numbers([f"{decimal[1]}.{decimal[2]}"] if decimal else None)
    if len(numbers) != 1:
        raise line.error(f"it has {len(numbers)} numbers. Give one stamp a line.")
    return numbers[0]


def numbered_shots(files: Sequence[dict[Key, Path]], times: Path | None) -> list[list[Shot]]:
    """Each camera's `numbered_files` with their stamps. One frame number has one stamp."""
    if all(map(_named_by_time, files)) and not (times and files[0].keys() == files[-1].keys()):
        return [_shots_by_name(each) for each in files]
    keys = sorted(set().union(*files))
    folder = next(iter(files[0].values())).parent
    stamps = _listed_stamps(keys, times) if times else _assumed_stamps(keys, folder)
    frames = list(zip(keys, stamps, _places(keys), strict=True))
    return [
        distinct([Shot(t, each[key], place) for key, t, place in frames if key in each], times or folder)
        for each in files
    ]


def _shots_by_name(files: dict[Key, Path]) -> list[Shot]:
    """No list says which frames there should be, so a long interval counts as frames that are missing."""
    stamps = in_seconds([float(key[0]) for key in files], next(iter(files.values())).parent).tolist()
    steps = np.diff(stamps)
    places = [0, *np.cumsum(1 + (steps > 1.5 * np.median(steps)))] if len(steps) else [0]
    return list(map(Shot, stamps, files.values(), map(int, places)))


def _named_by_time(files: dict[Key, Path]) -> bool:
    first = next(iter(files))
    has_fraction = any(key[0] % 1 for key in files if key[0] < 1e20)
    return len(first) == 1 and max(files)[0] < 1e20 and (has_fraction or first[0] >= 1e8)


def _frame_numbers(keys: list[Key]) -> list[int]:
    """The numbers in the names, where each has one. Otherwise their places in the order."""
    if all(len(key) == 1 and key[0] < 1e8 and key[0] % 1 == 0 for key in keys):
        return [int(key[0]) for key in keys]
    return list(range(len(keys)))


def _places(keys: list[Key]) -> list[int]:
    """0, 1, 3 for frames numbered 5, 6, 8, and also for 10, 20, 40."""
    numbers = _frame_numbers(keys)
    step = min((later - earlier for earlier, later in pairwise(numbers)), default=1)
    return [round((number - numbers[0]) / step) for number in numbers]


def _listed_stamps(keys: list[Key], times: Path) -> list[float]:
    stamps, numbers = read_times(times), _frame_numbers(keys)
    for place, (earlier, later) in enumerate(pairwise(stamps), start=2):
        if later < earlier:
            raise InputError(
                f"{times}: stamp {place} is {earlier - later:g} s before the one above it. Correct it, or "
                "split the recording there."
            )
    if len(stamps) == len(keys):
        return stamps
    if numbers[-1] == len(stamps) and numbers[0] == 1:  # counted from 1
        numbers = [number - 1 for number in numbers]
    if numbers[-1] >= len(stamps):
        raise InputError(
            f"{times} has {len(stamps)} stamps, but there are {len(keys)} frames, numbered up to "
            f"{numbers[-1]}. Give one line for each frame number, starting at 0."
        )
    missing = sorted(set(range(len(stamps))) - set(numbers))
    _log.warning("%s lists frame %d, whose images are missing%s.", times, missing[0], and_more(missing))
    return [stamps[number] for number in numbers]


def _assumed_stamps(keys: list[Key], folder: Path) -> list[float]:
    _log.warning(
        "%s has no stamps, so %g frames per second are assumed. For true speeds, put a times.txt with one "
        "stamp a line beside it.",
        folder,
        KITTI_RATE,
    )
    return [place / KITTI_RATE for place in _places(keys)]
