"""One instant of input, from a folder, a bag or the node's topics."""

from dataclasses import dataclass

from mef_odometry.arrays import Array

MAX_PIXELS = 64_000_000


@dataclass(frozen=True)
class Frame:
    """Holds the fields that the `input` and `flow` settings call for; the others are None."""

    stamp: float
    """Seconds."""
    image: Array | None = None
    """The left or only image: grey, 8 or 16 bits."""
    right: Array | None = None
    depth: Array | None = None
    """float32 metres, registered to `image`. 0, NaN and ±Inf mean unknown."""
    depth_stamp: float | None = None
    """When the depth was taken, if not at `stamp`."""
    disparity: Array | None = None
    """float32 pixels on the grid of `image`, for the rig's focal length and baseline. NaN means unknown."""
    flow: Array | None = None
    """(h, w, 2) float32 pixels, from the frame handed over just before this one, on that frame's grid.

    Whoever cannot be sure of that, after a lost message or a dropped frame, leaves it None.
    """
    points: Array | None = None
    """(n, 3) metres, in the earlier camera."""
    observations: Array | None = None
    """(n, 2) normalised positions of `points` in this frame."""
    imu: Array | None = None
    """(k, 7): stamp, rad/s and m/s². The readings not yet handed over, up to `IMU_LEAD` after `stamp`."""
    speed: Array | None = None
    """(k, 2): stamp and m/s along the vehicle's x axis, likewise. A third column is the speed along y."""
    right_stamp: float | None = None
    """Of `right`, if not `stamp`. The pair still counts as exposed at one instant."""
    mask: Array | None = None
    """8 bits on the grid of `image`: 0 where nothing is to be tracked in this frame."""

    @property
    def size(self) -> tuple[int, int] | None:
        """Width and height, unless it holds only correspondences."""
        grids = (self.image, self.depth, self.disparity, self.flow)
        return next(((grid.shape[1], grid.shape[0]) for grid in grids if grid is not None), None)
