"""What every sensor hands to the update: a residual and its Jacobian, whitened by its noise."""

from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array, eye
from mef_odometry.filter.riccati import definite

CONVINCING = 1.0
"""With a higher reliability, a term is believed rather than the motion model."""


@dataclass(frozen=True, eq=False)
class Term:
    """The energy ½|r + J x|² of an error x of the prior."""

    name: str
    jacobian: Array
    residual: Array
    reliability: float = 1.0
    """Where two terms contradict each other, the gate rather drops the one with less."""
    noise: float = 1.0
    """The residual's true variance, where it is not the 1 that its weight stands for."""
    holds: tuple[str, ...] = ()
    """Blocks that the update must leave alone, because the derivative by them is only noise."""
    is_exact: bool = False
    """The motion is set to where the residual is 0. The term's noise then is the motion's error."""
    rests_on: str | None = None
    """Another term's name, without which the gate leaves this one out too."""
    tested: int | None = None
    """How many of its first rows the gate tests, if the others only concern the sensor's own states."""

    @classmethod
    def of(
        cls, name: str, jacobian: Array, residual: Array, deviations: Array | float, reliability: float = 1.0
    ) -> "Term":
        """From rows with independent errors of these standard deviations."""
        weights = 1 / np.reshape(deviations, (-1, 1))
        return cls(name, jacobian * weights, residual * weights[:, 0], reliability)


def stacked(terms: list[Term]) -> tuple[Array, Array]:
    """The Jacobian and the residual of their sum."""
    jacobian = np.concatenate([term.jacobian for term in terms])
    return jacobian, np.concatenate([term.residual for term in terms])


def innovation_covariance(predicted: Array) -> Array:
    """Of whitened residuals, from the covariance of their prediction. It is invertible under any prior."""
    return definite(predicted) + eye(len(predicted))


def significant(vector: Array, noise: float) -> Array:
    """A measured vector, shrunk to 0 unless it stands out by 2σ from noise with this total variance.

    A Jacobian that is taken at noise makes a state look observable when it is not.
    """
    return vector * max(1 - 4 * noise / (float(vector @ vector) + 1e-300), 0.0)
