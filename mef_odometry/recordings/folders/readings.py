"""Tables of an IMU's or a speedometer's readings, which are read as the frames go by."""

import logging
import math
import operator
from array import array
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files import units
from mef_odometry.files.table import Line, LongTable
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.recordings.stamps import LONGEST_STEP, STAMP_NAME, Span, in_order, units_per_second

Row = list[float]

_SAMPLE = 200  # rows that show the stamps' unit
_BEFORE_START = 1.0  # seconds of readings that go with the first frame
_MOST_PER_FRAME = 100_000
_MOST_SORTED = 1_000_000  # rows, which are then held in memory
_STRAYS = 0.1  # of the steps. If more go backwards, the table is not in the order of time

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    """A pattern for each column's name."""
    quantities: Sequence[units.Units]
    """Of the columns after the stamp."""
    wanted: str
    longest_step: float
    """Seconds. It tells the stamps' unit."""


_GYROSCOPE = r"w|g|gyro?|gyroscope|omega|ang(ular)?_?vel(ocity)?|w_rs_s"
_ACCELEROMETER = r"a|acc|accel|accelerometer|alpha|lin(ear)?_?acc(eleration)?|a_rs_s"
IMU = Layout(
    (
        STAMP_NAME,
        *(rf"({name})[._]?{axis}([_/].+)?" for name in (_GYROSCOPE, _ACCELEROMETER) for axis in "xyz"),
    ),
    [units.ANGULAR_VELOCITY] * 3 + [units.ACCELERATION] * 3,
    "Give 7 numbers a line, as EuRoC does: the stamp, x, y, z in rad/s and x, y, z in m/s².",
    0.3,
)
SPEED = Layout(
    (STAMP_NAME, r"(wheel_?|vehicle_?)?(speed|velocity)(_\w+)?|v|v_?x|(twist\.)*linear\.x"),
    [units.SPEED],
    "Give 2 numbers a line: the stamp, and the speed in m/s.",
    LONGEST_STEP,
)


class Readings:
    """Rows of a stamp in seconds, less `time_shift`, and the values. Raises InputError for another table."""

    def __init__(
        self, path: Path, layout: Layout, time_shift: float = 0.0, frames: Span | None = None
    ) -> None:
        """The time of the `frames` helps to tell the stamps' unit."""
        self.path, self._layout, self._shift, self._table = path, layout, time_shift, LongTable(path)
        lines = list(islice(self._table.rows(), _SAMPLE))
        if not lines:
            raise InputError(f"{path} holds no readings. {layout.wanted}")
        self._length = sorted(len(line.fields()) for line in lines)[len(lines) // 2]
        named = self._table.columns(layout.names, self._length, all_named=True)
        if named is None and self._length != len(layout.names):
            raise lines[0].error(f"it has {self._length} values. {layout.wanted}")
        self._columns = named or range(self._length)
        self._scales = units.column_scales(self._table, self._length, self._columns[1:], layout.quantities)
        stamps = np.array([row[0] for row in self._numbers(lines)])
        if len(np.unique(stamps)) <= len(lines) / 20:
            self._row(lines[len(lines) // 2])  # if the rows cannot be read, that is the cause
            raise lines[0].error(
                "the rows from here on have hardly any different stamps. Give each its time as a number, "
                "with all its digits, which a spreadsheet cuts off."
            )
        heading = self._table.heading()
        self._unit = units_per_second(stamps, path, heading, layout.longest_step, frames, self._span)
        self._sorted = self._all_sorted() if np.sum(np.diff(stamps) < 0) > _STRAYS * len(stamps) else None

    def rows(self) -> Iterator[Row]:
        """In the order of time. A row waits for the next, so that one far ahead does not block the rest."""
        held, last = None, -math.inf
        found = self._numbers(self._table.rows()) if self._sorted is None else map(list, self._sorted)
        for stamp, *values in found:
            row = [stamp / self._unit - self._shift, *map(operator.mul, self._scales, values)]
            if held and row[0] >= held[0]:
                last = held[0]
                yield held
            elif held:
                late = (held if row[0] >= last else row)[0]
                _log.warning("%s: the reading at %.3f s is out of order, and is left out.", self.path, late)
            held = row if row[0] >= last else held
        if held:
            yield held

    def added_to(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        return with_readings(frames, self.rows(), self._layout, self.path)

    def _span(self) -> Span:
        """Of the whole table, in its own unit."""
        stamps = (row[0] for row in self._numbers(self._table.rows()))
        first = next(stamps)
        last = deque(chain([first], stamps), maxlen=1).pop()
        return min(first, last), max(first, last)

    def _all_sorted(self) -> Array:
        values, width = array("d"), len(self._columns)
        for row in islice(self._numbers(self._table.rows()), _MOST_SORTED + 1):
            values.extend(row)
        if len(values) > _MOST_SORTED * width:
            raise InputError(
                f"{self.path} is not in the order of time, and has over {_MOST_SORTED:,} rows. Sort it."
            )
        rows = np.array(values).reshape(-1, width)
        return rows[in_order(rows[:, 0], self.path)]

    def _numbers(self, lines: Iterable[Line]) -> Iterator[Row]:
        for line in lines:
            try:
                yield self._row(line)
            except InputError as error:
                _log.warning("A reading is left out: %s", error)

    def _row(self, line: Line) -> Row:
        fields = line.fields()
        if len(fields) != self._length:
            raise line.error(f"it has {len(fields)} values, and the others {self._length}.")
        return line.numbers([fields[column] for column in self._columns])


def with_readings(
    frames: Iterable[Frame], rows: Iterator[Row], layout: Layout, source: Path
) -> Iterator[Frame]:
    """Each frame with the readings up to `IMU_LEAD` after it that no frame before has."""
    first, is_used = None, False
    row = earliest = next(rows, None)
    for frame in frames:
        first, due = frame.stamp if first is None else first, deque[Row](maxlen=_MOST_PER_FRAME)
        while row and row[0] <= frame.stamp + IMU_LEAD:
            if row[0] >= first - _BEFORE_START:
                due.append(row)
            row = next(rows, None)
        is_used |= bool(due)
        table = np.array(due, float).reshape(-1, len(layout.names))
        yield replace(frame, imu=table) if layout is IMU else replace(frame, speed=table)
    if earliest and first is not None and not is_used:
        _log.warning(
            "%s has no reading from the time of the frames: it starts at %.3f s, and they at %.3f s. "
            "Stamp both by one clock.",
            *(source, earliest[0], first),
        )
