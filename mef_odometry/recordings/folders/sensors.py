"""The IMU and the speed of a folder of any layout: imu0/data.csv and speed.csv."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.names import children, find
from mef_odometry.recordings.calibration.imu import MOUNT_FORMATS, ImuFiles, Mount
from mef_odometry.recordings.folders.readings import IMU, SPEED, Readings
from mef_odometry.recordings.recording import Recording, Wanted


def with_sensors(
    recording: Recording, path: Path, calibration: Sequence[Path], names: Sequence[str], wanted: Wanted
) -> Recording:
    """They lie in the folder, in its mav0, or beside it. `calibration` are the files known so far."""
    homes = [home for home in (find(path, "mav0"), path, path.resolve().parent) if home]
    imu, speed = _first(homes, "imu0/data.csv"), _first(homes, "speed.csv")
    files = [*calibration, *filter(None, [_first(homes, "imu0/sensor.yaml")])]
    files += _imu_yamls([path, imu.parent, imu.parents[1]] if imu else [])
    found = {"imu": bool(imu) and not wanted.imu, "speed": bool(speed) and not wanted.speed}
    recording = replace(
        recording,
        own_files=(*recording.own_files, *filter(None, (imu, speed)), *files),
        unused=tuple(name for name in found if found[name]),
    )
    if not (wanted.imu or wanted.vehicle):
        return recording
    described = ImuFiles(files)
    mount = described.mount(recording.rig, names)
    if wanted.vehicle:
        recording = _on_vehicle(recording, mount if _first(homes, "imu0") else None)
    if wanted.speed:
        if not speed:
            raise InputError(f"{path} has no speed.csv. {SPEED.wanted} Or leave out --speed and use_speed.")
        recording = replace(_carrying(recording, Readings(speed, SPEED)), has_speed=True)
    if wanted.imu:
        if not imu:
            raise InputError(f"{path} has no imu0/data.csv. {IMU.wanted} Or leave out --imu and use_imu.")
        if not mount:
            raise CalibrationError(
                f"{imu.parent} has no sensor.yaml with T_BS, which places the IMU. Add it, or give "
                f"--calibration {MOUNT_FORMATS}."
            )
        recording = _carrying(recording, Readings(imu, IMU, mount.time_shift))
        recording = replace(recording, imu=described.imu(mount.T_camera_imu))
    return recording


def _first(homes: Sequence[Path], name: str) -> Path | None:
    return next(filter(None, (find(home, name) for home in homes)), None)


def _imu_yamls(homes: Sequence[Path]) -> list[Path]:
    places = (place for home in homes for place in (home, find(home, "calibration", "calib", "dso")) if place)
    named = (each for place in places for each in children(place).items())
    return [path for name, path in named if "imu" in name and name.endswith((".yaml", ".yml"))]


def _on_vehicle(recording: Recording, imu0: Mount | None) -> Recording:
    """The vehicle's frame is that of imu0, and it is then the base frame too."""
    if imu0:
        recording = replace(recording, T_base_camera=np.linalg.inv(imu0.T_camera_imu))
    mount = recording.T_base_camera
    return replace(recording, T_camera_vehicle=None if mount is None else np.linalg.inv(mount))


def _carrying(recording: Recording, readings: Readings) -> Recording:
    return replace(
        recording,
        frames=lambda: readings.added_to(recording.frames()),
        source=f"{recording.source}, {readings.path}",
    )
