"""Trajectory files: TUM's and KITTI's formats, and EuRoC's ground truth."""

from array import array
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry import quaternion
from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.output import replacing
from mef_odometry.files.text import Line, read_rows, read_text
from mef_odometry.frontend.rectify import is_rotation
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import from_nanoseconds, seconds

FORMATS = ("tum", "kitti")

_TUM_COLUMNS, _KITTI_COLUMNS, _EUROC_COLUMNS = 8, 12, 17
_WANTED = "Give 8 numbers a line (TUM: time x y z qx qy qz qw) or 12 (KITTI: a 3×4 pose, row by row)."


def read_trajectory(path: str | Path) -> Trajectory:
    """Read a file of any of the formats, told apart by their number of columns."""
    path = Path(path)
    rows, numbers = _read_table(path)
    if rows.shape[1] == _KITTI_COLUMNS:
        return Trajectory(_from_matrices(path, rows, numbers))
    euroc = rows.shape[1] == _EUROC_COLUMNS or "q_RS_w" in read_text(path)[:1000]
    poses = _from_quaternions(path, rows[:, 1:4], rows[:, [5, 6, 7, 4]] if euroc else rows[:, 4:8], numbers)
    to_seconds = from_nanoseconds if euroc else seconds
    stamps, first_of_each = np.unique([to_seconds(stamp) for stamp in rows[:, 0]], return_index=True)
    return Trajectory(poses[first_of_each], stamps)


def _read_table(path: Path) -> tuple[Array, list[int]]:
    """The rows, and the line number of each."""
    values, numbers, columns = array("d"), [], 0
    for line in read_rows(path):
        row = line.numbers()
        columns = columns or len(row)
        if columns not in (_TUM_COLUMNS, _KITTI_COLUMNS, _EUROC_COLUMNS):
            raise line.error(f"it has {len(row)} numbers. {_WANTED}")
        if len(row) != columns:
            raise line.error(f"it has {len(row)} numbers, and those before {columns}. Complete or remove it.")
        values.extend(row)
        numbers.append(line.number)
    if not numbers:
        raise InputError(f"{path} holds no poses. {_WANTED}")
    rows = np.array(values).reshape(-1, columns)
    _refuse(path, numbers, np.abs(rows).max(axis=1) > 1e20, "it has a number above 1e20")
    return rows, numbers


def _from_matrices(path: Path, rows: Array, numbers: list[int]) -> Array:
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3] = rows.reshape(-1, 3, 4)
    _refuse(path, numbers, ~is_rotation(poses[:, :3, :3]), "its left 3×3 block is not a rotation")
    return poses


def _from_quaternions(path: Path, positions: Array, xyzw: Array, numbers: list[int]) -> Array:
    _refuse(path, numbers, np.abs(np.linalg.norm(xyzw, axis=1) - 1) > 0.1, "its quaternion's length is not 1")
    poses = np.tile(np.eye(4), (len(positions), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = Rotation.from_quat(xyzw).as_matrix(), positions
    return poses


def _refuse(path: Path, numbers: list[int], bad: Array, complaint: str) -> None:
    if bad.any():
        raise Line(path, numbers[int(bad.argmax())], "").error(f"{complaint}. {_WANTED}")


def pose_line(stamp: float, pose: Array, file_format: str) -> str:
    """One line of a trajectory file, with its line end."""
    if file_format == "kitti":
        return " ".join(f"{value:.9e}" for value in pose[:3].ravel()) + "\n"
    position, xyzw = quaternion.from_matrix(pose)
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
