"""The GPS and inertial unit of KITTI's raw drives: its poses, its readings, and the camera's place."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.names import find, numbered_files
from mef_odometry.files.table import Table
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import is_rotation
from mef_odometry.recordings.calibration.kitti import KittiCalibration
from mef_odometry.recordings.folders.listing import Entry, first_frame, image_size
from mef_odometry.recordings.folders.numbered import read_times
from mef_odometry.recordings.folders.readings import IMU, Layout, Row, with_readings
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import in_order

_EARTH_RADIUS = 6378137.0
_POSE = range(6)  # the places in a file of latitude and longitude in degrees, altitude, roll, pitch and yaw
_FORWARD_SPEED = [8]
_RATES_AND_ACCELERATIONS = [17, 18, 19, 11, 12, 13]  # in the unit's own axes, and not levelled

_log = logging.getLogger(__name__)


def find_oxts(drive: Path) -> Path | None:
    return find(drive, "oxts") if find(drive, "oxts/data") and find(drive, "oxts/timestamps.txt") else None


class OxtsReadings:
    """As `Readings`, from one file for each."""

    def __init__(self, oxts: Path, layout: Layout) -> None:
        self.path, self._layout = oxts, layout
        self._stamps, self._files = _stamped_files(oxts)

    def added_to(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        return with_readings(frames, self._rows(), self._layout, self.path)

    def _rows(self) -> Iterator[Row]:
        places = _RATES_AND_ACCELERATIONS if self._layout is IMU else _FORWARD_SPEED
        for stamp, file in zip(self._stamps.tolist(), self._files, strict=True):
            try:
                yield [stamp, *_values(file, places)]
            except InputError as error:
                _log.warning("A reading is left out: %s", error)


def read_oxts(oxts: Path) -> Trajectory:
    """The unit's poses, x forward and z up, on a Mercator map that is true to scale at the start."""
    stamps, files = _stamped_files(oxts)
    rows = np.array([_values(file, _POSE) for file in files])
    latitude, longitude = np.radians(rows[:, :2]).T
    radius = _EARTH_RADIUS * np.cos(latitude[0])
    position = np.column_stack([radius * longitude, radius * np.arcsinh(np.tan(latitude)), rows[:, 2]])
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3] = Rotation.from_euler("xyz", rows[:, 3:]).as_matrix()
    poses[:, :3, 3] = position - position[0]
    return Trajectory(poses, stamps)


def _stamped_files(oxts: Path) -> tuple[Array, list[Path]]:
    """In the order of time."""
    data, times = (find(oxts, name) or oxts / name for name in ("data", "timestamps.txt"))
    files, stamps = list(numbered_files(data, (".txt",)).values()), np.array(read_times(times))
    if len(stamps) != len(files):
        raise InputError(f"{times} has {len(stamps)} stamps for {len(files)} files. Copy the drive again.")
    kept = in_order(stamps, times)
    return stamps[kept], [files[index] for index in kept]


def _values(path: Path, places: Sequence[int]) -> list[float]:
    values = next((line.numbers() for line in Table(path).rows()), [])
    if len(values) <= max(places):
        raise InputError(f"{path} is cut short. Copy it again from the data set.")
    return [values[place] for place in places]


def camera_in_imu(calibration: Path, camera: int, entries: list[Entry]) -> Array | None:
    """The optical frame that the images were taken in, in the unit's frame; None without the files for it."""
    steps = [find(calibration.parent, f"calib_{name}.txt") for name in ("imu_to_velo", "velo_to_cam")]
    if not (steps[0] and steps[1]):
        return None
    T_velo_imu, T_camera_velo = (_transform(KittiCalibration(step), "R", "T") for step in steps if step)
    cameras = KittiCalibration(calibration)
    if cameras.rig(camera, image_size(first_frame(entries)), count=1).raw:
        T_camera_0 = _transform(cameras, f"R_0{camera}", f"T_0{camera}")
    else:
        T_camera_0 = np.linalg.inv(cameras.pose_in_camera_0(camera)) @ _transform(cameras, "R_rect_00")
    return np.linalg.inv(T_camera_0 @ T_camera_velo @ T_velo_imu)


def _transform(file: KittiCalibration, rotation: str, translation: str | None = None) -> Array:
    T = np.eye(4)
    T[:3, :3] = file.matrix(rotation, 3, 3)
    if not is_rotation(T[:3, :3]):
        raise InputError(f"{file.path}: {rotation} is not a rotation. Copy it again from the data set.")
    if translation:
        T[:3, 3] = file.matrix(translation, 3)
    return T
