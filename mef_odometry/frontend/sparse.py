"""The tracker: corners kept as tracks, and followed from where the filter predicts them."""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.motion import Fit
from mef_odometry.filter.projection import Projection
from mef_odometry.frontend import corners
from mef_odometry.frontend.coarse import coarse_matches
from mef_odometry.frontend.depth_source import DepthSource, unmeasured
from mef_odometry.frontend.mask import Mask
from mef_odometry.frontend.patches import MIN_CORRELATION, Templates, inside
from mef_odometry.frontend.rest import at_rest
from mef_odometry.frontend.tracks import Tracks, fused
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.geometry.frame import Frame

COARSE_POINTS = 56
CELLS = 1.3  # per point wanted: sky and road leave many cells empty
REFILL = 0.6  # the share of the tracks that is left when new ones are sought
MIN_TRACKS = 8
SPARE = 1.2  # corners tried for each track wanted


class SparseFrontend:
    """Tracks, with the view that their patches are cut from: as a rule the reference frame's."""

    def __init__(self, camera: Pinhole, depth: DepthSource, max_points: int, mask: Mask) -> None:
        self._camera, self._depth, self._max_points, self._mask = camera, depth, max_points, mask
        self._held: tuple[Tracks, View] | None = None
        self._shape: tuple[int, ...] = ()
        self._filled = 0
        self._views: list[View] = []

    def load(self, frame: Frame) -> None:
        self._view = view = None if frame.image is None else self._view_of(frame.image)
        self._has_depth = self._depth.load(frame, view)
        if view is not None and view.image.shape != self._shape:
            self._held, self._shape = None, view.image.shape
            self._grid = corners.Grid(view.half.shape, round(CELLS * self._max_points))

    def diagnose(self, rig: Array) -> tuple[dict[str, float], dict[str, str]]:
        return self._depth.rig_errors(rig), self._depth.problems

    def forget(self) -> None:
        self._held = None

    def match_coarsely(self, motion: Array, rig: Array, wide: bool) -> Correspondences | None:
        if self._held is None or self._view is None:
            return None
        (tracks, source), camera = self._held, self._camera
        if not wide:
            tracks = tracks.chosen(corners.thinned(np.arange(len(tracks)), COARSE_POINTS))
        inverse_depth = tracks.depths.value - tracks.depths.error(rig)
        expected = camera.to_pixels(Projection(motion, tracks.positions, inverse_depth).seen[:2].T)
        found, index = coarse_matches(source, self._view, tracks.pixels.T, expected, wide)
        return Correspondences(tracks.positions[:, index], inverse_depth[index], camera.normalise(found).T)

    def match(self, motion: Array, rig: Array, rate: Array) -> Correspondences:
        assert self._held is not None and self._view is not None
        (tracks, source), camera = self._held, self._camera
        error = tracks.depths.error(rig)
        projection = Projection(motion, tracks.positions, tracks.depths.value - error)
        expected = camera.to_pixels(projection.seen[:2].T).T
        (a, b), (c, d) = projection.by_position()
        back = np.array([[d, -b], [-c, a]]) / np.maximum(a * d - b * c, 1e-2)
        templates = Templates(source.floats, tracks.pixels, back)
        pixels, correlation = templates.align(self._view.floats, expected)
        good = projection.visible & (correlation > MIN_CORRELATION) & self._mask.allows(pixels)
        if self._has_depth:
            depths = self._depth.follow(pixels, templates, projection.seen[2] + error, rate)
        else:
            depths = unmeasured(len(tracks))
        index = good.nonzero()[0]
        later = Tracks.of(pixels, camera.normalise(pixels.T).T, depths).chosen(index)
        earlier = tracks.chosen(index)
        self._earlier, self._later = earlier, later
        return Correspondences(
            earlier.positions,
            earlier.depths.value - error[index],
            later.positions,
            templates.sqrt_information(correlation).take(index, axis=2),
            (earlier.depths, later.depths),
            int(np.count_nonzero(~good & projection.visible & inside(self._shape, expected))),
        )

    def advance(self, fit: Fit | None, rate: Array) -> bool:
        view, tracks = self._view, None
        if view is None:
            return False
        if fit is not None and self._held is not None:
            held, source = self._held
            if at_rest(self._later.pixels - self._earlier.pixels, fit.inliers, len(held)):
                self._held = held.moved(fit.motion, fit.state.rig), source
                return True
            tracks = self._carried(fit)
        if self._has_depth and (tracks is None or len(tracks) < REFILL * self._filled):
            tracks = self._refilled(view, tracks, rate)
            self._filled = max(len(tracks or ()), round(0.7 * self._max_points))
        if "swapped" in self._depth.problems:
            self.forget()
            return False
        if tracks is None or (fit is None and len(tracks) < MIN_TRACKS):
            return False
        self._held = tracks, view.kept()
        return True

    def _view_of(self, image: Array) -> View:
        """Two views take turns: one is held, and the other is spent."""
        held = [] if self._held is None else [self._held[1]]
        view = View(image, next((each for each in self._views if each not in held), None))
        self._views = [*held, view]
        return view

    def _carried(self, fit: Fit) -> Tracks:
        """The inliers as the current frame shows them. Of several in one cell, the oldest stays."""
        later = self._later
        depths = fused(self._earlier.moved(fit.motion, fit.state.rig).depths, later.depths)
        index = fit.energy.inlier.nonzero()[0]
        index = index[self._grid.first_in_cell(later.pixels[:, index] / 2)]
        return Tracks.of(later.pixels, later.positions, depths).chosen(index)

    def _refilled(self, view: View, tracks: Tracks | None, rate: Array) -> Tracks | None:
        """With new tracks on the best corners of the empty cells."""
        candidates, scores = self._grid.best(self._mask.over_half(corners.corner_score(view.half)))
        free = corners.textured(scores)
        if tracks is not None:
            free[self._grid.cell_of(tracks.pixels / 2)] = False
        index = free.nonzero()[0]
        room = round((self._max_points - len(tracks or ())) * SPARE)
        if room <= 0 or not len(index):
            return tracks
        pixels = 2.0 * candidates[:, np.sort(index[np.argsort(scores[index])[-room:]])]
        depths = self._depth.acquire(pixels, rate)
        fresh = Tracks.of(pixels, self._camera.normalise(pixels.T).T, depths).chosen(
            depths.weight.nonzero()[0]
        )
        return fresh if tracks is None else tracks.joined(fresh)
