"""Trajectory files: TUM's and KITTI's formats, EuRoC's ground truth, and VINS's results."""

import logging
from array import array
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.output import replacing
from mef_odometry.files.table import Line, Table
from mef_odometry.files.units import LENGTH, column_scales
from mef_odometry.geometry.poses import is_rotation, position_and_xyzw
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import STAMP_NAME, Span, in_order, in_seconds

FORMATS = ("tum", "kitti")

_W_LAST, _W_FIRST = tuple(range(8)), (0, 1, 2, 3, 5, 6, 7, 4)
_LAYOUTS = {12: tuple(range(12)), 17: _W_FIRST}
"""By a row's length, the columns to read: KITTI's, and EuRoC's in TUM's order."""
_NAMES = (
    STAMP_NAME,
    *(rf"(t|p|pos|(pose\.)*position|p_rs_r)?[._]?{axis}" for axis in "xyz"),
    *(rf"(q|quat|(pose\.)*orientation|q_rs)[._]?{axis}" for axis in "xyzw"),
)
_WANTED = (
    "Give 8 numbers a line (TUM: time x y z qx qy qz qw), 11 (VINS), 12 (KITTI: a 3×4 pose, row by row) or "
    "17 (EuRoC), or name the columns in a first line."
)
_LONGEST_STEP = 500.0  # seconds; key frames may lie far apart, or be stamped with their frame numbers

_log = logging.getLogger(__name__)


def read_trajectory(
    path: str | Path, longest_step: float = _LONGEST_STEP, beside: Span | None = None
) -> Trajectory:
    """Read a file of any of the formats, told apart by the names or the number of their columns.

    `longest_step` and `beside` help to tell the stamps' unit, as in `units_per_second`.
    """
    path = Path(path)
    table = Table(path)
    rows, numbers = _read_rows(table)

    def refuse(bad: Array, cause: str) -> None:
        if bad.any():
            raise Line(path, numbers[int(bad.argmax())], "").error(f"{cause}. {_WANTED}")

    refuse(np.abs(rows).max(axis=1) > 1e20, "it has a number above 1e20")
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    if rows.shape[1] == 12:
        poses[:, :3] = rows.reshape(-1, 3, 4)
        refuse(~is_rotation(poses[:, :3, :3]), "its left 3×3 block is not a rotation")
        return Trajectory(poses)
    refuse(np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1) > 0.1, "its quaternion's length is not 1")
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(rows[:, 4:]).as_matrix(), rows[:, 1:4]
    stamps = in_seconds(rows[:, 0], path, table.heading(), longest_step, beside)
    kept = in_order(stamps, path)
    if repeated := len(rows) - len(kept):
        _log.warning("%s repeats %d of its stamps. The first pose of each is used.", path, repeated)
    return Trajectory(poses[kept], stamps[kept])


def _read_rows(table: Table) -> tuple[Array, list[int]]:
    """Rows of TUM's or of KITTI's columns, and the line number of each."""
    values, numbers, length = array("d"), [], 0
    for line in table.rows():
        fields = line.fields()
        if not length:
            length = len(fields)
            columns = table.columns(_NAMES, length) or _unnamed_columns(line)
        if len(fields) != length:
            raise line.error(f"it has {len(fields)} values, and those before {length}. Correct or remove it.")
        if columns is None:
            raise line.error(f"it has {len(fields)} values. {_WANTED}")
        values.extend(line.numbers([fields[column] for column in columns]))
        numbers.append(line.number)
    if not numbers:
        raise InputError(f"{table.path} holds no poses. {_WANTED}")
    rows = np.array(values).reshape(len(numbers), -1)
    if columns and len(columns) == len(_NAMES):
        with np.errstate(over="ignore"):  # such a number is refused by its line
            rows[:, 1:4] *= column_scales(table, length, columns[1:4], [LENGTH] * 3)
    return rows, numbers


def _unnamed_columns(first: Line) -> Sequence[int] | None:
    """TUM has w last. EuRoC and VINS have it first, with commas and nanoseconds; VINS adds the velocity."""
    fields = first.fields()
    if len(fields) not in (8, 11):
        return _LAYOUTS.get(len(fields))
    stamp, *_, a, b, c, d = np.abs(first.numbers(fields[:8]))
    like_euroc = len(fields) == 11 or (stamp > 1e17 and bool(set(first.text) & set(",;\t")))
    starts_with_w, ends_with_w = max(b, c, d) < 1e-6, max(a, b, c) < 1e-6  # if the first pose is not turned
    w_first = like_euroc and not ends_with_w
    if like_euroc or (starts_with_w and a) or (stamp > 1e17 and not ends_with_w):
        _log.warning(
            "%s does not name its columns, so its quaternions are read as %s. If that is wrong, put a line "
            "such as `# t x y z %s` above them.",
            *(first.path, *(("w x y z", "qx qy qz qw") if w_first else ("x y z w", "qw qx qy qz"))),
        )
    return _W_FIRST if w_first else _W_LAST


def pose_line(stamp: float, pose: Array, file_format: str) -> str:
    """One line of a trajectory file, with its line end."""
    if file_format == "kitti":
        return " ".join(f"{value:.9e}" for value in pose[:3].ravel()) + "\n"
    position, xyzw = position_and_xyzw(pose)
    # The shortest digits that give the same double: more would only show its rounding.
    time = np.format_float_positional(stamp, precision=9, min_digits=6)
    return " ".join([time, *(f"{value:.9f}" for value in (*position, *xyzw))]) + "\n"


def write_trajectory(path: str | Path, trajectory: Trajectory, file_format: str = "tum") -> None:
    """Write a whole trajectory. An existing file is replaced only once the new one is complete."""
    stamps = trajectory.stamps
    if stamps is None and file_format == "tum":
        raise InputError(f"{path}: TUM's format needs stamps, and these poses have none. Use KITTI's.")
    with replacing(Path(path)) as file:
        for index, pose in enumerate(trajectory.poses):
            file.write(pose_line(0.0 if stamps is None else stamps[index], pose, file_format))
