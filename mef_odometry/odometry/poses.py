"""The pose: the best one, which the landmarks correct, and the published one, which never jumps (REP 105)."""

import math
from dataclasses import replace

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.odometry.dead_reckoning import Pose, Twist

_CATCH_UP = 1.0  # seconds in which a large offset between the two falls to 1/e


class Poses:
    """Of the last frame, and of the reference frame that motions are measured from."""

    def __init__(self, published: Pose | None = None) -> None:
        self.published = Pose() if published is None else published
        self.best = self.published.matrix
        self.mark_reference()

    def mark_reference(self) -> None:
        self._published, self.reference = self.published, self.best

    def moved(self, way: Array) -> Array:
        """The best pose after a tangent vector from the reference frame."""
        return self.reference @ se3.exp(way)

    def follow(self, best: Array, twist: Twist, seconds: float) -> None:
        """Move by the twist.

        Of the offset that is left, take up one standard deviation of that, and a share.
        """
        self.best = best = se3.orthonormalised(best)
        moved = self._published.after(twist, seconds)
        offset = se3.log(se3.inverse(best) @ moved.matrix)
        sigmas = (
            math.sqrt(float((offset * offset / (twist.noise.diagonal() + twist.creep**2)).sum())) / seconds
        )
        if sigmas > 1:
            best = best @ se3.exp(offset * ((1 - 1 / sigmas) * math.exp(-seconds / _CATCH_UP)))
        self.published = Pose(best, moved.covariance, moved.with_bias)

    def hold(self, best: Array, seconds: float) -> None:
        """Stay, while nothing is known of the motion."""
        self.published, self.best = self.published.after(Twist(), seconds), best

    def turned(self, change: Array) -> "Poses":
        """The published pose, for a camera frame that is turned."""
        return Poses(replace(self.published, matrix=change @ self.published.matrix @ se3.inverse(change)))
