"""Depth from patches matched in the right image."""

import math

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths
from mef_odometry.frame import Frame
from mef_odometry.frontend import stereo_search
from mef_odometry.frontend.camera import StereoCamera
from mef_odometry.frontend.patches import Templates
from mef_odometry.frontend.ranging import by_offset, unmeasured
from mef_odometry.frontend.view import View

MIN_CORRELATION = 0.7
MAX_ROW_ERROR = 1.0
DISPARITY_WEIGHT = 1.0
ITER = 4


class StereoRanger:
    """Also learns how far the right image's rows are off, and follows them."""

    def __init__(self, camera: StereoCamera) -> None:
        self._camera = camera
        self._rows = np.zeros(2)  # pixels down: at the centre, and per unit of normalised x
        self._rows_seen = 0
        self.problems: dict[str, str] = {}

    def load(self, frame: Frame, view: View | None) -> bool:
        self.problems = {}
        if view is None or frame.right is None:
            return False
        self._left, self._right = view, View(frame.right)
        return True

    def acquire(self, pixels: Array, templates: Templates, rate: Array) -> InverseDepths:
        at_infinity, shift = self._camera.disparity_at_infinity / 2, round(self._rows[0] / 2)
        rows = stereo_search.RowSearch(self._left.half, self._right.half, at_infinity, shift)
        disparity = rows.unless_swapped((pixels // 2).astype(np.intp))
        if disparity is None:
            self.problems["swapped"] = stereo_search.SWAPPED
            return unmeasured(pixels.shape[1])
        return self._refine(pixels, templates, 2 * disparity)

    def follow(self, pixels: Array, templates: Templates, expected: Array, rate: Array) -> InverseDepths:
        camera = self._camera
        return self._refine(
            pixels, templates, expected * camera.fx * camera.baseline + camera.disparity_at_infinity
        )

    def rig_errors(self, rig: Array) -> dict[str, float]:
        fx = self._camera.fx
        errors = {"disparity_offset_px": float(offset * fx) for offset in rig}
        return errors | {"row_offset_px": float(self._rows[0]), "roll_deg": math.degrees(self._rows[1] / fx)}

    def _refine(self, pixels: Array, templates: Templates, disparity: Array) -> InverseDepths:
        camera, known = self._camera, np.isfinite(disparity)
        positions = camera.normalise(pixels.T).T
        start = pixels + [-np.where(known, disparity, 0), self._rows[0] + self._rows[1] * positions[0]]
        matched, correlation = templates.align(self._right.sampler, start, ITER)
        good = known & (correlation > MIN_CORRELATION)
        row_error = matched[1] - start[1]
        row_error -= self._learn_rows(row_error[good], positions[0, good]) @ [
            positions[0] * 0 + 1,
            positions[0],
        ]
        good &= np.abs(row_error) < MAX_ROW_ERROR

        # The match lies on its row. Along a slanted edge, moving it there also moves it sideways.
        xx, xy, _ = templates.structure
        disparity = pixels[0] - matched[0] - row_error * xy / xx - camera.disparity_at_infinity
        value = disparity / (camera.fx * camera.baseline)
        weight = good * camera.baseline**2 * DISPARITY_WEIGHT * templates.sharpness_x(correlation)
        return InverseDepths(value, weight, by_offset(len(value), camera.baseline))

    def _learn_rows(self, errors: Array, x: Array) -> Array:
        """Move the row model toward the errors that are left. Returns by how much."""
        if len(errors) < 10:
            return np.zeros(2)
        centre = np.partition(errors, len(errors) // 2)[len(errors) // 2]
        self._rows_seen = min(self._rows_seen + len(errors), 3000)
        change = (
            np.array([centre, np.clip(errors - centre, -0.5, 0.5) @ x / (x @ x + 1)])
            * len(errors)
            / self._rows_seen
        )
        self._rows = self._rows + change
        return change
