"""The IMU and the speed of a folder of any layout: imu0/data.csv and speed.csv, or KITTI's oxts."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.names import find
from mef_odometry.recordings.calibration.imu import MOUNT_FORMATS, ImuFiles, Mount, image_in_raw, imu_files_in
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.oxts import OxtsReadings
from mef_odometry.recordings.folders.readings import IMU, SPEED, Readings
from mef_odometry.recordings.recording import Recording, Wanted
from mef_odometry.recordings.stamps import Span


def with_sensors(
    path: Path,
    listing: Listing,
    calibration: Sequence[Path],
    wanted: Wanted,
    span: Span | None,
    recording: Recording,
    T_body_camera: Array | None,
) -> Recording:
    """They lie in the folder, in its mav0, or beside it. `calibration` are the files known so far."""
    homes = [home for home in (find(path, "mav0"), path, path.resolve().parent) if home]
    imu, speed, oxts = _first(homes, "imu0/data.csv"), _first(homes, "speed.csv"), listing.oxts
    files = [*calibration, *filter(None, [_first(homes, "imu0/sensor.yaml")])]
    files += [file for home in ([path, *imu.parents[:2]] if imu else []) for file in imu_files_in(home)]
    found = {"imu": (imu or oxts) and not wanted.imu, "speed": (speed or oxts) and not wanted.speed}
    recording = replace(
        recording,
        own_files=(*recording.own_files, *filter(None, (imu, speed)), *files),
        unused=tuple(name for name in found if found[name]),
    )
    if not (wanted.imu or wanted.vehicle):
        return recording
    described = ImuFiles(files)
    mount = described.mount(recording.rig, listing.names)
    if mount and mount.is_assumed and T_body_camera is not None:
        mount = Mount(np.linalg.inv(T_body_camera @ image_in_raw(recording.rig)) @ mount.T_camera_imu)
    if wanted.vehicle:
        recording = _on_vehicle(recording, mount if _first(homes, "imu0") else None)

    if wanted.speed and speed:
        recording = _carrying(recording, Readings(speed, SPEED, frames=span))
    elif wanted.speed and oxts:
        recording = _carrying(recording, OxtsReadings(oxts, SPEED))
    elif wanted.speed:
        raise InputError(f"{path} has no speed.csv. {SPEED.wanted} Or leave out --speed and use_speed.")

    if not wanted.imu:
        return replace(recording, has_speed=wanted.speed)
    if imu:
        if not mount:
            raise CalibrationError(
                f"{imu.parent} has no sensor.yaml with T_BS, which places the IMU. Add it, or give "
                f"--calibration {MOUNT_FORMATS}."
            )
        recording = _carrying(recording, Readings(imu, IMU, mount.time_shift, span))
    elif oxts:
        mount = mount or _mount_of_oxts(oxts, recording)
        recording = _carrying(recording, OxtsReadings(oxts, IMU))
    else:
        raise InputError(f"{path} has no imu0/data.csv. {IMU.wanted} Or leave out --imu and use_imu.")
    return replace(recording, has_speed=wanted.speed, imu=described.imu(mount.T_camera_imu))


def _mount_of_oxts(oxts: Path, recording: Recording) -> Mount:
    """It is the base frame."""
    if recording.T_base_camera is None:
        raise CalibrationError(
            f"Nothing places {oxts}. Put the day's calib_imu_to_velo.txt and calib_velo_to_cam.txt beside "
            "its calib_cam_to_cam.txt, in the drive's folder or above it. Or leave out --imu."
        )
    return Mount(np.linalg.inv(recording.T_base_camera))


def _first(homes: Sequence[Path], name: str) -> Path | None:
    return next(filter(None, (find(home, name) for home in homes)), None)


def _on_vehicle(recording: Recording, imu0: Mount | None) -> Recording:
    """The vehicle's frame is that of imu0, and it is then the base frame too."""
    if imu0:
        recording = replace(recording, T_base_camera=np.linalg.inv(imu0.T_camera_imu))
    mount = recording.T_base_camera
    return replace(recording, T_camera_vehicle=None if mount is None else np.linalg.inv(mount))


def _carrying(recording: Recording, readings: Readings | OxtsReadings) -> Recording:
    source = recording.source.removesuffix(f", {readings.path}")  # oxts gives both sensors
    return replace(
        recording, frames=lambda: readings.added_to(recording.frames()), source=f"{source}, {readings.path}"
    )
