"""The errors of the last few motions: states that the landmarks share, so that later frames correct them."""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.geometry import se3


@dataclass(frozen=True)
class Window:
    """Six states for each past motion, the newest first."""

    cross: Array
    """The covariance of these states with the filter's others."""
    covariance: Array
    to_reference: Array
    """(6, 6k): how the errors of the motions add up to that of the reference frame's pose."""

    @classmethod
    def empty(cls, motions: int, others: int) -> "Window":
        size = 6 * motions
        return cls(np.zeros((size, others)), np.zeros((size, size)), np.zeros((6, size)))

    def __len__(self) -> int:
        return len(self.covariance)

    def after(self, transition: Array) -> "Window":
        """When the other states have gone through a transition."""
        return Window(self.cross @ transition.T, self.covariance, self.to_reference)

    def rescaled(self, motion: Array, others: Array) -> "Window":
        """With each motion's states, and the other states, multiplied by factors."""
        own = np.tile(motion, len(self) // 6)
        return Window(
            self.cross * own[:, None] * others,
            self.covariance * own[:, None] * own,
            self.to_reference * motion[:, None] / own,
        )


class Eliminated:
    """A quadratic energy in the window and the other states, minimised over the window.

    `covariance` is the other states' prior, and `noise` the variance that the energy's 1 stands for.
    """

    def __init__(self, window: Window, covariance: Array, gradient: Array, H: Array, noise: float) -> None:
        size = len(covariance)
        follow = _regression(covariance, window.cross)
        own = window.covariance - follow @ window.cross.T
        self._own = np.linalg.solve(noise * eye(len(own)) + own @ H[size:, size:], own)
        mixed, self._window, self._noise = H[size:, :size] + H[size:, size:] @ follow, window, noise
        self._follow, self._shift = follow - self._own @ mixed, -self._own @ gradient[size:]
        reduced = H[:size, :size] + H[:size, size:] @ follow + self._follow.T @ mixed
        self.hessian = (reduced + reduced.T) / 2
        self.gradient = gradient[:size] + gradient[size:] @ self._follow

    def correction(self, change: Array) -> Array:
        """Of the past motions, once the other states have changed so."""
        return self._shift + self._follow @ change

    def advanced(self, covariance: Array, by_state: Array, motion: Array, rig: int) -> tuple[Window, Array]:
        """The window with this frame's motion in and the oldest one out, and the `carry` of its landmarks.

        `covariance` is now that of the other states, and `by_state` the motion's derivative by the first six.
        """
        size = len(self._window)
        shares = np.zeros((rig + 6 + size, len(covariance)))  # of the rig, this motion and the past ones
        shares[:rig, 6 : 6 + rig], shares[rig : rig + 6, :6] = eye(rig), by_state
        shares[rig + 6 :] = self._follow
        cross = shares @ covariance
        joint = cross @ shares.T
        joint[rig + 6 :, rig + 6 :] += self._noise / 2 * (self._own + self._own.T)

        carry = np.zeros((rig + size, 6 + rig + size))
        carry[:rig, 6 : 6 + rig], carry[rig : rig + 6, :6] = eye(rig), eye(6)
        carry[rig + 6 :, 6 + rig : -6] = eye(size - 6)
        older = se3.adjoint(se3.inverse(motion)) @ self._window.to_reference[:, :-6]
        window = Window(cross[rig:-6], joint[rig:-6, rig:-6], np.concatenate([eye(6), older], 1))
        return window, carry


def _regression(covariance: Array, cross: Array) -> Array:
    """The expected value of some states per unit of others, from the others' covariance and the joint one."""
    return np.linalg.solve(covariance + eye(len(covariance)) * (1e-9 * covariance + 1e-30), cross.T).T
