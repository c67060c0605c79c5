"""Points taken from a dense flow field, computed here or elsewhere."""

from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import (
    OFFSET_ROW,
    SCALE_ROW,
    Correspondences,
    InverseDepths,
    Landmarks,
    Observations,
)
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.landmarks import first_estimate
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import MIN_POINTS
from mef_odometry.frontend import corners
from mef_odometry.frontend.base import Frontend
from mef_odometry.frontend.dense import dense_flow
from mef_odometry.frontend.depth_source import as_measured, from_measured, in_metres, unmeasured
from mef_odometry.frontend.maps import DepthMap
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.patches import MIN_CORRELATION, Templates
from mef_odometry.frontend.rest import at_rest
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame

_MIN_CELLS = 900
_MAX_DISAGREEMENT = 1.0  # pixels between the flow and the patch's own best match


@dataclass(frozen=True)
class _Origin:
    """The points of the image that the flow starts from."""

    view: View | None
    shape: tuple[int, ...]
    pixels: Array
    depths: InverseDepths
    templates: Templates | None
    moved: Array | None = None
    """How the camera has moved since, if that image is older than the reference frame."""


class FlowFrontend(Frontend):
    """`computed` flow comes from the images, and other flow with the frames. `plain` is the paper's model:
    equal weights, and the earlier depth taken as exact."""

    def __init__(
        self, camera: Pinhole, depth: DepthMap, max_points: int, mask: Mask, computed: bool, plain: bool
    ) -> None:
        self._camera, self._depth, self._max_points, self._mask = camera, depth, max_points, mask
        self._computed, self._plain = computed, plain
        self._origin: _Origin | None = None
        self.depth = depth

    def load(self, frame: Frame) -> None:
        self._view = None if frame.image is None else View(frame.image.copy())
        self._has_depth = self._depth.load(frame, self._view)
        self._shape = (frame.size or ())[::-1]
        origin, flow = self._origin, None if self._computed else frame.flow
        self._index = np.empty(0, np.intp)
        if origin is None or origin.shape != self._shape:
            return
        if self._computed and origin.view is not None and self._view is not None:
            flow = dense_flow(origin.view.image, self._view.image)
        if flow is not None:
            self._follow(origin, flow)

    def forget(self) -> None:
        self._origin, self._index = None, np.empty(0, np.intp)

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        origin, index = self._origin, self._index
        if origin is None or not len(index):
            return None
        earlier, depths = self._camera.normalise(origin.pixels[:, index].T).T, origin.depths.chosen(index)
        inverse_depth = from_measured(depths.value, rig, self._depth.by_offset)
        if origin.moved is not None:
            seen = Projection(origin.moved, earlier, inverse_depth).seen
            earlier, inverse_depth = seen[:2], seen[2]
        self._weights = depths.weight
        self._matches = Correspondences(earlier, inverse_depth, self._camera.normalise(self._pixels.T).T)
        return self._matches

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        matches, count, by_offset = self._matches, len(self._matches), self._depth.by_offset
        if self._plain:
            return matches
        later = unmeasured(count)
        if self._has_depth:
            expected = Projection(motion, matches.earlier, matches.inverse_depth).seen[2]
            later = self._depth.follow(
                self._pixels, None, as_measured(expected, rig, by_offset), in_metres(rate, rig)
            )
        covariance, by_rig = np.zeros((3, 3, count)), np.zeros((len(rig), 3, count))
        scale = rig[SCALE_ROW]
        covariance[2, 2], by_rig[OFFSET_ROW, 2] = 1 / (self._weights * scale**2), -by_offset / scale
        first = first_estimate(matches.inverse_depth, by_offset / scale, 0.0)
        by_rig[SCALE_ROW, 2] = -first / scale
        return replace(
            matches,
            landmarks=Landmarks(
                np.vstack([matches.earlier, matches.inverse_depth]), covariance, by_rig, first
            ),
            observed=Observations.of(matches.later, self._covariance, later, by_offset, np.zeros(count)),
        )

    def advance(self, fit: Fit | None, landmarks: Landmarks | None, rig: Array, rate: Array) -> bool:
        origin, self.resting = self._origin, False
        if fit is not None and origin is not None and not self._plain:
            self.resting = at_rest(self._pixels - origin.pixels[:, self._index], fit)
            if self.resting and self._computed:
                moved = fit.motion if origin.moved is None else origin.moved @ fit.motion
                self._origin = replace(origin, moved=moved)
                return True
        fresh = self._choose(in_metres(rate, rig)) if self._has_depth else None
        if fit is None and fresh is None and self._computed:
            return False
        self._origin = fresh
        return True

    def _choose(self, rate: Array) -> _Origin | None:
        """The most textured pixel of each cell, where the depth is smooth."""
        view, half_shape = self._view, tuple(side // 2 for side in self._shape)
        score = np.ones(half_shape, np.uint8) if view is None else corners.corner_score(view.half)
        grid = corners.Grid(half_shape, max(3 * self._max_points, _MIN_CELLS))
        candidates, scores = grid.best(self._mask.over_half(score))
        pixels = 2.0 * candidates[:, corners.textured(scores)]
        depths = self._depth.acquire(pixels, rate)
        index = np.flatnonzero(depths.weight > 0)
        if len(index) < MIN_POINTS:
            return None
        pixels, templates = pixels[:, index], None
        if view is not None:
            templates = Templates(view.floats, pixels)
        return _Origin(view, self._shape, pixels, depths.chosen(index), templates)

    def _follow(self, origin: _Origin, flow: Array) -> None:
        """Move the points by the flow, and keep those that the images confirm, thinned evenly."""
        x, y = origin.pixels.astype(np.intp)
        pixels = origin.pixels + flow[y, x].T
        good = ((pixels >= 0) & (pixels <= np.array(self._shape[::-1])[:, None] - 1)).all(axis=0)
        pixels = np.where(good, pixels, 0)
        good &= self._mask.allows(pixels)
        covariance = np.tile(np.eye(2)[:, :, None], len(good))
        if origin.templates is not None and self._view is not None:
            aligned, correlation = origin.templates.align(self._view.floats, pixels)
            good &= (correlation > MIN_CORRELATION) & (np.hypot(*(aligned - pixels)) < _MAX_DISAGREEMENT)
            covariance = origin.templates.covariance(correlation)
        self._index = corners.thinned(np.flatnonzero(good), self._max_points)
        self._pixels = pixels[:, self._index]
        self._covariance = covariance[:, :, self._index]
