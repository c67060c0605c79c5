"""An IMU's mount and noise, from Kalibr's camchain-imu and imu.yaml, sensor.yaml or ORB-SLAM3's settings."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.names import children, find
from mef_odometry.files.text import text_or_nothing
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.calibration.documents import read_document
from mef_odometry.recordings.calibration.kalibr import Chain, imu_in_camera, is_chain
from mef_odometry.recordings.calibration.read import blaming, kind_of_document
from mef_odometry.recordings.calibration.values import number, transform

MOUNT_FORMATS = "a Kalibr camchain-imu (T_cam_imu), a sensor.yaml (T_BS) or ORB-SLAM3's settings (IMU.T_b_c1)"

_NOISE = {  # Kalibr's names, and ORB-SLAM3's
    "gyroscope_noise_density": "IMU.NoiseGyro",
    "gyroscope_random_walk": "IMU.GyroWalk",
    "accelerometer_noise_density": "IMU.NoiseAcc",
    "accelerometer_random_walk": "IMU.AccWalk",
}
_YAML = (".yaml", ".yml")
_IMU_NAME = re.compile(r"(?<![a-z])imu|imu(?![a-z])|imucam", re.IGNORECASE)  # but not "simulation"
FARTHEST = 15.0  # metres from the camera: the length of a lorry

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Mount:
    T_camera_imu: Array
    time_shift: float = 0.0
    """Seconds by which the IMU's clock is ahead of the camera's."""
    is_assumed: bool = False
    """The files place the IMU in a body, and the left camera is taken for that."""


class ImuFiles:
    """What some files say of the IMU. An earlier file overrides a later one."""

    def __init__(self, files: Sequence[Path]) -> None:
        self._documents = {file: _document(file) for file in files}
        for file, document in self._documents.items():
            if _is_named_so(file) and not document:
                _log.warning("%s is empty, so it says nothing of the IMU.", file)

    def mount(self, rig: Rig | None, names: Sequence[str] = ()) -> Mount | None:
        """`names` are of the cameras' topics or folders, and choose among a chain's."""
        for file, document in self._documents.items():
            with blaming(file):
                mount = self._mount_in(document, rig, names)
                if mount and (distance := np.linalg.norm(mount.T_camera_imu[:3, 3])) > FARTHEST:
                    raise CalibrationError(
                        f"The IMU is {distance:.0f} m from the camera. Give that in metres."
                    )
            if mount:
                return mount
        return None

    def imu(self, T_camera_imu: Array) -> Imu:
        """With the default for each noise figure that no file states."""
        noise: dict[str, float] = {}
        for file, document in reversed(self._documents.items()):
            section = _section(document)
            with blaming(file):
                noise |= {n: number(section, n, m) for n, m in _NOISE.items() if section.keys() & {n, m}}
                Imu(T_camera_imu, **noise)
        return Imu(T_camera_imu, **noise)

    @property
    def topics(self) -> list[str]:
        """Those that the IMU was calibrated on."""
        sections = (_section(each) for each in self._documents.values() if _is_imu(each))
        return [str(section["rostopic"]) for section in sections if section.get("rostopic")]

    def _mount_in(self, document: dict[Any, Any], rig: Rig | None, names: Sequence[str]) -> Mount | None:
        T_image_raw = image_in_raw(rig).T
        camera = Chain(document).first_camera(names) if is_chain(document) else {}
        if (T_raw_imu := imu_in_camera(camera)) is not None:
            return Mount(T_image_raw @ T_raw_imu, number(camera, "timeshift_cam_imu", default=0))
        if name := min(document.keys() & {"IMU.T_b_c1", "Tbc"}, default=None):
            return Mount(T_image_raw @ np.linalg.inv(transform(document, name)))
        if "T_BS" not in document or "intrinsics" in document:
            return None
        T_body_imu = transform(document, "T_BS")
        for each in self._documents.values():
            if {"intrinsics", "T_BS"} <= each.keys():
                return Mount(T_image_raw @ np.linalg.inv(transform(each, "T_BS")) @ T_body_imu)
        return Mount(T_body_imu, is_assumed=True)


def image_in_raw(rig: Rig | None) -> Array:
    """Calibrations are of the raw camera, whose frame is not that of images that were rectified since."""
    T_raw_image = np.eye(4)
    if rig and not rig.raw:
        T_raw_image[:3, :3] = rig.left.R.T
    return T_raw_image


def camera_files(files: Sequence[Path]) -> list[Path]:
    """Without those that are of the IMU alone."""
    return [file for file in files if not _is_imu(_document(file))]


def imu_files_in(folder: Path) -> list[Path]:
    """The YAML files in it, or in its subfolder of calibrations, whose name or content is the IMU's."""
    places = filter(None, (folder, find(folder, "calibration", "calib", "dso")))
    yamls = [path for place in places for name, path in children(place).items() if name.endswith(_YAML)]
    return [file for file in yamls if _is_named_so(file) or _states_noise(file)]


def _document(file: Path) -> dict[Any, Any]:
    """A file that cannot be read is left to the cameras' reader, unless it looks like the IMU's."""
    is_ours = _is_named_so(file)
    try:
        return read_document(file) if is_ours or file.suffix.lower() in _YAML else {}
    except InputError:
        if is_ours or _states_noise(file):
            raise
        return {}


def _states_noise(file: Path) -> bool:
    text = text_or_nothing(file)
    return any(name in text for name in _NOISE)


def _is_named_so(file: Path) -> bool:
    return file.parent.name.lower() == "imu0" or bool(_IMU_NAME.search(file.name))


def _section(document: dict[Any, Any]) -> dict[Any, Any]:
    """Kalibr's result has the figures under imu0, and its input at the top."""
    return document["imu0"] if isinstance(document.get("imu0"), dict) else document


def _is_imu(document: dict[Any, Any]) -> bool:
    return not kind_of_document(document) and bool(_section(document).keys() & {*_NOISE, "T_BS"})
