"""Two ways to carry Theorem 1's equations over one frame."""

from collections.abc import Callable

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import SettingError
from mef_odometry.filter.connection import connection, transported
from mef_odometry.filter.measurement import DataTerm, Residuals
from mef_odometry.filter.riccati import best_hessian, definite, riccati_step
from mef_odometry.geometry import se3

Integrator = Callable[[Array, Array, DataTerm, Array, float, int], tuple[Array, Array]]
"""Takes E, P, the data, S⁻¹, α and a number of steps. Returns E and P one frame later."""

_NOTHING_SHARED = np.zeros(0)


def reference(
    E: Array, P: Array, data: DataTerm, S_inv: Array, alpha: float, steps: int
) -> tuple[Array, Array]:
    """The paper's explicit scheme: Crouch–Grossman for E, and two-stage Runge–Kutta for P."""

    def rates(E: Array, P: Array) -> tuple[Array, Array]:
        residuals = data.residuals(E, _NOTHING_SHARED)
        gradient, gauss_newton = residuals.normal_equations()
        xi = -P @ gradient
        if not np.abs(xi).max() < 1e3 * steps:
            raise SettingError(
                f"The reference integrator diverged with {steps} steps a frame. Give it more steps, "
                "or use integrator='stable'."
            )
        turned = connection(xi) @ P
        return xi, S_inv - alpha * P - P @ (gauss_newton + data.curvature(residuals)) @ P - turned - turned.T

    h = 1 / steps
    with np.errstate(all="ignore"):
        for _ in range(steps):
            xi_1, P_1 = rates(E, P)
            xi_2, P_2 = rates(E @ se3.exp(h * xi_1), P + h * P_1)
            E, P = E @ se3.exp(h / 2 * xi_1) @ se3.exp(h / 2 * xi_2), P + h / 2 * (P_1 + P_2)
    return E, P


def stable(E: Array, P: Array, data: DataTerm, S_inv: Array, alpha: float, steps: int) -> tuple[Array, Array]:
    """Closed-form steps with the Hessian frozen. The first are short, as the state moves most in them."""
    noise_root = np.linalg.cholesky(S_inv)
    residuals = data.residuals(E, _NOTHING_SHARED)
    for duration in np.diff(np.linspace(0, 1, steps + 1) ** 3):
        gradient, gauss_newton = residuals.normal_equations()
        hessian = best_hessian(gauss_newton, data.curvature(residuals))
        P, gain = riccati_step(P, hessian, noise_root, alpha, duration)
        step, residuals = _downhill(E, -gain @ gradient, data, residuals)
        E, P = E @ se3.exp(step), definite(transported(P, step))
    return E, P


def _downhill(E: Array, step: Array, data: DataTerm, here: Residuals) -> tuple[Array, Residuals]:
    """The exact flow never raises the data energy. Shorten a step that does, or that passes a point."""
    visible = here.projection.visible
    step = step / max(1.0, float(np.linalg.norm(step[:3])))
    for _ in range(30):
        there = data.residuals(E @ se3.exp(step), _NOTHING_SHARED)
        if there.projection.visible[visible].all() and there.cost[visible].sum() <= here.cost.sum():
            return step, there
        step = step / 2
        if np.abs(step).max() < 1e-13:
            break
    return np.zeros(6), here


INTEGRATORS: dict[str, tuple[Integrator, int]] = {"stable": (stable, 32), "reference": (reference, 2000)}
"""Each integrator, with its default number of steps a frame."""
