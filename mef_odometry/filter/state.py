"""The one state: named blocks with one covariance.

A block is a vector, or a pose whose error is a tangent vector on the right. The body is the first camera's
optical frame. Lengths that the images measure are in the images' unit, of which a metre has `SCALE`.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.geometry import se3

TIME_UNIT = 0.1
"""Seconds. The paper's unit is one frame of its 10 Hz data; fixing it lets S, Q and α serve every rate."""

MOTION = "motion"
"""E, the body's motion per time unit. It is always the first block."""
ACCELERATION = "acceleration"
POSE = "pose"
"""The body in its first frame, in metres."""
SCALE = "scale"


class State:
    """Blocks are added by the sensors that need them."""

    def __init__(self) -> None:
        self.blocks: dict[str, slice] = {}
        self.mean = np.zeros(0)
        """Of the vectors. A pose's entries are 0."""
        self.poses: dict[str, Array] = {}
        self.covariance = np.zeros((0, 0))
        self.lengths = frozenset([SCALE])
        """The vectors that are in the images' unit."""
        self._walk = np.zeros(0)  # variance per second
        self._prior_variance = np.zeros(0)

    def __len__(self) -> int:
        return len(self.mean)

    def __contains__(self, name: str) -> bool:
        return name in self.blocks

    def __getitem__(self, name: str) -> Array:
        """A block's value: a 4×4 pose, or a view of a vector."""
        return self.poses[name] if name in self.poses else self.mean[self.blocks[name]]

    @property
    def scale(self) -> float:
        return float(self.mean[self.blocks[SCALE].start])

    @property
    def scale_error(self) -> float:
        """The scale's standard deviation, as a share of it."""
        return float(self.deviations(SCALE)[0]) / self.scale

    def covariance_of(self, name: str) -> Array:
        """A view of a block's own covariance."""
        block = self.blocks[name]
        return self.covariance[block, block]

    def deviations(self, name: str) -> Array:
        return np.sqrt(np.maximum(self.covariance_of(name).diagonal(), 0))

    def copy(self) -> "State":
        other = State.__new__(State)
        vars(other).update(vars(self))
        other.blocks, other.poses = dict(self.blocks), dict(self.poses)
        other.mean, other.covariance = self.mean.copy(), self.covariance.copy()
        return other

    def start(
        self, name: str, value: Array, deviations: Array | Sequence[float], walk: Array | float = 0.0
    ) -> None:
        """Add a block, or start it anew, independent of all others. `walk` is its random walk per √s."""
        variances = np.square(deviations)
        if name not in self.blocks:
            size, added = len(self), len(variances)
            self.blocks[name] = slice(size, size + added)
            self.mean, self.covariance = np.pad(self.mean, (0, added)), np.pad(self.covariance, (0, added))
            self._walk = np.pad(self._walk, (0, added))
            self._prior_variance = np.pad(self._prior_variance, (0, added))
        block = self.blocks[name]
        self.covariance[block], self.covariance[:, block] = 0, 0
        self.covariance[block, block] = np.diag(variances)
        self._walk, self._prior_variance = self._walk.copy(), self._prior_variance.copy()  # copies share them
        self._walk[block], self._prior_variance[block] = np.square(walk), variances
        if value.ndim == 2:
            self.poses[name] = value
        else:
            self.mean[block] = value

    def start_length(self, name: str, metres: Array, deviations: Sequence[float], walk: float = 0.0) -> None:
        """The same for a vector of lengths that is given in metres. It is kept in the images' unit.

        All terms are then linear in the scale, which no estimate can make look observable.
        """
        scale = self.scale
        self.start(name, scale * metres, scale * np.array(deviations), scale * walk)
        self.transition({name: self.jacobian(len(metres), {name: eye(len(metres)), SCALE: metres[:, None]})})
        self.lengths = self.lengths | {name}

    def wander(self, seconds: float) -> None:
        """Add the random walks. However long a state is not observed, it is no less known than at first."""
        has_room = self.covariance.diagonal() < self._prior_variance
        self.covariance.flat[:: len(self) + 1] += self._walk * seconds * has_room

    def jacobian(self, count: int, parts: Mapping[str, Array | float]) -> Array:
        """`count` rows by the whole state, from their derivatives by some blocks."""
        rows = np.zeros((count, len(self)))
        for name, part in parts.items():
            rows[:, self.blocks[name]] = part
        return rows

    def correct(self, change: Array) -> None:
        """Move the mean by an error vector."""
        self.mean += change
        for name, pose in self.poses.items():
            block = self.blocks[name]
            self.poses[name] = pose @ se3.exp(change[block])
            self.mean[block] = 0

    def transition(self, new_errors: Mapping[str, Array]) -> None:
        """Replace the errors of some blocks by linear functions of the whole state's error."""
        every = np.arange(len(self))
        index = np.concatenate([every[self.blocks[name]] for name in new_errors])
        rows = np.concatenate(list(new_errors.values()))
        cross = rows @ self.covariance  # their rows of F C Fᵀ, where all other rows of F are the identity's
        own = cross @ rows.T
        cross[:, index] = (own + own.T) / 2
        self.covariance[index], self.covariance[:, index] = cross, cross.T
