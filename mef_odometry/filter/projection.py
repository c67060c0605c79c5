"""The paper's observation function h, equation (4), and its derivatives.

A point is a ray (x, y, 1) with an inverse depth ρ, so that points at infinity need no special case. Arrays
have one column per point. Derivatives are along M·exp(ξ), M being the camera's motion.
"""

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3

_MIN_DEPTH_RATIO = 1e-2  # a point whose depth shrinks below this share has passed the camera


def motion_jacobian(seen: Array) -> Array:
    """(6, 3, n): the derivative of the positions u, v and the inverse depths r by the camera's motion."""
    u, v, r = seen
    J = np.zeros((6, 3, len(u)))
    J[0], J[1], J[5] = seen * v, seen * -u, seen * r
    J[0, 1] += 1
    J[1, 0] -= 1
    J[2, 0], J[2, 1] = v, -u
    J[3, 0] = J[4, 1] = -r
    return J


def image_motion(seen: Array, twist: Array) -> Array:
    """(3, n): `motion_jacobian` along one tangent vector."""
    a, b, c, x, y, z = twist.tolist()
    flow = seen * (np.array([-b, a, z]) @ seen)
    flow[:2] += np.array([[0, c, -x], [-c, 0, -y]]) @ seen + [[-b], [a]]
    return flow


class Projection:
    """Where points of the earlier camera lie in the later one."""

    def __init__(self, motion: Array, positions: Array, inverse_depth: Array) -> None:
        self._back = back = se3.inverse(motion)
        moved = back[:3, :2] @ positions + back[:3, 2:3] + back[:3, 3:] * inverse_depth
        self.visible = moved[2] > _MIN_DEPTH_RATIO
        self.magnification = self.visible / np.maximum(moved[2], _MIN_DEPTH_RATIO)
        """The earlier depth over the later one; 0 for a point behind the camera."""
        moved[2] = inverse_depth
        self.seen = moved * self.magnification
        """(3, n): the position u, v and the inverse depth r."""

    def motion_jacobian(self) -> Array:
        """(6, 3, n): the derivative of `seen`."""
        return motion_jacobian(self.seen)

    def by_point(self) -> Array:
        """(3, 3, n): the derivative of `seen` by the earlier position and inverse depth.

        Its upper left 2×2 block tells how a patch that faces the earlier camera is stretched.
        """
        (a, b, _, x), (c, d, _, y), (e, f, _, z), _ = self._back.tolist()
        linear = np.array([[a, b, x], [c, d, y], [0, 0, 1.0], [e, f, z]])[:, :, None]
        return (linear[:3] - self.seen[:, None] * linear[3]) * self.magnification

    def by_inverse_depth(self) -> Array:
        """(3, n): the last column of `by_point`."""
        x, y, z = self._back[:3, 3].tolist()
        return (np.array([[x], [y], [1.0]]) - self.seen * z) * self.magnification

    def curvature(self, force: Array) -> Array:
        """Σ forceᵀ·Hess h: the Riemannian Hessian beyond Gauss–Newton. `force` is Q(h − y), (2, n)."""
        u, v, r = self.seen
        zero = np.zeros_like(u)
        gradients = (self.motion_jacobian()[:, :2] * force).sum(axis=1)
        half = gradients @ np.array([v, -u, zero, zero, zero, r]).T
        pull = np.array([force[0], force[1], -force[0] * u - force[1] * v])
        half[:3, :3] += pull @ np.array([u, v, zero + 1]).T / 2
        half[:3, 3:] += se3.skew(gradients[3:].sum(axis=1))
        return half + half.T
