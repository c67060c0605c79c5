"""KITTI's calibrations: calib.txt of the odometry set, and calib_cam_to_cam.txt of the raw data."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError
from mef_odometry.files.table import Line, Table
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.calibration.values import image_size

_NAME = re.compile(r"\"?(\w+)\s*[:=]?")


def _projection_names(camera: int) -> tuple[str, ...]:
    """Of the raw data, of libviso2's sequences, and of the odometry set."""
    return f"P_rect_0{camera}", f"P{camera + 1}_roi", f"P{camera}"


class KittiCalibration:
    """A file of lines `name: numbers`. Cameras 0 and 1 are the grey pair, 2 and 3 the colour pair."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[str, Line] = {}
        for line in Table(path).lines():
            if match := _NAME.match(line.text):
                self._lines[match[1].lower()] = replace(line, text=line.text[match.end() :])

    @property
    def has_cameras(self) -> bool:
        """Whether it holds a projection matrix, and not just a distortion coefficient named p1."""
        named = (line for name, line in self._lines.items() if re.fullmatch(r"p(_rect_0)?\d(_roi)?", name))
        return any(len(line.fields()) > 2 and line.text.strip()[0] not in "[{!" for line in named)

    def has_camera(self, camera: int) -> bool:
        return any(name.lower() in self._lines for name in _projection_names(camera))

    def matrix(self, name: str, *shape: int) -> Array:
        """One entry."""
        line = self._lines.get(name.lower())
        if line is None:
            raise CalibrationError(f"{self.path} has no line '{name}:'. Copy it again from the data set.")
        values, count = np.array(line.numbers()), int(np.prod(shape))
        if len(values) != count or np.abs(values).max() > 1e12:
            raise line.error(f"{name} has {len(values)} numbers. Give {count}, each below 1e12.")
        return values.reshape(shape)

    def rig(self, camera: int, size: tuple[int, int] | None, count: int = 2) -> Rig:
        """`camera` and the next, or alone. They are raw if the images have the size of the raw ones."""
        pair = range(camera, camera + count)
        if f"p_rect_0{camera}" not in self._lines:
            raw, lenses = False, [self._rectified(n, None) for n in pair]
        else:
            raw = f"s_0{camera}" in self._lines and size == self._size("S", camera)
            raw &= size != self._size("S_rect", camera)
            lenses = [self._raw(n) if raw else self._rectified(n, self._size("S_rect", n)) for n in pair]
        if count == 1:
            lenses[0].P[:, 3] = 0
            return Rig(lenses[0], raw=raw)
        # KITTI measures from camera 0, CameraInfo from the pair's left camera.
        left, right = lenses
        axis = int(abs(right.P[1, 3] - left.P[1, 3]) > abs(right.P[0, 3] - left.P[0, 3]))
        right.P[:, 3] = (right.P[:, 3] - left.P[:, 3]) * np.eye(3)[axis]
        left.P[:, 3] = 0
        return Rig(left, right, raw)

    def pose_in_camera_0(self, camera: int) -> Array:
        """A rectified camera in the rectified camera 0, which KITTI's ground truth is of."""
        P, T = self._projection(camera), np.eye(4)
        T[:3, 3] = -np.linalg.lstsq(P[:, :3], P[:, 3], rcond=None)[0]
        return T

    def _projection(self, camera: int) -> Array:
        stated = (name for name in _projection_names(camera) if name.lower() in self._lines)
        return self.matrix(next(stated, f"P{camera}"), 3, 4)

    def _size(self, name: str, camera: int) -> tuple[int, int]:
        return image_size(*self.matrix(f"{name}_0{camera}", 2))

    def _rectified(self, camera: int, size: tuple[int, int] | None) -> Lens:
        P = self._projection(camera)
        return Lens(size, P[:, :3].copy(), P)

    def _raw(self, camera: int) -> Lens:
        K, R = self.matrix(f"K_0{camera}", 3, 3), self.matrix(f"R_rect_0{camera}", 3, 3)
        return Lens(self._size("S", camera), K, self._projection(camera), self.matrix(f"D_0{camera}", 5), R=R)
