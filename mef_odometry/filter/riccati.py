"""Theorem 1 over one step with the Hessian frozen, in closed form. docs/filter.md derives it."""

import math

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter import linalg

_ROUNDING = 1e-14  # eigenvalues below this share of the largest are rounding errors


def riccati_step(P: Array, H: Array, noise_root: Array, alpha: float, duration: float) -> tuple[Array, Array]:
    """Solve Ṗ = −αP + S⁻¹ − PHP and ẋ = −P(g + Hx), x(0) = 0, where S⁻¹ = noise_root·noise_rootᵀ.

    Returns the new P and the gain K, with x = −Kg. H must be positive semidefinite.
    """
    eigenvalues, vectors = np.linalg.eigh(noise_root.T @ H @ noise_root)
    observed = eigenvalues > _ROUNDING * eigenvalues[-1]
    eigenvalues *= observed
    modes = noise_root @ vectors  # in these coordinates S is the identity and H is diagonal
    fresh, fade, decay, creep = np.array(
        [_mode(value, alpha / 2, duration) for value in eigenvalues.tolist()]
    ).T

    # (P⁻¹ + λ·fresh)⁻¹ = root·rootᵀ, which stays positive whatever the rounding.
    start = linalg.solve(modes, linalg.cholesky(P))
    stacked = np.concatenate([start * np.sqrt(eigenvalues * fresh)[:, None], eye(len(P))])
    root = linalg.solve(linalg.triangular_factor(stacked).T, start.T).T

    kept = (modes * fade) @ root
    gain = (modes * decay) @ root @ (root.T * fresh) + modes * creep
    return (modes * fresh) @ modes.T + kept @ kept.T, (gain * observed) @ modes.T


def _mode(eigenvalue: float, a: float, h: float) -> tuple[float, float, float, float]:
    """One mode's coefficients, written so that nothing overflows or cancels. `a` is α/2."""
    omega = max(math.sqrt(eigenvalue + a * a), 1e-6 / h)
    fast = omega + a
    slow = max(eigenvalue / fast, omega - a)
    denominator = fast + slow * math.exp(-2 * omega * h)
    fresh = -math.expm1(-2 * omega * h) / denominator
    fade = 2 * omega * math.exp(-omega * h) / denominator
    decay = 2 * omega * math.exp(-slow * h) / denominator
    creep = h * (_mean_decay(slow * h) - math.exp(-slow * h) * _mean_decay(fast * h)) / denominator
    return fresh, fade, decay, creep


def _mean_decay(x: float) -> float:
    return -math.expm1(-x) / x if x else 1.0


def definite(P: Array) -> Array:
    """P with its diagonal raised by a hair, so that a condition number near 1e16 leaves it definite."""
    return P + 1e-13 * eye(len(P)) * P


def damped(H: Array) -> Array:
    """H made invertible. Its inverse is only needed where the points see something, so this does no harm."""
    return H + eye(len(H)) * (1e-9 * H + 1e-12)


def best_hessian(gauss_newton: Array, curvature: Array) -> Array:
    """The full Hessian where it is positive definite, and its Gauss–Newton part elsewhere."""
    full = gauss_newton + curvature
    try:
        linalg.cholesky(full)
    except np.linalg.LinAlgError:
        return gauss_newton
    return full
