"""One camera's frames as the user gives them, made ready for the estimator: validated and rectified."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.files.images import read_image
from mef_odometry.geometry.camera import Pinhole, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.plausibility import Verdict, check_calibration
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Rig
from mef_odometry.odometry.validation import same_size, validated
from mef_odometry.settings.odometry import Settings

Calibration = Rig | Pinhole | None
"""A rig as it was calibrated, a camera whose images need no remapping, or None for correspondences."""

_NEGLIGIBLE = 0.05  # pixels by which a new calibration moves the image's corners
_FOLLOWED = 0.03  # of the image's width: up to that, the images are resampled to the first calibration


class Intake:
    def __init__(self, calibration: Calibration, settings: Settings) -> None:
        self.settings, self._raw_mask = settings, read_mask(settings)
        self.calibration, self._rectifier, self.pinhole = _rectified(calibration, settings)
        self.mask, self.turn = self._raw_mask, np.eye(4)
        """`turn` is the tracked optical frame in the one that the images come in."""
        if self._rectifier is not None:
            self.mask, self.turn = self._rectifier.apply_mask(self.mask), self._rectifier.T_raw_rectified
        self.verdict = Verdict({}, 0.0)
        self._size: tuple[int, int] | None = None
        self._to_first: Array | None = None

    def prepared(self, frame: Frame) -> Frame:
        """Raises InputError for a frame that cannot be used."""
        frame = validated(frame, self._raw_mask)
        size = frame.size
        if self._rectifier is not None:
            mask = None if frame.mask is None else self._rectifier.apply_mask(frame.mask)
            frame = self._rectifier.apply(frame if frame.mask is None else replace(frame, mask=mask))
        if self._size is None and size and self.calibration:
            self.verdict = check_calibration(self.calibration, size)
        self._size = same_size(frame, self._size)
        return frame if self._to_first is None else _resampled(frame, self._to_first)

    def follow(self, calibration: Calibration) -> bool:
        """Take over a calibration that differs only a little, as with autofocus. False if it differs more."""
        calibration, rectifier, new = _rectified(calibration, self.settings)
        first = self.pinhole
        if first is None or type(new) is not type(first) or new is None or self._size is None:
            return False
        if rectifier is not None:
            is_turned = np.abs(rectifier.T_raw_rectified - self.turn).max() > 1e-3
            if is_turned or rectifier.size not in (None, self._size):
                return False
        if isinstance(first, StereoCamera) and isinstance(new, StereoCamera):
            has_moved = abs(new.disparity_at_infinity - first.disparity_at_infinity) > _NEGLIGIBLE
            if has_moved or abs(new.baseline / first.baseline - 1) > 3e-3:
                return False
        corners = np.array([[0.1, 0.1], [0.9, 0.1], [0.1, 0.9], [0.9, 0.9]]) * self._size
        to_first = (first.matrix @ np.linalg.inv(new.matrix))[:2]
        shifted = corners @ to_first[:, :2].T + to_first[:, 2]
        shift, rest = (
            np.abs(shifted - corners).max(),
            np.abs(first.to_pixels(new.normalise(corners)) - shifted).max(),
        )
        if shift > _FOLLOWED * self._size[0] or rest > 10 * _NEGLIGIBLE:
            return False
        self.calibration, self._rectifier = calibration, rectifier
        self._to_first = to_first if shift > _NEGLIGIBLE else None
        return True


def read_mask(settings: Settings) -> Array | None:
    return read_image(Path(settings.mask).expanduser()) if settings.mask else None


def _rectified(
    calibration: Calibration, settings: Settings
) -> tuple[Calibration, Rectifier | None, Pinhole | None]:
    if not isinstance(calibration, Rig):
        return calibration, None, calibration
    if settings.input == "correspondences":
        return calibration, None, None
    calibration = replace(calibration, raw=True) if settings.rectify else calibration
    rectifier = Rectifier(calibration)
    return calibration, rectifier, rectifier.camera


def _resampled(frame: Frame, affine: Array) -> Frame:
    """A disparity and a flow are lengths in pixels, so they grow with the image."""
    grids = {}
    for name in ("image", "right", "depth", "disparity", "flow", "mask"):
        if (grid := getattr(frame, name)) is not None:
            method = cv2.INTER_LINEAR if name in ("image", "right") else cv2.INTER_NEAREST
            grid = cv2.warpAffine(
                grid, affine, grid.shape[1::-1], flags=method, borderMode=cv2.BORDER_REPLICATE
            )
            grids[name] = grid * float(affine[0, 0]) if name in ("disparity", "flow") else grid
    return replace(frame, **grids)  # type: ignore[arg-type]
