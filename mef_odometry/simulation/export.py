"""Writes a rendered world as a KITTI odometry folder, with its other sensors as EuRoC has them."""

from dataclasses import fields
from pathlib import Path

import cv2
import numpy as np
import yaml

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.imu import Imu
from mef_odometry.recordings.recording import Recording

_IMU_COLUMNS = [
    f"{name}_RS_S_{axis} [{unit}]" for name, unit in (("w", "rad s^-1"), ("a", "m s^-2")) for axis in "xyz"
]


def write_kitti(recording: Recording, folder: Path) -> Path:
    """Write image_0/, any image_1/, calib.txt, times.txt, poses.txt, and any imu0/ and speed.csv."""
    rig = recording.rig
    if rig is None or rig.raw or recording.input not in ("stereo", "mono"):
        raise InputError(
            f"{recording.name}: a KITTI odometry folder holds only rectified stereo or mono images."
        )
    _check_speed_axis(recording)
    lenses = [lens for lens in (rig.left, rig.right) if lens]
    for side in range(len(lenses)):
        (folder / f"image_{side}").mkdir(parents=True, exist_ok=True)
    stamps, imu, speed = [], [], []
    for index, frame in enumerate(recording.frames()):
        stamps.append(frame.stamp)
        imu.append(frame.imu)
        speed.append(frame.speed)
        for side, image in enumerate((frame.image, frame.right)[: len(lenses)]):
            assert image is not None
            (folder / f"image_{side}/{index:06d}.png").write_bytes(cv2.imencode(".png", image)[1].tobytes())
    lines = (" ".join(f"{value:.12e}" for value in lens.P.ravel()) for lens in lenses)
    (folder / "calib.txt").write_text("".join(f"P{index}: {line}\n" for index, line in enumerate(lines)))
    np.savetxt(folder / "times.txt", stamps, "%.9f")
    if recording.truth is not None:
        np.savetxt(folder / "poses.txt", recording.truth.poses[:, :3].reshape(-1, 12), "%.12e")
    if recording.imu:
        (folder / "imu0").mkdir(exist_ok=True)
        (folder / "imu0/sensor.yaml").write_text(_sensor_yaml(recording.imu))
        _write_readings(folder / "imu0/data.csv", _IMU_COLUMNS, imu)
    if recording.has_speed:
        _write_readings(folder / "speed.csv", ["speed [m s^-1]"], speed)
    return folder


def _check_speed_axis(recording: Recording) -> None:
    imu, vehicle = recording.imu, recording.T_camera_vehicle
    if (
        imu
        and recording.has_speed
        and vehicle is not None
        and imu.T_camera_imu[:3, 0] @ vehicle[:3, 0] < 0.999
    ):
        raise InputError(
            f"{recording.name}: a folder's speed is along the IMU's x axis, and this IMU is turned from the "
            "vehicle's. Mount it facing ahead, or leave one of the two out."
        )


def _sensor_yaml(imu: Imu) -> str:
    """The body is the left camera."""
    mount = {"cols": 4, "rows": 4, "data": imu.T_camera_imu.ravel().tolist()}
    noise = {item.name: float(getattr(imu, item.name)) for item in fields(imu)[1:]}
    return yaml.safe_dump(
        {"sensor_type": "imu", "T_BS": mount, **noise}, default_flow_style=None, sort_keys=False
    )


def _write_readings(path: Path, columns: list[str], blocks: list[Array | None]) -> None:
    with path.open("w") as file:
        print("#timestamp [ns]", *columns, sep=",", file=file)
        for stamp, *values in (row for block in blocks if block is not None for row in block):
            print(round(stamp * 1e9), *(f"{value:.9f}" for value in values), sep=",", file=file)
