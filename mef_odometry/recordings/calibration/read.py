"""Calibration files of any format, told apart by their content."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.kinds import kind_of
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration import orb_slam
from mef_odometry.recordings.calibration.baseline import in_metres, with_given_baseline
from mef_odometry.recordings.calibration.camera_info import camera_info_lens, camera_infos_in
from mef_odometry.recordings.calibration.documents import read_document
from mef_odometry.recordings.calibration.dso import dso_rig, is_dso
from mef_odometry.recordings.calibration.find import calibration_at
from mef_odometry.recordings.calibration.kalibr import Chain, is_chain, sensor_rig
from mef_odometry.recordings.calibration.kitti import KittiCalibration
from mef_odometry.recordings.calibration.opencv import is_opencv, is_stereolabs, opencv_rig
from mef_odometry.recordings.calibration.size import with_size
from mef_odometry.recordings.calibration.values import Size, camera_matrix
from mef_odometry.recordings.calibration.zed import is_zed, zed_rig
from mef_odometry.recordings.names import words

FORMATS = (
    "a ROS camera_info YAML per camera (left first) or ost.txt, a Kalibr camchain, a EuRoC sensor.yaml per "
    "camera, KITTI's calib.txt or calib_cam_to_cam.txt, OpenCV's stereo XML or YAML (M1, D1, M2, D2, R, T), "
    "ORB-SLAM's settings, DSO's camera.txt, or a ZED's SN*.conf"
)

_WITHOUT_FILES = "For rectified images, --intrinsics FX FY CX CY and --baseline M need no file."
_KINDS = {
    "chain": is_chain,
    "zed": is_zed,
    "dso": is_dso,
    "orb_slam": orb_slam.is_orb_slam,
    "opencv": is_opencv,
    "sensor": lambda document: "intrinsics" in document,
    "camera_info": camera_infos_in,
}


class CalibrationFiles:
    """One file or two, or `intrinsics` in their place. Some files describe several rigs.

    `baseline` and `size` override what the files state. The size of a rig stays None if nothing states it.
    """

    def __init__(
        self,
        paths: Sequence[str | Path],
        intrinsics: Sequence[float] | None = None,
        baseline: float | None = None,
        size: Size | None = None,
        names_in_chain: Sequence[str] = (),
    ) -> None:
        self.files, self.intrinsics, self.names_in_chain = list(map(Path, paths)), intrinsics, names_in_chain
        self._baseline, self._size = baseline, size
        try:
            self._kitti = next((each for each in map(KittiCalibration, self.files) if each.has_cameras), None)
            self._documents = [] if self._kitti else [read_document(file) for file in self.files]
        except InputError as error:
            raise type(error)(f"{error} A calibration is {FORMATS}. {_WITHOUT_FILES}") from None
        self.files = [self._kitti.path] if self._kitti else self.files
        self._kinds = list(map(_kind, self._documents, self.files))
        self.chain = Chain(self._documents[0]) if self._kinds == ["chain"] else None

    def __str__(self) -> str:
        return "--intrinsics" if self.intrinsics else " and ".join(map(str, self.files))

    @property
    def depth_scale(self) -> float:
        """Metres per unit of the depth images, or 0 if it is not stated."""
        with blaming(self):
            return orb_slam.depth_scale(self._documents[0]) if self._kinds == ["orb_slam"] else 0.0

    def rig(self, size: Size | None = None, names: Sequence[str] = (), kitti_camera: int = 0) -> Rig:
        """A checked rig, which is raw unless its lenses are ideal.

        The images' `size`, the `names` of their topics or folders, and KITTI's number of the left camera
        choose among several.
        """
        size = self._size or size
        if self._kitti:
            count = 1 if self._baseline and not self._kitti.has_camera(kitti_camera + 1) else 2
            rig = self._kitti.rig(kitti_camera, size, count)
        elif set(self._kinds) == {"camera_info"}:
            rig = self._camera_info_rig()
        else:
            with blaming(self):
                rig = self._other_rig(size, names)
        with blaming(self):
            rig = self._checked(with_given_baseline(rig, self._baseline) if self._baseline else rig, size)
        if "opencv" in self._kinds:
            return in_metres(rig, str(self), is_usual=is_stereolabs(self._documents[0]))
        return rig

    def camera(self, size: Size | None, name: str = "", kitti_camera: int = 0) -> Rig:
        """The camera whose topic or folder has this name, or else the left or only one."""
        size = self._size or size
        if self._kitti:
            number = re.search(r"image_0?([0-3])(?!\d)", name)
            rig = self._kitti.rig(int(number[1]) if number else kitti_camera, size, count=1)
        elif self.chain:
            with blaming(self):
                rig = self.chain.rig(self.names_in_chain[:1] or [name], count=1)
        else:
            rig = self.rig(size)
            sides = [word for word in words(name) if word in ("left", "right")]  # the last is the lens's
            rig = Rig(rig.lenses[-1 if sides[-1:] == ["right"] else 0], raw=rig.raw)
        with blaming(self):
            return self._checked(rig, size)

    def _checked(self, rig: Rig, size: Size | None) -> Rig:
        rig = with_size(rig, self._size) if self._size else rig
        Rectifier(rig if rig.left.size else with_size(rig, size))
        return rig

    def _camera_info_rig(self) -> Rig:
        lenses = []
        for document, file in zip(self._documents, self.files, strict=True):
            with blaming(file):
                lenses += [camera_info_lens(info) for info in camera_infos_in(document)]
        if len(lenses) > 2:
            raise CalibrationError(f"{self}: These are {len(lenses)} cameras. Give one, or left and right.")
        return Rig(lenses[0], lenses[1] if lenses[1:] else None, not all(lens.is_ideal for lens in lenses))

    def _other_rig(self, size: Size | None, names: Sequence[str]) -> Rig:
        documents = self._documents
        if self.intrinsics:
            return Rig(Lens.of(None, camera_matrix(*self.intrinsics), np.zeros(0)))
        if self.chain:
            return self.chain.rig(self.names_in_chain or names)
        if self._kinds == ["zed"]:
            return zed_rig(documents[0], size)
        if self._kinds == ["dso"]:
            return dso_rig(documents[0])
        if self._kinds == ["orb_slam"]:
            return orb_slam.orb_slam_rig(documents[0], size)
        if self._kinds in (["opencv"], ["opencv"] * 2):
            return opencv_rig(documents[0] | documents[-1])
        if self._kinds in (["sensor"], ["sensor"] * 2):
            return sensor_rig(documents)
        raise CalibrationError(f"These files are not the calibration of one rig. Name {FORMATS}.")


def read_calibration(paths: Sequence[str | Path], size: Size | None = None) -> Rig:
    """The first rig that the files describe. It is for images of this size, unless they state one."""
    rig = CalibrationFiles([file for path in paths for file in calibration_at(Path(path))]).rig(size)
    return rig if rig.left.size else with_size(rig, size)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put the name of a file, or of several, before a CalibrationError's message."""
    try:
        yield
    except CalibrationError as error:
        raise CalibrationError(f"{source}: {error}") from None


def kind_of_document(document: dict[Any, Any]) -> str | None:
    """None unless it describes a camera."""
    return next((kind for kind, fits in _KINDS.items() if fits(document)), None)


def _kind(document: dict[Any, Any], file: Path) -> str:
    if kind := kind_of_document(document):
        return kind
    if not document:
        raise CalibrationError(f"{file} is empty. Give {FORMATS}.")
    entries = ", ".join(str(name)[:40] for name in list(document)[:5])
    raise CalibrationError(
        f"{file} is not a calibration in a known format, but {kind_of(file) or 'text'} with the entries "
        f"{entries}{' and more' * (len(document) > 5)}. Give {FORMATS}. {_WITHOUT_FILES}"
    )
