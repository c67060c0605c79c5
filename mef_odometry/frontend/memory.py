"""What the tracker remembers of views that it has left."""

from dataclasses import replace
from itertools import chain

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.correspondences import SCALE_ROW
from mef_odometry.filter.terms.map import MapPose
from mef_odometry.frontend.depth_source import in_metres
from mef_odometry.frontend.keyframes import Keyframes
from mef_odometry.frontend.landmark_map import Found, LandmarkMap
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.view import View
from mef_odometry.geometry.camera import Pinhole

_EVERY = 3  # frames in motion between two looks at the map
_MATURE = 2  # frames as an inlier, before a landmark is stored
_KNOWN = 50  # landmarks found, with which nothing is added to the map
_FEW, _RESTS = 25, 3  # with fewer landmarks found, only every so many looks search the map
_ATTEMPTS = 8  # frames after a loss in which the map is looked for
_CONFIRMED = 0.3  # share of the landmarks sought that must be found
_FURTHEST = 1e3  # metres


class Memory:
    """The map, and the keyframes that lead back to it."""

    def __init__(self, camera: Pinhole, capacity: int) -> None:
        self._map, self._keyframes = LandmarkMap(camera, capacity), Keyframes(camera)
        self._attempt: int | None = None
        self._due, self._rests = _MATURE, 0

    def points(self, tracks: Tracks | None, pose: Array, scale: float) -> Array:
        """(n, 3): the map, and the tracks that are not in it, whose camera has this pose."""
        points = self._map.points()
        if tracks is not None:
            u, v, rho = tracks.landmarks.mean[:, (tracks.stored == 0) & (tracks.age > 0)]
            points = np.hstack([points, pose @ np.array([u, v, np.ones(len(u)), rho * scale])])
        points = points[:, points[3] > 1 / _FURTHEST]
        return (points[:3] / points[3]).T

    def lose(self) -> None:
        """A frame had no measurement, so the pose may be far off."""
        self._attempt = 0 if self._map.points().size else None

    def is_due(self, resting: bool) -> bool:
        """Once for each measured frame: whether to `update`."""
        if not (resting and self._map.points().size):
            self._due -= 1
        return self._due <= 0 or self._attempt is not None

    def update(
        self, tracks: Tracks, view: View, pose: Array, drift: float, shutter: Shutter, noise: float
    ) -> MapPose | None:
        """Where the map puts a camera that is thought to be at `pose`. The map then takes in what is new."""
        self._due, self._rests, found = _EVERY, self._rests - 1, None
        scale, guess = shutter.rig[SCALE_ROW], pose
        if self._rests <= 0 or self._attempt is not None:
            shutter = replace(shutter, rate=in_metres(shutter.rate, shutter.rig))
            found, guess = self._recall(tracks, view, pose, drift, shutter)
            self._rests = _RESTS if found is None or len(found.places) < _FEW else 0
        placed = None if found is None else self._map.placed(found, guess, noise)
        if self._attempt is None and (found is None or len(found.places) < _KNOWN):
            index = ((tracks.stored == 0) & (tracks.age >= _MATURE) & (tracks.trust == 1)).nonzero()[0]
            if placed is not None and 2 * placed.drift < drift:
                pose, drift = placed.pose, 2 * placed.drift
            self._map.store(tracks, index, view, pose, scale, drift)
            self._keyframes.offer(tracks, view, pose, scale, drift)
        return placed

    def _recall(
        self, tracks: Tracks, view: View, pose: Array, drift: float, shutter: Shutter
    ) -> tuple[Found | None, Array]:
        """The landmarks in view, and the pose from which they were found."""
        attempt = self._attempt
        if attempt is not None:
            self._attempt = attempt + 1 if attempt < _ATTEMPTS else None
        for guess in chain([pose], self._keyframes.poses(view, pose, drift, attempt)):
            found = self._map.find(view, guess, shutter, tracks)
            if found is not None and len(found.places) >= _CONFIRMED * found.sought:
                self._attempt = None
                return found, guess
        return None, pose
