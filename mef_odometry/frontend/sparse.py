"""The tracker: corners kept as tracks, and followed from where the filter predicts them."""

from dataclasses import replace

import cv2
import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, InverseDepths
from mef_odometry.filter.motion import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.frame import Frame
from mef_odometry.frontend import corners
from mef_odometry.frontend.camera import Pinhole
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.patches import Templates, warped
from mef_odometry.frontend.ranging import Ranger, unmeasured
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.view import View

SCOUTS = 90
MIN_CORRELATION = 0.7
REANCHOR_CORRELATION = 0.85
MAX_STRETCH = 0.3
ITER = 5
CELLS = 1.5
DEPTH_MEMORY = 0.25
SLIDE = 1.0
MIN_TRACKS = 8
WARP = 1
PERCELL = 1


class SparseFrontend:
    def __init__(self, camera: Pinhole, ranger: Ranger, max_points: int, mask: Mask) -> None:
        self._camera, self._ranger, self._max_points, self._mask = camera, ranger, max_points, mask
        self._tracks: Tracks | None = None
        self._shape: tuple[int, ...] = ()

    def load(self, frame: Frame) -> None:
        self._view = None if frame.image is None else View(frame.image)
        self._ranged = self._ranger.load(frame, self._view)
        if self._view is not None and self._view.image.shape != self._shape:
            self._tracks, self._shape = None, self._view.image.shape
            self._grid = corners.Grid(self._view.half.shape, round(CELLS * self._max_points), 4)

    def diagnose(self, rig: Array) -> tuple[dict[str, float], dict[str, str]]:
        return self._ranger.rig_errors(rig), self._ranger.problems

    def forget(self) -> None:
        self._tracks = None

    def scout(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        tracks, camera = self._tracks, self._camera
        if not tracks or self._view is None:
            return None
        inverse_depth = tracks.inverse_depth - rig @ tracks.by_rig[: len(rig)]
        projection = Projection(motion, tracks.positions, inverse_depth)
        expected = camera.to_pixels(projection.seen[:2].T)
        usable = projection.visible & self._view.sampler.contains(expected.T)
        proven = usable & (tracks.age > 0)
        index = np.flatnonzero(proven if proven.sum() >= SCOUTS // 2 and not wide else usable)
        if not wide and len(index) > SCOUTS:
            index = index[np.arange(SCOUTS) * len(index) // SCOUTS]
        if not len(index):
            return None
        earlier = tracks.positions[:, index]
        found, status, _ = cv2.calcOpticalFlowPyrLK(
            self._reference.levelled,
            self._view.levelled,
            np.ascontiguousarray(camera.to_pixels(earlier.T) / 2, np.float32),
            np.ascontiguousarray(expected[index] / 2, np.float32),
            winSize=(8, 8),
            maxLevel=4 if wide else 2,
            criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03),
            flags=cv2.OPTFLOW_USE_INITIAL_FLOW | cv2.OPTFLOW_LK_GET_MIN_EIGENVALS,
        )
        ok = status.ravel() > 0
        return Correspondences(earlier[:, ok], inverse_depth[index[ok]], camera.normalise(2.0 * found[ok]).T)

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        tracks, camera, sampler = self._tracks, self._camera, self._view.sampler
        correction = rig @ tracks.by_rig[: len(rig)]
        projection = Projection(motion, tracks.positions, tracks.inverse_depth - correction)
        expected = camera.to_pixels(projection.seen[:2].T).T
        warps = np.einsum("ijn,jkn->ikn", projection.by_position(), tracks.warps) if WARP else tracks.warps
        (a, b), (c, d) = warps
        back = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        templates = Templates(warped(tracks.anchors, tracks.centres, back))
        pixels, correlation = templates.align(sampler, expected, ITER)
        depths = unmeasured(len(tracks))
        if self._ranged:
            depths = self._ranger.follow(pixels, templates, projection.seen[2] + correction, rate)
        index = np.flatnonzero(
            projection.visible & (correlation > MIN_CORRELATION) & self._mask.allows(pixels)
        )
        self._moved = tracks = replace(tracks, warps=warps).chosen(index)
        self._pixels, self._correlation = pixels[:, index], correlation[index]
        later = InverseDepths(depths.value[index], depths.weight[index], depths.by_rig[:, index])
        self._matches = Correspondences(
            tracks.positions,
            tracks.inverse_depth - correction[index],
            camera.normalise(self._pixels.T).T,
            templates.sharpness(correlation)[:, :, index],
            (tracks.depths, later),
        )
        return self._matches

    def advance(self, fit: Fit | None, rate: Array) -> bool:
        if self._view is None:
            return False
        kept, pixels = (None, np.empty((2, 0))) if fit is None else self._carried(fit)
        tracks = kept
        if self._ranged:
            fresh = self._fresh(pixels, rate)
            tracks = fresh if kept is None or fresh is None else kept.joined(fresh)
            if fresh is None:
                tracks = kept
        if fit is None and (tracks is None or len(tracks) < MIN_TRACKS):
            return False
        self._tracks, self._reference = tracks, self._view
        return True

    def _carried(self, fit: Fit) -> tuple[Tracks, Array]:
        tracks, matches, rig = self._moved, self._matches, fit.state.rig
        later = matches.depths[1]
        correction = rig @ tracks.by_rig[: len(rig)]
        projection = Projection(fit.motion, tracks.positions, tracks.inverse_depth - correction)
        stretch = projection.by_inverse_depth()[2]
        weight = 1 / (
            stretch**2 / tracks.depth_weight
            + DEPTH_MEMORY / np.maximum(later.weight, tracks.depth_weight / 4)
        )
        share = later.weight / (later.weight + weight)
        expected = projection.seen[2] + stretch * correction
        flow = np.abs(projection.seen[:2] - tracks.positions).sum(axis=0) * self._camera.fx
        spread = tracks.spread + SLIDE * flow**2
        gain = spread / (spread + 1)
        tracks = replace(
            tracks,
            positions=projection.seen[:2] + gain * (matches.later - projection.seen[:2]),
            spread=gain,
            inverse_depth=expected + share * (later.value - expected),
            depth_weight=weight + later.weight,
            by_rig=(1 - share) * stretch * tracks.by_rig + share * later.by_rig,
            age=tracks.age + 1,
        )
        worn = (self._correlation < REANCHOR_CORRELATION) | (
            np.abs(tracks.warps - np.eye(2)[:, :, None]).max(axis=(0, 1)) > MAX_STRETCH
        )
        tracks.anchors[worn], tracks.centres[:, worn] = self._view.sampler.anchors(self._pixels[:, worn])
        tracks.warps[:, :, worn] = np.eye(2)[:, :, None]
        index = np.flatnonzero(fit.inlier)
        if PERCELL:
            _, first = np.unique(self._grid.cell_of(self._pixels[:, index] / 2), return_index=True)
            if PERCELL == 1:
                index = index[np.sort(first)]
        return tracks.chosen(index), self._pixels[:, index]

    def _fresh(self, taken: Array, rate: Array) -> Tracks | None:
        view, grid = self._view, self._grid
        candidates, scores = grid.best(self._mask.over_half(corners.corner_score(view.half)))
        free = corners.textured(scores)
        free[grid.cell_of(taken / 2)] = False
        index = np.flatnonzero(free)
        room = round((self._max_points - taken.shape[1]) * 1.3)
        if room <= 0 or not len(index):
            return None
        index = index[np.argsort(-scores[index])[:room]]
        pixels = 2.0 * candidates[:, index]
        count = len(index)
        anchors, centres = view.sampler.anchors(pixels)
        warps = np.repeat(np.eye(2)[:, :, None], count, axis=2)
        depths = self._ranger.acquire(pixels, Templates(warped(anchors, centres, warps)), rate)
        tracks = Tracks(
            self._camera.normalise(pixels.T).T,
            np.zeros(count),
            depths.value,
            depths.weight,
            depths.by_rig,
            np.zeros(count, int),
            centres,
            warps,
            anchors,
        )
        return tracks.chosen(np.flatnonzero(depths.weight > 0))
