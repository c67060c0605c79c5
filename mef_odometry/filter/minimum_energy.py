"""The paper's filter, with nothing added."""

from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import SettingError
from mef_odometry.filter.connection import METRIC
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.integrators import INTEGRATORS
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.weights import PAPER_ALPHA, PAPER_Q, PAPER_S, decay_rate, weight_matrix
from mef_odometry.geometry import se3


class MinimumEnergyFilter:
    """Theorem 1 of Berger et al. (2015). The time unit is one frame; vectors are rotation, then translation.

    S (6×6) and Q (3×3) are matrices or their diagonals. `integrator` is "stable", or "reference" for the
    paper's explicit scheme; `steps` is its number of steps a frame.
    """

    def __init__(
        self,
        S: Any = PAPER_S,
        Q: Any = PAPER_Q,
        alpha: float = PAPER_ALPHA,
        *,
        integrator: str = "stable",
        steps: int | None = None,
    ) -> None:
        self._S_inv = np.linalg.inv(weight_matrix("S", S, 6))
        self._Q = weight_matrix("Q", Q, 3)
        self._alpha = decay_rate(alpha)
        if integrator not in INTEGRATORS:
            raise SettingError(f"integrator is {integrator!r}. Choose one of: {', '.join(INTEGRATORS)}.")
        self._integrate, default_steps = INTEGRATORS[integrator]
        self._steps = default_steps if steps is None else steps
        if not isinstance(self._steps, (int, np.integer)) or self._steps < 1:
            raise SettingError(f"steps is {steps!r}. Give a whole number, at least 1.")
        self.E = np.eye(4)
        """The motion from one frame to the next: the later camera in the earlier one."""
        self.P = np.linalg.inv(METRIC)
        """The gain. It is not the covariance of E."""

    def update(self, points: Any, observations: Any, weights: Any = None) -> Array:
        """Advance by one frame, and return the 4×4 motion E.

        `points` (n, 3) are in metres, in the earlier camera. `observations` (n, 2) are their normalised
        positions in the later image. `weights` (n,) multiply Q. Points that are not finite, or lie behind
        either camera, are left out.
        """
        data = DataTerm(Correspondences.from_points(points, observations, weights), self._Q)
        E, self.P = self._integrate(self.E, self.P, data, self._S_inv, self._alpha, self._steps)
        self.E = se3.orthonormalised(E)
        return self.E.copy()
