"""Calibration files of any format, told apart by their content."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.errors import CalibrationError
from mef_odometry.files.documents import read_yaml
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.camera_info import CAMERA_MATRIX, camera_info_lens
from mef_odometry.recordings.calibration.find import find_calibration
from mef_odometry.recordings.calibration.kalibr import camchain_rig, sensor_rig
from mef_odometry.recordings.calibration.kitti import KittiCalibration

FORMATS = (
    "a ROS camera_info YAML per camera (left first), a Kalibr camchain, a EuRoC sensor.yaml per camera, "
    "or KITTI's calib.txt or calib_cam_to_cam.txt"
)


def read_calibration(
    paths: Sequence[str | Path], size: tuple[int, int] | None = None, kitti_camera: int = 0
) -> Rig:
    """A checked rig from one file, two, or a folder that holds them. It is raw unless its lenses are ideal.

    The images' `size` and the number of the left camera choose among the pairs in a KITTI file.
    """
    files = [file for path in paths for file in _files_at(Path(path))]
    kitti = next((each for each in map(KittiCalibration, files) if each.has_cameras), None)
    if kitti:
        files, rig = [kitti.path], kitti.rig(kitti_camera, size)
    else:
        rig = _yaml_rig(files)
    with blaming(*files):
        Rectifier(rig)
    return rig


@contextmanager
def blaming(*paths: Path) -> Iterator[None]:
    """Put the files' names before a CalibrationError's message."""
    try:
        yield
    except CalibrationError as error:
        raise CalibrationError(f"{' and '.join(map(str, paths))}: {error}") from None


def _files_at(path: Path) -> list[Path]:
    files = find_calibration(path) if os.path.isdir(path) else [path]  # noqa: PTH112, never raises
    if not files:
        raise CalibrationError(f"{path} holds no calibration. Name the files: {FORMATS}.")
    return files


def _yaml_rig(files: list[Path]) -> Rig:
    documents = [read_yaml(file) for file in files]
    kinds = [_kind(document, file) for document, file in zip(documents, files, strict=True)]
    if kinds in (["camera_info"], ["camera_info"] * 2):
        lenses = []
        for document, file in zip(documents, files, strict=True):
            with blaming(file):
                lenses.append(camera_info_lens(document))
        return Rig(lenses[0], lenses[1] if lenses[1:] else None, raw=not all(map(is_ideal, lenses)))
    with blaming(*files):
        if kinds == ["camchain"]:
            return camchain_rig(documents[0])
        if kinds in (["sensor"], ["sensor"] * 2):
            return sensor_rig(documents)
        raise CalibrationError(f"These files are not the calibration of one rig. Name {FORMATS}.")


def _kind(document: dict[Any, Any], file: Path) -> str:
    for kind, names in (("camchain", ["cam0"]), ("sensor", ["intrinsics"]), ("camera_info", CAMERA_MATRIX)):
        if any(name in document for name in names):
            return kind
    cause = "is not a calibration in a known format" if document else "is empty"
    raise CalibrationError(f"{file} {cause}. Give {FORMATS}.")


def is_ideal(lens: Lens) -> bool:
    """Rectifying its images would change nothing."""
    plain = not lens.D.any() and lens.model != "equidistant" and np.allclose(lens.R, np.eye(3))
    return plain and np.allclose(lens.K, lens.P[:, :3])
