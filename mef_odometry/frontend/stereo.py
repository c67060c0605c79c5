"""Depth from patches matched in the right image."""

import math

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.filter.kernels import quantile
from mef_odometry.frontend.patches import MIN_CORRELATION, Templates
from mef_odometry.frontend.stereo_search import RowSearch
from mef_odometry.frontend.stereo_sync import OUT_OF_STEP, SyncCheck
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import StereoCamera
from mef_odometry.geometry.frame import Frame

_MAX_ROW_ERROR = 1.0  # pixels
_MATCH_WEIGHT = 0.2  # a disparity against a match in time: the two cameras see a slanted patch differently
_SEARCH_WEIGHT = 0.02  # a disparity from the search at half the size, against a typical match
_SUSPICIOUS = 0.35  # share of the tracks that are found in the right image
_ROW_MEMORY = 3000  # matches


class SparseStereo:
    """Also learns how far the right image's rows are off, and follows them."""

    def __init__(self, camera: StereoCamera) -> None:
        self._camera, self._search = camera, RowSearch(camera.disparity_at_infinity / 2)
        self._row_offset = self._row_slope = 0.0  # pixels down: at the centre, and per pixel sideways
        self._rows_seen, self.by_offset = 0, 1 / camera.baseline
        self._sync, self._matched = SyncCheck(self._search), 0.0

    @property
    def problems(self) -> dict[str, str]:
        late = self._sync.late
        return self._search.problems if late is None else {"out_of_step": OUT_OF_STEP.format(late)}

    def load(self, frame: Frame, view: View | None) -> bool:
        if view is None or frame.right is None:
            return False
        self._left, self._right = view, View(frame.right)
        self._sync.compare_pictures(
            view, self._right, self._matched < _SUSPICIOUS or bool(self._search.swapped)
        )
        return True

    def acquire(self, pixels: Array, rate: Array) -> InverseDepths:
        """Only roughly: that is enough to find the point in the next frame, which then measures it well."""
        right = _raised(self._right.half, self._row_offset / 2)
        disparity = 2 * self._search.disparities(self._left.half, right, (pixels // 2).astype(np.intp))
        known = np.isfinite(disparity) & (self._sync.late is None)
        return self._depths(np.where(known, disparity, 0), known * _SEARCH_WEIGHT)

    def follow(self, pixels: Array, templates: Templates, expected: Array, rate: Array) -> InverseDepths:
        camera, start = self._camera, pixels.copy()
        x = pixels[0] - camera.cx
        start[0] -= expected * (camera.fx * camera.baseline) + camera.disparity_at_infinity
        start[1] += self._row_offset + self._row_slope * x
        matched, correlation = templates.align(self._right.image, start)
        good, row_error = correlation > MIN_CORRELATION, matched[1] - start[1]
        if self._sync.wants_rows:
            seen = np.array([x / camera.fx, (pixels[1] - camera.cy) / camera.fy, expected])
            self._sync.compare_rows(row_error[good], seen[:, good], rate, camera.fy)
        good &= self._sync.late is None
        offset, slope = self._learn_rows(row_error[good], x[good])
        row_error -= offset + slope * x
        good &= np.abs(row_error) < _MAX_ROW_ERROR
        self._matched = np.count_nonzero(good) / max(len(good), 1)

        # The match lies on its row. Along a slanted edge, moving it there also moves it sideways.
        xx, xy, _ = templates.structure
        weight = good * _MATCH_WEIGHT * templates.information_x(correlation)
        return self._depths(pixels[0] - matched[0] - row_error * xy / xx, weight, _MATCH_WEIGHT)

    def rig_errors(self) -> dict[str, float]:
        return {"row_offset_px": self._row_offset, "roll_deg": math.degrees(self._row_slope)}

    def _depths(self, disparity: Array, weight: Array, position_share: float = 0.0) -> InverseDepths:
        camera = self._camera
        value = (disparity - camera.disparity_at_infinity) / (camera.fx * camera.baseline)
        return InverseDepths(value, weight * camera.baseline**2, position_share)

    def _learn_rows(self, errors: Array, x: Array) -> tuple[float, float]:
        """Move the rows' offset and slope toward the errors that are left. Returns by how much."""
        if len(errors) < 10:
            return 0.0, 0.0
        self._rows_seen = min(self._rows_seen + len(errors), _ROW_MEMORY)
        share, centre = len(errors) / self._rows_seen, quantile(errors, 0.5)
        tilt = float(np.minimum(np.maximum(errors - centre, -0.5), 0.5) @ x / (x @ x + self._camera.fx**2))
        self._row_offset += share * centre
        self._row_slope += share * tilt
        return share * centre, share * tilt


def _raised(image: Array, rows: float) -> Array:
    """Along a slanted edge, even part of a row's offset would pass for a disparity."""
    height, width = image.shape
    return cv2.getRectSubPix(image, (width, height), ((width - 1) / 2, (height - 1) / 2 + rows))
