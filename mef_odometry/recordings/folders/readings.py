"""Tables of an IMU's or a speedometer's readings, which are read as the frames go by."""

import logging
import math
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.files.table import Line, LongTable
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.recordings.stamps import STAMP_NAME, units_per_second

Row = list[float]

_SAMPLE = 200  # rows that show the stamps' unit
_BEFORE_START = 1.0  # seconds of readings that go with the first frame
_MOST_PER_FRAME = 100_000
_SPEED_UNITS = {r"km\W*h|kph": 1 / 3.6, r"mph": 0.44704, r"\bmm\W*s": 1e-3, r"\bcm\W*s": 1e-2}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    names: Sequence[str]
    """A pattern for each column's name."""
    wanted: str
    longest_step: float
    """Seconds. It tells the stamps' unit."""


_GYROSCOPE = r"w|g|gyro?|gyroscope|omega|ang(ular)?_?vel(ocity)?|w_rs_s"
_ACCELEROMETER = r"a|acc|accel|accelerometer|alpha|lin(ear)?_?acc(eleration)?|a_rs_s"
IMU = Layout(
    (STAMP_NAME, *(rf"({name})[._]?{axis}" for name in (_GYROSCOPE, _ACCELEROMETER) for axis in "xyz")),
    "Give 7 numbers a line, as EuRoC does: the stamp, x, y, z in rad/s and x, y, z in m/s².",
    0.3,
)
SPEED = Layout(
    (STAMP_NAME, r"(wheel_?|vehicle_?)?(speed|velocity)(_\w+)?|v|v_?x|(twist\.)*linear\.x"),
    "Give 2 numbers a line: the stamp, and the speed in m/s.",
    1.5,
)


class Readings:
    """Rows of a stamp in seconds, less `time_shift`, and the values. Raises InputError for another table."""

    def __init__(self, path: Path, layout: Layout, time_shift: float = 0.0) -> None:
        self.path, self._layout, self._shift, self._table = path, layout, time_shift, LongTable(path)
        lines = list(islice(self._table.rows(), _SAMPLE))
        if not lines:
            raise InputError(f"{path} holds no readings. {layout.wanted}")
        self._length = sorted(len(line.fields()) for line in lines)[len(lines) // 2]
        named = self._table.columns(layout.names, self._length, all_named=True)
        if named is None and self._length != len(layout.names):
            raise lines[0].error(f"it has {self._length} values. {layout.wanted}")
        self._columns = named or range(self._length)
        heading = "".join(self._table.heading()[-1:]).lower() if layout is SPEED else ""
        self._scale = next((scale for unit, scale in _SPEED_UNITS.items() if re.search(unit, heading)), 1.0)
        stamps = np.array([row[0] for row in self._numbers(lines)])
        if len(np.unique(stamps)) <= len(lines) / 20:
            self._row(lines[len(lines) // 2])  # if the rows cannot be read, that is the cause
            raise lines[0].error(
                "the rows from here on have hardly any different stamps. Give each its time as a number, "
                "with all its digits, which a spreadsheet cuts off."
            )
        start, end = np.quantile(stamps, [0.1, 0.9])
        self._unit = units_per_second(start, (end - start) / (0.8 * len(stamps)), layout.longest_step)
        steps = np.diff(stamps) / 1e9
        if steps.size and np.median(steps) > layout.longest_step:
            raise InputError(
                f"The readings of {path} are {np.median(steps):.3g} s apart even if its stamps are "
                f"nanoseconds. Give them in seconds, at most {layout.longest_step} s apart."
            )

    def rows(self) -> Iterator[Row]:
        """In the order of time. A row waits for the next, so that one far ahead does not block the rest."""
        held, last = None, -math.inf
        for stamp, *values in self._numbers(self._table.rows()):
            row = [stamp / self._unit - self._shift, *(self._scale * value for value in values)]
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
        """Each frame with the readings up to `IMU_LEAD` after it that no frame before has."""
        rows, first, is_used = self.rows(), None, False
        row = earliest = next(rows, None)
        for frame in frames:
            first, due = frame.stamp if first is None else first, deque[Row](maxlen=_MOST_PER_FRAME)
            while row and row[0] <= frame.stamp + IMU_LEAD:
                if row[0] >= first - _BEFORE_START:
                    due.append(row)
                row = next(rows, None)
            is_used |= bool(due)
            table = np.array(due, float).reshape(-1, len(self._columns))
            yield replace(frame, imu=table) if self._layout is IMU else replace(frame, speed=table)
        if earliest and first is not None and not is_used:
            _log.warning(
                "%s has no reading from the time of the frames: it starts at %.3f s, and they at %.3f s. "
                "Stamp both by one clock.",
                *(self.path, earliest[0], first),
            )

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
