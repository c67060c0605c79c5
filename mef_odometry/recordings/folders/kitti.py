"""KITTI's odometry sequences and its raw drives."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.files.names import find
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.calibration.kitti import KittiCalibration
from mef_odometry.recordings.folders.listing import Entry, Listing
from mef_odometry.recordings.folders.numbered import TIMES_FILES, read_times
from mef_odometry.recordings.folders.oxts import camera_in_imu, find_oxts, read_oxts
from mef_odometry.recordings.folders.plain import pair_entries
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import read_trajectory


def list_kitti_odometry(folder: Path) -> Listing | None:
    """image_0 and image_1, or the colour pair image_2 and image_3, with calib.txt and times.txt."""
    cameras = _cameras(folder, "image_")
    if cameras is None:
        return None
    camera, left, right = cameras
    times, calibration = find(folder, *TIMES_FILES), find_calibration(folder)
    entries, home = pair_entries(left, right, times), folder.resolve()
    names = ("poses.txt", f"{home.name}.txt")
    poses = find(folder, *names) or find(home.parent.parent, f"poses/{home.name}.txt")
    return Listing(
        entries,
        calibration,
        camera,
        truth=lambda: _truth(poses, folder, camera, entries) if poses else None,
        tables=(times, poses, *(folder / name for name in names)),
    )


def list_kitti_raw(folder: Path) -> Listing | None:
    """image_00 and image_01, or 02 and 03, with the day's calibration in the folder or above it."""
    cameras = _cameras(folder, "image_0")
    if cameras is None:
        return None
    camera, left, right = cameras
    homes = (folder, folder.resolve().parent)
    calibration = next((files for files in map(find_calibration, homes) if files), [])
    times, oxts = find(left, *TIMES_FILES), find_oxts(folder)
    listing = Listing(pair_entries(left, right, times), calibration, camera, tables=[times], oxts=oxts)
    if not calibration:
        return listing
    mounting = partial(camera_in_imu, calibration[0], camera, listing.entries)
    return replace(
        listing, T_base_camera=mounting, truth=lambda: _carried(read_oxts(oxts) if oxts else None, mounting())
    )


def _cameras(folder: Path, prefix: str) -> tuple[int, Path, Path | None] | None:
    """The number of the left camera and the pair's folders. A whole pair goes first, then the grey one."""
    found = [(n, find(folder, f"{prefix}{n}"), find(folder, f"{prefix}{n + 1}")) for n in (0, 2)]
    usable = [(camera, left, right) for camera, left, right in found if left]
    return min(usable, key=lambda each: each[2] is None, default=None)


def _truth(path: Path, folder: Path, camera: int, entries: list[Entry]) -> Trajectory | None:
    """The poses of camera 0, stamped and moved to the pair's left camera."""
    truth = read_trajectory(path)
    if truth.stamps is None:
        times = find(folder, *TIMES_FILES)
        stamps = read_times(times) if times else [entry.stamp for entry in entries]
        if len(stamps) != len(truth.poses):
            raise InputError(f"{path} has {len(truth.poses)} poses for {len(stamps)} frames. Give one each.")
        truth = replace(truth, stamps=np.array(stamps))
    calibration = find(folder, "calib.txt")
    if camera and calibration:
        return _carried(truth, KittiCalibration(calibration).pose_in_camera_0(camera))
    return truth


def _carried(body: Trajectory | None, T_body_camera: Array | None) -> Trajectory | None:
    if body is None or T_body_camera is None:
        return None
    return replace(body, poses=body.poses @ T_body_camera)
