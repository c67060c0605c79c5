"""What the tracker remembers of views that it has left, and how that corrects the pose."""

from itertools import chain

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.filter.motion import Fit
from mef_odometry.frontend.keyframes import Keyframes
from mef_odometry.frontend.landmark_map import Found, LandmarkMap
from mef_odometry.frontend.shutter import Shutter
from mef_odometry.frontend.tracks import Tracks
from mef_odometry.frontend.view import View
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import Pinhole

_EVERY = 3  # frames in motion between two looks at the map
_MATURE = 2  # frames as an inlier, before a landmark is stored
_KNOWN = 50  # landmarks found, with which nothing is added to the map
_FEW, _RESTS = 25, 3  # with fewer landmarks found, only every so many looks search the map
_LOSS = 1000.0  # frames of drift that a frame without a measurement adds
_ATTEMPTS = 8  # frames after a loss in which the map is looked for
_CONFIRMED = 0.3  # share of the landmarks sought that must be found
_FURTHEST = 1e3  # metres


class Memory:
    """The map, and the keyframes that lead back to it."""

    def __init__(self, camera: Pinhole, capacity: int) -> None:
        self._map, self._keyframes = LandmarkMap(camera, capacity), Keyframes(camera)
        self._attempt: int | None = None
        self._due, self._rests = _MATURE, 0

    def points(self, tracks: Tracks | None, pose: Array) -> Array:
        """(n, 3): the map, and the tracks that are not in it, whose camera has this pose."""
        points = self._map.points()
        if tracks is not None:
            u, v, rho = tracks.landmarks.mean[:, (tracks.stored == 0) & (tracks.age > 0)]
            points = np.hstack([points, pose @ np.array([u, v, np.ones(len(u)), rho])])
        points = points[:, points[3] > 1 / _FURTHEST]
        return (points[:3] / points[3]).T

    def update(
        self, tracks: Tracks, view: View, pose: Array, shutter: Shutter, fit: Fit | None, resting: bool
    ) -> Array:
        """The pose as the map corrects it. The map then takes in what is new."""
        is_empty = not self._map.points().size
        if fit is None:
            self._map.drift += _LOSS
            self._attempt = None if is_empty else 0
            return pose
        self._map.drift += not resting
        self._due -= is_empty or not resting
        if self._due > 0 and self._attempt is None:
            return pose
        self._due = _EVERY
        found, self._rests = None, self._rests - 1
        if self._rests <= 0 or self._attempt is not None:
            found, pose = self._recall(view, pose, shutter)
            self._rests = _RESTS if found is None or len(found.places) < _FEW else 0
        if found is not None:
            covariance = fit.state.covariance[:6, :6] * fit.duration**2
            pose = pose @ se3.exp(self._map.correction(found, covariance, fit.energy.noise))
        if self._attempt is None and (found is None or len(found.places) < _KNOWN):
            index = ((tracks.stored == 0) & (tracks.age >= _MATURE) & (tracks.trust == 1)).nonzero()[0]
            tracks.stored[index] = 1
            self._map.store(tracks, index, view, pose)
            self._keyframes.offer(tracks, view, pose, self._map.drift)
        return pose

    def _recall(self, view: View, pose: Array, shutter: Shutter) -> tuple[Found | None, Array]:
        """The landmarks in view, and the pose from which they were found."""
        attempt = self._attempt
        if attempt is not None:
            self._attempt = attempt + 1 if attempt < _ATTEMPTS else None
        for guess in chain([pose], self._keyframes.poses(view, pose, self._map.drift, attempt)):
            found = self._map.find(view, guess, shutter)
            if found is not None and len(found.places) >= _CONFIRMED * found.sought:
                self._attempt = None
                return found, guess
        return None, pose
