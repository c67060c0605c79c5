"""The ground truth of KITTI's raw drives: the GPS and inertial unit, and where the camera sits on it."""

from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.names import find, numbered_files
from mef_odometry.files.table import Table
from mef_odometry.geometry.poses import is_rotation
from mef_odometry.recordings.calibration.kitti import KittiCalibration
from mef_odometry.recordings.folders.listing import Entry, first_frame, image_size
from mef_odometry.recordings.folders.numbered import read_times
from mef_odometry.recordings.recording import Trajectory

_EARTH_RADIUS = 6378137.0


def read_oxts(drive: Path) -> Trajectory | None:
    """The unit's poses, x forward and z up, on a Mercator map that is true to scale at the start."""
    data, times = find(drive, "oxts/data"), find(drive, "oxts/timestamps.txt")
    if not (data and times):
        return None
    rows = np.array([_fix(path) for path in numbered_files(data, (".txt",)).values()])
    stamps = read_times(times)
    if len(stamps) != len(rows):
        raise InputError(f"{times} has {len(stamps)} stamps for {len(rows)} files. Copy the drive again.")
    latitude, longitude = np.radians(rows[:, :2]).T
    radius = _EARTH_RADIUS * np.cos(latitude[0])
    position = np.column_stack([radius * longitude, radius * np.arcsinh(np.tan(latitude)), rows[:, 2]])
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3] = Rotation.from_euler("xyz", rows[:, 3:]).as_matrix()
    poses[:, :3, 3] = position - position[0]
    in_order, first_of_each = np.unique(stamps, return_index=True)
    return Trajectory(poses[first_of_each], in_order)


def _fix(path: Path) -> list[float]:
    """Latitude and longitude in degrees, altitude, roll, pitch and yaw."""
    values = next((line.numbers()[:6] for line in Table(path).rows()), [])
    if len(values) < 6:
        raise InputError(f"{path} is cut short. Copy it again from the data set.")
    return values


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
