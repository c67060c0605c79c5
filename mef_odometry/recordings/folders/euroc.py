"""EuRoC's layout: mav0/cam0 and perhaps mav0/cam1, each with data.csv, data/ and sensor.yaml."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mef_odometry.files.documents import read_yaml
from mef_odometry.files.names import find
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.calibration.read import blaming
from mef_odometry.recordings.calibration.values import transform
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.lists import image_entries, read_list, stereo_entries
from mef_odometry.recordings.folders.numbered import TIMES_FILES
from mef_odometry.recordings.folders.plain import image_folder, pair_entries
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import read_trajectory


def list_euroc(folder: Path) -> Listing | None:
    """`folder` is mav0, or holds it."""
    vehicle = find(folder, "mav0") or folder
    left, right = find(vehicle, "cam0"), find(vehicle, "cam1")
    if not (left and (vehicle != folder or find(left, "data.csv", "sensor.yaml"))):
        return None
    listing = list_euroc_cameras(left, right)
    calibration = (
        listing.calibration or find_calibration(folder) or find_calibration(vehicle.resolve().parent)
    )
    return replace(listing, calibration=calibration, names=("cam0", "cam1"))


def list_euroc_cameras(left: Path, right: Path | None) -> Listing:
    """One or two of the cameras' folders in mav0."""
    left_list, right_list = find(left, "data.csv"), right and find(right, "data.csv")
    if left_list and not right:
        entries = image_entries(read_list(left_list, image_folder(left)))
    elif left_list and right and right_list:
        shots = read_list(left_list, image_folder(left)), read_list(right_list, image_folder(right))
        entries = stereo_entries(*shots)
    else:
        entries = pair_entries(left, right, find(left, *TIMES_FILES))
    sensors = [sensor for camera in (left, right) if camera and (sensor := find(camera, "sensor.yaml"))]
    poses = find(left.parent, "state_groundtruth_estimate0/data.csv")
    truth = partial(_truth, poses, find(left, "sensor.yaml"))
    names = [camera.name for camera in (left, right) if camera]
    return Listing(entries, sensors, truth=truth, tables=(left_list, right_list, poses), names=names)


def _truth(poses: Path | None, sensor: Path | None) -> Trajectory | None:
    """The body's poses, moved to the camera."""
    if not (poses and sensor):
        return None
    body = read_trajectory(poses, longest_step=0.5)  # 200 Hz, on a clock that may start anywhere
    with blaming(sensor):
        T_body_camera = transform(read_yaml(sensor), "T_BS")
    return replace(body, poses=body.poses @ T_body_camera, down=np.array([0.0, 0.0, -1.0]))
