"""The Levi-Civita connection of the paper's left-invariant metric on SE(3)."""

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.geometry import se3

METRIC = np.diag([2.0, 2.0, 2.0, 1.0, 1.0, 1.0])
"""G: the trace inner product of se(3), in coordinates."""


def connection(xi: Array) -> Array:
    """W: the matrix of y ↦ ∇_ξ y."""
    W = np.zeros((6, 6))
    W[3:, 3:] = se3.skew(xi[:3])
    W[:3, :3] = W[3:, 3:] / 2
    return W


def transported(P: Array, step: Array) -> Array:
    """P after Ṗ = −WP − PWᵀ along E·exp(step). States beyond the first six are flat."""
    transport = eye(len(P)).copy()
    half_turn = se3.exp(step[:6] * -0.5)[:3, :3]
    transport[:3, :3] = half_turn
    transport[3:6, 3:6] = half_turn @ half_turn
    P = transport @ P @ transport.T
    return (P + P.T) / 2
