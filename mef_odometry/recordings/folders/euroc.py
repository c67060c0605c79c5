"""EuRoC's layout: mav0/cam0 and mav0/cam1, each with data.csv, data/ and sensor.yaml."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from mef_odometry.files.documents import read_yaml
from mef_odometry.files.names import find
from mef_odometry.recordings.calibration.read import blaming, find_calibration
from mef_odometry.recordings.calibration.values import transform
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.lists import read_list, stereo_entries
from mef_odometry.recordings.folders.plain import image_folder, pair_entries
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.stamps import from_nanoseconds
from mef_odometry.recordings.trajectory import read_trajectory


def list_euroc(folder: Path) -> Listing | None:
    """`folder` is mav0, or holds it."""
    vehicle = find(folder, "mav0") or folder
    left, right = find(vehicle, "cam0"), find(vehicle, "cam1")
    if not (left and right and (vehicle != folder or find(left, "data.csv", "sensor.yaml"))):
        return None
    left_list, right_list = find(left, "data.csv"), find(right, "data.csv")
    if left_list and right_list:
        cameras = ((left_list, left), (right_list, right))
        entries = stereo_entries(
            *(read_list(csv, image_folder(cam), from_nanoseconds) for csv, cam in cameras)
        )
    else:
        entries = pair_entries(left, right, None)
    sensors = [sensor for camera in (left, right) if (sensor := find(camera, "sensor.yaml"))]
    return Listing(entries, sensors or find_calibration(folder), truth=partial(_truth, vehicle))


def _truth(vehicle: Path) -> Trajectory | None:
    """The body's poses, moved to cam0."""
    poses, sensor = find(vehicle, "state_groundtruth_estimate0/data.csv"), find(vehicle, "cam0/sensor.yaml")
    if not (poses and sensor):
        return None
    body = read_trajectory(poses)
    with blaming(sensor):
        return replace(body, poses=body.poses @ transform(read_yaml(sensor), "T_BS"))
