"""Which landmarks the tracker goes on with: the inliers, and new corners."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import InverseDepths, Landmarks
from mef_odometry.filter.kernels import quantile
from mef_odometry.filter.kinematics import TIME_UNIT, State
from mef_odometry.filter.motion import Fit
from mef_odometry.frontend import corners
from mef_odometry.frontend.atlas import Atlas
from mef_odometry.frontend.depth_source import DepthSource, unmeasured
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.patches import stretch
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
_FIRST_GUESS = 0.2  # the inverse depth of one camera's first landmarks
_GUESS = 1.0  # a guess's standard deviation, in multiples of the typical inverse depth
_VAGUE = 0.3  # with a larger one, the depth is still open
_MATCH_ERROR = 0.25  # pixels, of a typical match
_FEW_DEPTHS = 0.2  # with a depth for a smaller share of the new corners, the others are taken too
_NO_WARP = np.eye(2)[:, :, None]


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
        self._nearness, self._has_guessed = _FIRST_GUESS, False

    def load(self, view: View, shutter: Shutter, has_depth: bool, held: Tracks | None) -> None:
        """Begin with a frame. The patches of the `held` tracks stay, in case it is passed over."""
        self._view, self._shutter, self._has_depth = view, shutter, has_depth
        self._tiles = self.atlas.free(np.empty((2, 0)) if held is None else held.patch)
        if view.image.shape != self._shape:
            self._shape, self._moving = view.image.shape, MotionMemory(view.image.shape)
            self._grid = corners.Grid(view.half.shape, round(_CELLS * self._max_points))
            self._fine = corners.Grid(view.half.shape, round(_FINE * _CELLS * self._max_points))

    def vague(self, tracks: Tracks) -> Array:
        """Which tracks' depths are still open."""
        if not self._has_guessed:
            return np.zeros(len(tracks), bool)
        return tracks.landmarks.covariance[2, 2] > self._variance(_VAGUE * self._nearness)

    def rescale(self, tracks: Tracks | None, factor: float) -> None:
        """Multiply all lengths."""
        self._nearness /= factor
        if tracks is not None:
            own = tracks.landmarks
            own.mean[2] /= factor
            own.covariance[2] /= factor
            own.covariance[:, 2] /= factor
            own.by_state[:, 2] /= factor
            own.by_state[len(self._shutter.rig) :].reshape(-1, 6, 3, len(tracks))[:, 3:] /= factor

    def judge(self, matched: Tracks, fit: Fit, tells: Array, missed: Array) -> None:
        """Learn what moves, from the matches and from the (2, n) pixels of those that were not found."""
        inlier, count = fit.energy.inlier, len(matched)
        tells = tells * (not fit.is_suspect or tells.mean() > 0.7)  # suspects must not vouch for each other
        contradicts, weights = np.ones((2, count + missed.shape[1]))
        contradicts[:count] = ~inlier
        weights[:count] = np.where(inlier & (matched.trust < 1), tells, 1)
        pixels = np.concatenate([matched.pixels, missed], axis=1)
        self._moving.learn(pixels, contradicts, weights, float(tells.sum()) / count, fit.duration * TIME_UNIT)
        matched.trust[:] = np.maximum(earned(matched.trust, tells), self._moving.trust_at(matched.pixels))

    def carried(self, tracks: Tracks, fit: Fit, correlation: Array, resting: bool) -> Tracks:
        """The inliers as the current frame shows them. Of several in one cell, the oldest stays."""
        observed, after, own = fit.matches.observed, fit.landmarks(), tracks.landmarks
        assert observed is not None
        own.mean[:], own.covariance[:], own.by_state[:] = after.mean, after.covariance, after.by_state
        known = np.minimum(observed.covariance[2, 2], 4 * after.covariance[2, 2])
        own.covariance[2, 2] += (
            (_FORGET_DISPARITY if self._by_offset else _FORGET_DEPTH) * observed.has_depth * known
        )
        tracks.age += 1
        worn = (stretch(tracks.warp) > _MAX_STRETCH) | (correlation < _WORN) | (not self._remembers)
        worn &= not resting
        if self._remembers:
            own.covariance[:2, :2] += observed.covariance[:2, :2] * (_SLIDE * worn)
        elif not resting:
            variance = np.where(observed.has_depth, observed.covariance[2, 2], after.covariance[2, 2])
            depth = after.mean[2] + self._shutter.rig[:1].sum() * self._by_offset
            seen = np.vstack([observed.value[:2], np.where(observed.has_depth, observed.value[2], depth)])
            self._start(own, seen, variance)

        index = fit.energy.inlier.nonzero()[0]
        index = index[self._fine.first_in_cell(tracks.pixels.take(index, axis=1) / 2)]
        tracks, worn = tracks.chosen(index), worn[index].nonzero()[0]
        if len(worn):
            tracks.patch[:, worn], tracks.warp[:, :, worn] = self._cut(tracks.pixels[:, worn]), _NO_WARP
        return tracks

    def refilled(self, tracks: Tracks | None, state: State) -> Tracks | None:
        """With new tracks on the best corners of the empty cells, if too few are left."""
        may_guess = self._depth is None or (self._remembers and tracks is not None)
        enough = _REFILL * self._filled
        if not (self._has_depth or may_guess) or (tracks is not None and len(tracks) >= enough):
            return tracks
        if tracks is not None and len(known := tracks.landmarks.mean[2, ~self.vague(tracks)]) > 10:
            self._nearness = max(quantile(known, 0.5), 0.1 * self._nearness, 1e-3)
        candidates, scores = self._grid.best(self._mask.over_half(corners.corner_score(self._view.half)))
        free = corners.textured(scores)
        if tracks is not None:
            free[self._grid.cell_of(tracks.pixels / 2)] = False
        room = round((self._max_points - len(tracks or ())) * _SPARE)
        if room > 0 and free.any():
            pixels = 2.0 * candidates[:, free]
            best = np.argsort(scores[free] * np.maximum(self._moving.trust_at(pixels), SUSPECT))[-room:]
            fresh = self._fresh(pixels.take(np.sort(best), axis=1), state, may_guess)
            tracks = fresh if tracks is None else tracks.joined(fresh)
        self._filled = max(len(tracks or ()), round(0.7 * self._max_points))
        return tracks

    def _fresh(self, pixels: Array, state: State, may_guess: bool) -> Tracks:
        """Tracks on those of the (2, n) pixels that have a depth, or on all if hardly one has."""
        depths = unmeasured(pixels.shape[1])
        if self._depth is not None and self._has_depth:
            depths = self._depth.acquire(pixels, self._shutter.rate)
        if may_guess and np.count_nonzero(known := depths.weight > 0) < _FEW_DEPTHS * len(known):
            weight, self._has_guessed = 1 / self._variance(_GUESS * self._nearness), True
            depths = InverseDepths(
                np.where(known, depths.value, self._nearness), np.where(known, depths.weight, weight)
            )
        index = depths.weight.nonzero()[0]
        pixels, depths = pixels.take(index, axis=1), depths.chosen(index)
        fresh = Tracks.blank(len(index), len(state.rig) + len(state.window))
        fresh.pixels[:], fresh.patch[:], fresh.trust[:] = (
            pixels,
            self._cut(pixels),
            self._moving.trust_at(pixels),
        )
        seen = np.concatenate([self._camera.normalise(pixels.T).T, depths.value[None]])
        self._start(fresh.landmarks, seen, 1 / depths.weight)
        return fresh

    def _start(self, landmarks: Landmarks, seen: Array, depth_variance: Array) -> None:
        """Fill them in from one measurement each."""
        mean, covariance, by_state = landmarks.mean, landmarks.covariance, landmarks.by_state
        mean[:], covariance[:], by_state[:] = seen, 0, 0
        covariance[0, 0] = covariance[1, 1] = _FIRST * self._remembers
        covariance[2, 2] = depth_variance
        if len(rig := self._shutter.rig):
            by_state[0, 2] = -self._by_offset
            mean[2] -= rig[0] * self._by_offset
        self._shutter.unskew(landmarks)

    def _variance(self, deviation: float) -> float:
        return (deviation * self._camera.fx / _MATCH_ERROR) ** 2

    def _cut(self, pixels: Array) -> Array:
        tiles, self._tiles = self._tiles, self._tiles[pixels.shape[1] :]
        return self.atlas.put(tiles, self._view.image, pixels)
