"""The tracker: corners kept as landmarks, and followed from where the filter predicts them."""

import math
from typing import NamedTuple

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences, Landmarks, Observations
from mef_odometry.filter.descent import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.filter.ransac import MIN_POINTS
from mef_odometry.frontend import corners
from mef_odometry.frontend.base import Frontend
from mef_odometry.frontend.coarse import coarse_matches
from mef_odometry.frontend.depth_source import DepthSource, as_measured, in_metres, unmeasured
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.memory import Memory
from mef_odometry.frontend.patches import MIN_CORRELATION, Templates, inside
from mef_odometry.frontend.plane import Plane, dominant_plane
from mef_odometry.frontend.rest import at_rest
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.track_keeper import TrackKeeper
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.trust import SUSPECT, parallax_weight, votes_of
from mef_odometry.frontend.two_view import triangulated
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame

_COARSE_POINTS = 40
_QUORUM = 14  # with fewer trusted landmarks, all have a vote
_FLOWS = (0.0, 0.15, 0.3)  # translation times inverse depth, about as far apart as a coarse match reaches
_FOLLOWED = 0.7  # with this share of the points found, no further one is tried
_ALIKE = 5.0  # matches that count as one: with this, the covariance fits the errors on real images
_FEW = 20  # points: so few do not average out what each of them keeps erring by
_SLOW = 6.0  # pixels of mean flow, below which an 8-bit image's rounded samples would show


class _Matched(NamedTuple):
    tracks: Tracks
    """Those that were found, at their new pixels."""
    before: Array
    correlation: Array
    evidence: Array
    missed: Array
    """(2, n): the pixels of the others."""


class Followed(NamedTuple):
    """(2, n) normalised positions of points without a depth."""

    reference: Array
    before: Array
    now: Array


class SparseFrontend(Frontend):
    """Matches the reference frame's tracks in the current frame. One camera has no `depth`."""

    def __init__(
        self, camera: Pinhole, depth: DepthSource | None, max_points: int, max_landmarks: int, mask: Mask
    ) -> None:
        self._camera, self.depth, self._mask = camera, depth, mask
        self._keeper = TrackKeeper(camera, depth, max_points, max_landmarks > 0, mask)
        self.memory = Memory(camera, max_landmarks) if max_landmarks else None
        self.tracks: Tracks | None = None
        """Those of the reference frame."""
        self.view: View | None = None
        self._coarse: Array = np.empty((0, 0))
        self._reference_count = 0
        self._slanted: tuple[Plane, Array] | None = None
        """A plane whose slant matters, and which tracks lie on it."""

    def load(self, frame: Frame) -> None:
        self.view = view = None if frame.image is None else View(frame.image, self.view)
        self._has_depth, self.resting = self.depth is not None and self.depth.load(frame, view), False

    def forget(self) -> None:
        self.tracks = self._slanted = None

    @property
    def lacks_depths(self) -> bool:
        """Whether too few landmarks have a depth to show a motion, so that two views must find both."""
        if self.tracks is None:
            return False
        known = len(self.tracks) - np.count_nonzero(self._keeper.uninitialised(self.tracks))
        return bool(known < min(_QUORUM, len(self.tracks) / 3))

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        if self.tracks is None or self.view is None:
            return None
        tracks, camera = self.tracks, self._camera
        uninitialised, votes = self._keeper.uninitialised(tracks), votes_of(tracks)
        voters = votes > 0
        for least in (SUSPECT / 2, 0.5):
            if np.count_nonzero(trusted := (votes > least) & ~uninitialised) >= _QUORUM:
                voters = trusted
        some = (voters & ~uninitialised).nonzero()[0]
        if wide or self._slanted is not None:
            self._find_slant(motion, some, uninitialised)
        some = some if wide else corners.thinned(some, _COARSE_POINTS)
        some = np.concatenate([some, uninitialised.nonzero()[0]])
        if not len(some):
            return None
        mean, pixels = tracks.landmarks.mean.take(some, axis=1), tracks.pixels.T[some]
        mean[:2] = camera.normalise(pixels).T  # as a rolling shutter shows them, like their matches
        if self._slanted is None:
            found, index = coarse_matches(self._coarse, self.view, pixels, self._shown(motion, mean), wide)
        else:
            found, index = self._match_slanted(motion, mean, some, uninitialised[some], wide)
        some, mean, later = some[index], mean.take(index, axis=1), camera.normalise(found).T

        # A landmark without a depth may lie anywhere on a line, so it has no vote.
        known = len(some) - np.count_nonzero(uninitialised[some])
        self._unplaced = uninitialised, some[known:], later[:, known:]
        return Correspondences(mean[:2, :known], mean[2, :known], later[:, :known])

    def follow(self, motion: Array) -> Followed | None:
        """In place of `match_coarsely`, while it `lacks_depths`. `motion` is a guess since its last frame."""
        if self.tracks is None or self.view is None:
            return None
        tracks, camera, self._slanted = self.tracks, self._camera, None
        before = camera.normalise(tracks.pixels.T).T
        templates = Templates(self._keeper.atlas.image, tracks.patch, tracks.warp)
        pixels, correlation = tracks.pixels.copy(), np.full(len(tracks), -1.0)

        # The depths are unknown, so the search starts from several places along the epipolar lines.
        length = math.hypot(*motion[:3, 3])
        for flow in _FLOWS if length else _FLOWS[:1]:
            guess = np.vstack([before, np.full(len(tracks), flow / length if length else 0.0)])
            found, index = coarse_matches(
                self._coarse, self.view, tracks.pixels.T, self._shown(motion, guess), True
            )
            start = pixels.copy()
            start[:, index] = found.T
            aligned, new = templates.align(self.view.floats, start)
            is_better = np.zeros(len(tracks), bool)
            is_better[index] = new[index] > correlation[index]
            aligned = np.where(new > MIN_CORRELATION, aligned, start)
            pixels, correlation = np.where(is_better, aligned, pixels), np.where(is_better, new, correlation)
            if np.count_nonzero(correlation > MIN_CORRELATION) > _FOLLOWED * len(tracks):
                break

        later, uninitialised = camera.normalise(pixels.T).T, self._keeper.uninitialised(tracks)
        placed = (uninitialised & (correlation >= 0)).nonzero()[0]
        good = ((correlation > MIN_CORRELATION) & self._mask.allows(pixels)).nonzero()[0]
        self._unplaced, self._followed = (uninitialised, placed, later[:, placed]), (good, pixels[:, good])
        if len(good) < MIN_POINTS:
            return None
        return Followed(tracks.landmarks.mean[:2, good], before[:, good], later[:, good])

    def expect_depths(self, typical: float) -> None:
        """After `follow`: two views have shown this inverse depth to be typical."""
        assert self.tracks is not None
        self._keeper.expect_depths(self.tracks, typical)

    def hold(self) -> bool:
        """After `follow`: keep the reference frame, so that parallax adds up. False if half of it is gone."""
        assert self.tracks is not None and self.view is not None
        index, pixels = self._followed
        if 2 * len(index) < self._reference_count:
            return False
        self.tracks, self._coarse = self.tracks.chosen(index), self.view.coarse
        self.tracks.pixels[:] = pixels
        return True

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        assert self.tracks is not None and self.view is not None
        tracks, camera, view = self.tracks, self._camera, self.view
        uninitialised, some, later = self._unplaced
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
        if self._slanted is not None:
            along_u, along_v = self._slanted[0].normal[:2, None] * self._slanted[1]
            a, b, c, d = a + x * along_u, b + x * along_v, c + y * along_u, d + y * along_v
        back = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        warp = np.einsum("ijn,jkn->ikn", tracks.warp, back)
        templates = Templates(self._keeper.atlas.image, tracks.patch, warp)
        pixels, correlation = templates.align(view.floats if is_slow else view.image, expected)
        good = projection.visible & (correlation > MIN_CORRELATION) & self._mask.allows(pixels)
        by_offset = 0.0 if self.depth is None else self.depth.by_offset
        if self.depth is not None and self._has_depth:
            depths = self.depth.follow(
                pixels, templates, as_measured(seen[2], rig, by_offset), in_metres(rate, rig)
            )
        else:
            depths = unmeasured(len(good))

        index, votes = good.nonzero()[0], votes_of(tracks)
        missed = (~good & projection.visible & inside(view.image.shape, expected)).nonzero()[0]
        found = tracks.chosen(index)
        evidence = parallax_weight((np.hypot(x, y) * np.abs(mean[2]))[index] * camera.fx)
        source = _Matched(
            found, found.pixels.copy(), correlation[index], evidence, tracks.pixels.take(missed, axis=1)
        )
        found.pixels[:], found.warp[:] = pixels.take(index, axis=1), warp.take(index, axis=2)
        later, covariance = camera.normalise(found.pixels.T).T, templates.covariance(correlation)
        observed = Observations.of(
            later,
            covariance.take(index, axis=2),
            depths.chosen(index),
            by_offset,
            shutter.row(found.pixels[1]),
        )
        return Correspondences(
            found.landmarks.mean[:2].copy(),
            inverse_depth[index],
            later,
            np.maximum(found.trust, evidence),
            found.landmarks,
            observed,
            votes[index],
            float(votes[missed].sum()),
            uninitialised[index] if len(some) else None,
            source,
        )

    def correlation(self, fit: Fit) -> float:
        return _ALIKE * (1 + (_FEW / fit.inliers) ** 2)

    def learn_from_others(self, fit: Fit, agrees: bool) -> None:
        """For a fit that was not used. Unless it `agrees` with other cameras, its points are moving."""
        found, _, _, evidence, missed = fit.matches.source
        if agrees:
            self._keeper.judge(found, fit, fit.inlier, evidence, missed)
        else:
            self._keeper.judge(found, fit, ~fit.inlier, np.ones(len(found)), missed)

    def advance(self, fit: Fit | None, landmarks: Landmarks | None, rig: Array, rate: Array) -> bool:
        view, keeper, tracks = self.view, self._keeper, None
        if view is None:
            return False
        self.shutter = Shutter(self._camera, len(view.image), rig, rate)
        keeper.load(view, self.shutter, self._has_depth, self.tracks)
        if fit is not None and landmarks is not None:
            found, before, correlation, evidence, missed = fit.matches.source
            self.resting = at_rest(found.pixels - before, fit)
            if fit.is_suspect and evidence.mean() < 0.7:  # suspects must not vouch for each other
                evidence = np.zeros(len(found))
            keeper.judge(found, fit, fit.inlier, evidence, missed)
            tracks = keeper.carried(found, fit, landmarks, correlation, self.resting)
        tracks = keeper.refilled(tracks)
        if self.depth is not None and "swapped" in self.depth.problems:
            self.forget()
            return False
        if tracks is None or (fit is None and len(tracks) < MIN_POINTS):
            return False
        self.tracks, self._coarse, self._reference_count = tracks, view.coarse, len(tracks)
        self._knew_rate = bool(rate.any())
        return True

    def _shown(self, motion: Array, points: Array) -> Array:
        """The (n, 2) pixels of (3, n) points (u, v, ρ) after a motion."""
        return self._camera.to_pixels(Projection(motion, points[:2], points[2]).seen[:2].T)

    def _find_slant(self, motion: Array, known: Array, uninitialised: Array) -> None:
        assert self.tracks is not None
        points, errors = self.tracks.landmarks.mean, self._keeper.depth_errors(self.tracks)
        plane, self._slanted = dominant_plane(points[:, known], errors[known]), None
        if plane is not None and plane.stretches(motion):
            is_ahead = plane.inverse_depth(points[:2]) > 0
            self._slanted = plane, is_ahead & (uninitialised | plane.holds(points, errors))

    def _match_slanted(
        self, motion: Array, points: Array, some: Array, uninitialised: Array, wide: bool
    ) -> tuple[Array, Array]:
        """As `coarse_matches`, but those on the plane are sought in an image warped as the plane is."""
        assert self.tracks is not None and self.view is not None and self._slanted is not None
        plane, is_on, K = self._slanted[0], self._slanted[1][some], self._camera.matrix
        guessed = np.where(is_on & uninitialised, plane.inverse_depth(points[:2]), points[2])
        pixels, expected = self.tracks.pixels.T[some], self._shown(motion, np.vstack([points[:2], guessed]))
        is_found = np.zeros(len(some), bool)
        for part, homography in ((is_on, K @ plane.homography(motion) @ np.linalg.inv(K)), (~is_on, None)):
            own = part.nonzero()[0]
            found, index = coarse_matches(
                self._coarse, self.view, pixels[own], expected[own], wide, homography
            )
            expected[own[index]], is_found[own[index]] = found, True
        return expected[is_found], is_found.nonzero()[0]
