"""The tracker: corners kept as landmarks, and followed from where the filter predicts them."""

import math
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, Observations
from mef_odometry.filter.kinematics import State
from mef_odometry.filter.motion import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.frontend import corners
from mef_odometry.frontend.coarse import coarse_matches
from mef_odometry.frontend.depth_source import DepthSource, unmeasured
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.memory import Memory
from mef_odometry.frontend.patches import MIN_CORRELATION, Templates, inside
from mef_odometry.frontend.rest import at_rest
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.track_keeper import TrackKeeper
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.trust import SUSPECT, telling, votes_of
from mef_odometry.frontend.two_view import first_depths, triangulated
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame

_COARSE_POINTS = 40
_QUORUM = 14  # with fewer trusted landmarks, all have a vote
_MIN_TRACKS = 8
_SLOW = 6.0  # pixels of mean flow, below which an 8-bit image's rounded samples would show


class _Matched(NamedTuple):
    tracks: Tracks
    """Those that were found, at their new pixels."""
    before: Array
    correlation: Array
    tells: Array
    missed: Array
    """(2, n): the pixels of the others."""


class SparseFrontend:
    """Matches the reference frame's tracks in the current frame. One camera has no `depth`."""

    def __init__(
        self, camera: Pinhole, depth: DepthSource | None, max_points: int, max_landmarks: int, mask: Mask
    ) -> None:
        self._camera, self._depth, self._mask = camera, depth, mask
        self._keeper = TrackKeeper(camera, depth, max_points, max_landmarks > 0, mask)
        self._memory = Memory(camera, max_landmarks) if max_landmarks else None
        self._held: tuple[Tracks, Array] | None = None
        self._view: View | None = None
        self.resting = False

    def load(self, frame: Frame) -> None:
        self._view = view = None if frame.image is None else View(frame.image, self._view)
        self._has_depth, self.resting = self._depth is not None and self._depth.load(frame, view), False

    def diagnose(self, rig: Array) -> tuple[dict[str, float], dict[str, str]]:
        return ({}, {}) if self._depth is None else (self._depth.rig_errors(rig), self._depth.problems)

    def forget(self) -> None:
        self._held = None

    def landmarks(self, pose: Array) -> Array:
        return (
            np.empty((0, 3))
            if self._memory is None
            else self._memory.points(self._held and self._held[0], pose)
        )

    def rescale(self, factor: float) -> None:
        self._keeper.rescale(self._held and self._held[0], factor)

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        if self._held is None or self._view is None:
            return None
        (tracks, source), camera = self._held, self._camera
        vague, votes = self._keeper.vague(tracks), votes_of(tracks)
        voters = next(
            (each for least in (0.5, SUSPECT / 2) if np.count_nonzero(each := votes > least) >= _QUORUM),
            votes > 0,
        )
        some = (voters & ~vague).nonzero()[0]
        some = np.concatenate([some if wide else corners.thinned(some, _COARSE_POINTS), vague.nonzero()[0]])
        if not len(some):
            return None
        mean, pixels = tracks.landmarks.mean.take(some, axis=1), tracks.pixels.T[some]
        mean[:2] = camera.normalise(pixels).T  # as a rolling shutter shows them, like their matches
        expected = camera.to_pixels(Projection(motion, mean[:2], mean[2]).seen[:2].T)
        found, index = coarse_matches(source, self._view, pixels, expected, wide)
        some, mean, later = some[index], mean.take(index, axis=1), camera.normalise(found).T

        # A landmark of unknown depth may lie anywhere on a line, so it has a vote only if the others are few.
        known = len(some) - np.count_nonzero(vague[some])
        self._vague = vague, some[known:], later[:, known:]
        if known >= min(_QUORUM, len(some)):
            return Correspondences(mean[:2, :known], mean[2, :known], later[:, :known])
        way = math.hypot(*motion[:3, 3]) * self._has_moved
        return Correspondences(mean[:2], first_depths(mean[:2], later, mean[2], way), later)

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        assert self._held is not None and self._view is not None
        tracks, camera, view, (vague, some, later) = self._held[0], self._camera, self._view, self._vague
        shutter = Shutter(camera, len(view.image), rig, rate)
        if not self._knew_rate:  # the first frame's rows were skewed like this one's
            tracks = tracks.chosen(np.arange(len(tracks)))
            shutter.unskew(tracks.landmarks)
        mean = tracks.landmarks.mean
        inverse_depth = mean[2]
        if len(some):
            inverse_depth = mean[2].copy()
            inverse_depth[some] = triangulated(motion, mean[:2, some], later, mean[2, some])
        projection = Projection(motion, mean[:2], inverse_depth)
        seen, by_point = shutter.shown(projection.seen), projection.by_point()
        expected = camera.to_pixels(seen[:2].T).T

        is_slow = float(np.abs(expected - tracks.pixels).sum()) < _SLOW * len(tracks)

        # Each patch is stretched as the motion stretches it, and aligned in both cameras.
        (a, b, x), (c, d, y), _ = by_point
        back = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        warp = np.einsum("ijn,jkn->ikn", tracks.warp, back)
        templates = Templates(self._keeper.atlas.image, tracks.patch, warp)
        pixels, correlation = templates.align(view.floats if is_slow else view.image, expected)
        good = projection.visible & (correlation > MIN_CORRELATION) & self._mask.allows(pixels)
        by_offset = 0.0 if self._depth is None else self._depth.by_offset
        if self._depth is not None and self._has_depth:
            depths = self._depth.follow(pixels, templates, seen[2] + rig[:1].sum() * by_offset, rate)
        else:
            depths = unmeasured(len(good))

        index, votes = good.nonzero()[0], votes_of(tracks)
        missed = (~good & projection.visible & inside(view.image.shape, expected)).nonzero()[0]
        found, tells = tracks.chosen(index), telling((np.hypot(x, y) * np.abs(mean[2]))[index] * camera.fx)
        source = _Matched(
            found, found.pixels.copy(), correlation[index], tells, tracks.pixels.take(missed, axis=1)
        )
        found.pixels[:], found.warp[:] = pixels.take(index, axis=1), warp.take(index, axis=2)
        later, covariance = (
            camera.normalise(found.pixels.T).T,
            templates.covariance(correlation).take(index, axis=2),
        )
        return Correspondences(
            found.landmarks.mean[:2].copy(),
            inverse_depth[index],
            later,
            np.maximum(found.trust, tells),
            found.landmarks,
            Observations.of(later, covariance, depths.chosen(index), by_offset, shutter.row(found.pixels[1])),
            votes[index],
            float(votes[missed].sum()),
            vague[index] if len(some) else None,
            source,
        )

    def advance(
        self, fit: Fit | None, state: State, rate: Array, pose: Array, is_metric: bool
    ) -> Array | None:
        view, keeper, tracks = self._view, self._keeper, None
        if view is None:
            return None
        shutter = Shutter(self._camera, len(view.image), state.rig, rate)
        keeper.load(view, shutter, self._has_depth, self._held and self._held[0])
        if fit is not None:
            found, before, correlation, tells, missed = fit.matches.source
            self.resting = at_rest(found.pixels - before, fit)
            keeper.judge(found, fit, tells, missed)
            tracks = keeper.carried(found, fit, correlation, self.resting)
        tracks = keeper.refilled(tracks, state)
        if self._depth is not None and "swapped" in self._depth.problems:
            self.forget()
            return None
        if tracks is None or (fit is None and len(tracks) < _MIN_TRACKS):
            return None
        self._held, self._has_moved = (tracks, view.coarse), bool(rate[3:].any()) and not self.resting
        self._knew_rate = bool(rate.any())
        if self._memory is None or not is_metric:
            return pose
        return self._memory.update(tracks, view, pose, shutter, fit, self.resting)
