"""Which landmarks the tracker goes on with: the inliers, and new corners."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import DEPTHS_ROW, OFFSET_ROW, SCALE_ROW, InverseDepths, Landmarks
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.landmarks import first_estimate
from mef_odometry.filter.state import TIME_UNIT
from mef_odometry.frontend import corners
from mef_odometry.frontend.atlas import Atlas
from mef_odometry.frontend.depth_source import DepthSource, as_measured, from_measured, in_metres, unmeasured
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.patches import NO_WARP, stretch
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.trust import SUSPECT, MotionMemory, earned
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole

_CELLS = 1.3  # per point wanted: sky and road leave many cells empty
_FINE = 3  # times as many cells, in each of which only the oldest track stays
_REFILL = 0.6  # the share of the tracks that is left when new ones are sought
_SPARE = 1.2  # corners tried for each track wanted
_MAX_STRETCH = 0.15  # a patch is cut anew beyond this, or below that correlation
_WORN = 0.85
# Variances that are added to a landmark, as shares of a measurement's.
_FIRST = 1.0  # to its position when it is new
_SLIDE = 0.3  # to its position when its patch is cut anew
_FORGET_DEPTH, _FORGET_DISPARITY = 0.25, 1.0  # to its depth in each frame: one patch errs alike each time
_MOST_FORGOTTEN = 0.03  # of an inverse depth in one frame, as a standard deviation
_GUESS = 10.0  # a guess's standard deviation over the typical inverse depth: it must not show a scale
_INITIALISED = 0.3  # with a larger one, the depth is not initialised
_MATCH_ERROR = 0.25  # pixels, of a typical match
_SEARCH_ERROR = 0.4  # pixels, of a new landmark's disparity
_FEW_DEPTHS = 0.2  # with a depth for a smaller share of the new corners, the others are taken too


class TrackKeeper:
    """Unless it `remembers`, each frame's measurement replaces what was known of a point."""

    def __init__(
        self, camera: Pinhole, depth: DepthSource | None, max_points: int, remembers: bool, mask: Mask
    ) -> None:
        self._camera, self._depth, self._max_points, self._mask = camera, depth, max_points, mask
        self._remembers = remembers
        self.atlas = Atlas(4 * max_points)
        self._shape: tuple[int, ...] = ()
        self._filled, self._by_offset = 0, 0.0 if depth is None else depth.by_offset
        self._has_guessed = False
        self.typical = 1.0
        """The inverse depth that a new landmark is taken to have, until it shows its own."""

    def load(self, view: View, shutter: Shutter, has_depth: bool, held: Tracks | None) -> None:
        """Begin with a frame. The patches of the `held` tracks stay, in case it is passed over."""
        self._view, self._shutter, self._has_depth = view, shutter, has_depth
        self._tiles = self.atlas.free(np.empty((2, 0)) if held is None else held.patch)
        if view.image.shape != self._shape:
            self._shape, self._moving = view.image.shape, MotionMemory(view.image.shape)
            self._grid = corners.Grid(view.half.shape, round(_CELLS * self._max_points))
            self._fine = corners.Grid(view.half.shape, round(_FINE * _CELLS * self._max_points))

    def uninitialised(self, tracks: Tracks) -> Array:
        """Which tracks have no depth yet."""
        if not self._has_guessed:
            return np.zeros(len(tracks), bool)
        return tracks.landmarks.covariance[2, 2] > self._variance(_INITIALISED * self.typical)

    def depth_errors(self, tracks: Tracks) -> Array:
        """About the standard deviations of their inverse depths."""
        return np.sqrt(tracks.landmarks.covariance[2, 2]) * (_MATCH_ERROR / self._camera.fx)

    def expect_depths(self, tracks: Tracks, typical: float) -> None:
        """Centre the uninitialised depths on a new value, with a prior so wide that it says nothing."""
        index, self.typical = self.uninitialised(tracks), typical
        tracks.landmarks.mean[2, index] = typical
        tracks.landmarks.covariance[2, :, index] = tracks.landmarks.covariance[:, 2, index] = 0
        tracks.landmarks.covariance[2, 2, index] = self._variance(20 * typical)
        tracks.landmarks.by_state[:, 2, index] = 0

    def judge(self, matched: Tracks, fit: Fit, inlier: Array, evidence: Array, missed: Array) -> None:
        """Learn what moves, from the matches and from the (2, n) pixels of those that were not found."""
        count = len(matched)
        contradicts, weights = np.ones((2, count + missed.shape[1]))
        contradicts[:count] = ~inlier
        weights[:count] = np.where(inlier & (matched.trust < 1), evidence, 1)
        pixels, seconds = np.concatenate([matched.pixels, missed], axis=1), fit.expected.duration * TIME_UNIT
        self._moving.learn(pixels, contradicts, weights, float(evidence.sum()) / count, seconds)
        matched.trust[:] = np.maximum(earned(matched.trust, evidence), self._moving.trust_at(matched.pixels))

    def carried(
        self, tracks: Tracks, fit: Fit, after: Landmarks, correlation: Array, resting: bool
    ) -> Tracks:
        """The inliers as the current frame shows them. Of several in one cell, the oldest stays."""
        observed, own, rig = fit.matches.observed, tracks.landmarks, self._shutter.rig
        assert observed is not None
        own.mean[:], own.covariance[:], own.by_state[:] = after.mean, after.covariance, after.by_state
        own.first_estimate[:] = after.first_estimate
        measured_variance = observed.covariance[2, 2] / rig[SCALE_ROW] ** 2
        known = np.minimum(
            np.minimum(measured_variance, 4 * after.covariance[2, 2]),
            self._variance(_MOST_FORGOTTEN) * after.mean[2] ** 2,
        )
        own.covariance[2, 2] += (
            (_FORGET_DISPARITY if self._by_offset else _FORGET_DEPTH) * observed.has_depth * known
        )
        tracks.age += 1
        worn = (stretch(tracks.warp) > _MAX_STRETCH) | (correlation < _WORN) | (not self._remembers)
        worn &= not resting
        if self._remembers:
            own.covariance[:2, :2] += observed.covariance[:2, :2] * (_SLIDE * worn)
        elif not resting:
            depth = np.where(
                observed.has_depth, observed.value[2], as_measured(after.mean[2], rig, self._by_offset)
            )
            variance = np.where(observed.has_depth, measured_variance, after.covariance[2, 2])
            self._start(own, np.vstack([observed.value[:2], depth]), variance * rig[SCALE_ROW] ** 2)

        index = fit.inlier.nonzero()[0]
        index = index[self._fine.first_in_cell(tracks.pixels.take(index, axis=1) / 2)]
        tracks, worn = tracks.chosen(index), worn[index].nonzero()[0]
        if len(worn):
            tracks.patch[:, worn], tracks.warp[:, :, worn] = self._cut(tracks.pixels[:, worn]), NO_WARP
        return tracks

    def refilled(self, tracks: Tracks | None) -> Tracks | None:
        """With new tracks on the best corners of the empty cells, if too few are left."""
        may_guess = self._depth is None or (self._remembers and tracks is not None)
        enough = _REFILL * self._filled
        if not (self._has_depth or may_guess) or (tracks is not None and len(tracks) >= enough):
            return tracks
        if tracks is not None and len(known := tracks.landmarks.mean[2, ~self.uninitialised(tracks)]) > 10:
            self.typical = max(quantile(known, 0.5), 0.1 * self.typical if self._has_guessed else 0, 1e-3)
        score = self._mask.over_half(corners.corner_score(self._view.half))
        for grid in (self._grid, self._fine):  # where little of the view has texture, the points lie closer
            candidates, scores = grid.best(score)
            free = corners.textured(scores)
            if np.count_nonzero(free) > self._max_points / _FINE:
                break
        if tracks is not None:
            free[grid.cell_of(tracks.pixels / 2)] = False
        room = round((self._max_points - len(tracks or ())) * _SPARE)
        if room > 0 and free.any():
            pixels = 2.0 * candidates[:, free]
            best = np.argsort(scores[free] * np.maximum(self._moving.trust_at(pixels), SUSPECT))[-room:]
            fresh = self._fresh(pixels.take(np.sort(best), axis=1), may_guess)
            tracks = fresh if tracks is None else tracks.joined(fresh)
        self._filled = max(len(tracks or ()), round(0.7 * self._max_points))
        return tracks

    def _fresh(self, pixels: Array, may_guess: bool) -> Tracks:
        """Tracks on those of the (2, n) pixels that have a depth, or on all if hardly one has."""
        depths, rig = unmeasured(pixels.shape[1]), self._shutter.rig
        if self._depth is not None and self._has_depth:
            depths = self._depth.acquire(pixels, in_metres(self._shutter.rate, rig))
        known = depths.weight > 0
        if may_guess and np.count_nonzero(known) < _FEW_DEPTHS * len(known):
            guess = as_measured(np.full(len(known), self.typical), rig, self._by_offset)
            weight, self._has_guessed = 1 / self._variance(_GUESS * self.typical * rig[SCALE_ROW]), True
            depths = InverseDepths(
                np.where(known, depths.value, guess), np.where(known, depths.weight, weight)
            )
        index = depths.weight.nonzero()[0]
        pixels, depths = pixels.take(index, axis=1), depths.chosen(index)
        fresh = Tracks.blank(len(index), len(rig))
        fresh.pixels[:], fresh.patch[:] = pixels, self._cut(pixels)
        fresh.trust[:] = self._moving.trust_at(pixels)
        seen = np.concatenate([self._camera.normalise(pixels.T).T, depths.value[None]])
        self._start(fresh.landmarks, seen, 1 / depths.weight)
        fresh.landmarks.by_state[[SCALE_ROW, OFFSET_ROW], 2] *= known[index]  # a guess owes nothing to them
        fresh.landmarks.by_state[DEPTHS_ROW, 2] = ~known[index]
        fresh.landmarks.first_estimate[~known[index]] = np.nan
        return fresh

    def _start(self, landmarks: Landmarks, seen: Array, depth_variance: Array) -> None:
        """Fill them in from one measurement each, whose depth is in metres."""
        mean, covariance, by_state = landmarks.mean, landmarks.covariance, landmarks.by_state
        rig = self._shutter.rig
        scale, by_offset = rig[SCALE_ROW], self._by_offset / rig[SCALE_ROW]
        mean[:], covariance[:], by_state[:] = seen, 0, 0
        mean[2] = from_measured(seen[2], rig, self._by_offset)
        covariance[0, 0] = covariance[1, 1] = _FIRST * self._remembers
        covariance[2, 2] = depth_variance / scale**2
        noise = (_SEARCH_ERROR / self._camera.fx * by_offset) ** 2
        landmarks.first_estimate[:] = first = first_estimate(mean[2], by_offset, noise)
        by_state[SCALE_ROW, 2], by_state[OFFSET_ROW, 2] = -first / scale, -by_offset
        self._shutter.unskew(landmarks)

    def _variance(self, deviation: float) -> float:
        return (deviation * self._camera.fx / _MATCH_ERROR) ** 2

    def _cut(self, pixels: Array) -> Array:
        tiles, self._tiles = self._tiles, self._tiles[pixels.shape[1] :]
        return self.atlas.put(tiles, self._view.image, pixels)
