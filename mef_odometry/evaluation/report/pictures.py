"""What one camera saw at a frame, as the report takes it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from mef_odometry.arrays import Array
from mef_odometry.odometry.drawing import debug_image
from mef_odometry.odometry.estimate import Estimate, Features


class Picture(NamedTuple):
    image: Array | None
    """The grey one as tracked, or a debug image in colour. None for correspondences."""
    find_features: Callable[[], Features] | None = None
    """The camera's own points, where the estimate's are another's."""

    def drawn(self, estimate: Estimate) -> Array:
        """In BGR, with its points."""
        assert self.image is not None
        if self.image.ndim == 3:
            return self.image
        if self.find_features:
            own = self.find_features()
            health = replace(estimate.health, tracks=len(own.inlier), inliers=int(own.inlier.sum()))
            estimate = replace(estimate, health=health, find_features=lambda: own)
        return debug_image(self.image, estimate)
