"""Weights that keep outliers out of the data term. Costs are in multiples of the noise's variance."""

import numpy as np

from mef_odometry.arrays import Array

WIDTH = 9.0  # κ², where the Geman–McClure weight has fallen to a quarter
EFFICIENCY = 0.8  # the true variance of a fit with those weights, over its inverse Hessian, in Gaussian noise
INLIER_COST = 25.0
_PAPER_QUANTILE = 0.8

_CHI_SQUARE_MEDIAN = np.array([np.nan, 0.4549, 1.3863, 2.3660])  # by degrees of freedom


def robust_weights(cost: Array) -> Array:
    """The derivative of the Geman–McClure energy cost / (1 + cost/κ²)."""
    return (1 + cost / WIDTH) ** -2


def quantile_weights(cost: Array) -> Array:
    """The paper's rule: 0 for the points above the 80 % quantile, 1 for the others."""
    return (cost <= quantile(cost, _PAPER_QUANTILE)).astype(float)


def noise_variance(cost: Array, degrees: Array) -> float:
    """The variance that explains the median cost, allowing for the six degrees that the fit took."""
    total = float(degrees.sum())
    return quantile(cost / _CHI_SQUARE_MEDIAN[degrees], 0.5) * total / max(total - 6, 1)


def quantile(values: Array, share: float) -> float:
    """The nearest of the values to a quantile: ten times faster than NumPy's interpolation."""
    index, copy = round(share * (len(values) - 1)), values.copy()
    copy.partition(index)
    return float(copy[index])
