"""Finite differences, and samples for the property tests."""

import numpy as np
from hypothesis import strategies as st

from mef_odometry.geometry import se3

seeds = st.integers(0, 2**32 - 1)


@st.composite
def tangents(draw):
    """Of every size from 1e-9 to just under half a turn."""
    direction = np.random.default_rng(draw(seeds)).normal(size=6)
    size = draw(st.sampled_from([1e-9, 1e-7, 1e-3, 0.0099, 0.0101, 0.3, 2.0, 3.0, 3.1415]))
    return direction * size / np.linalg.norm(direction[:3])


def derivative(function, size, h=1e-6):
    """At zero, with the argument's index first."""
    return np.array([(function(h * e) - function(-h * e)) / (2 * h) for e in np.eye(size)])


def minus(A, B):
    """The ξ with A = B·exp(ξ)."""
    return se3.log(se3.inverse(B) @ A)


def positive_definite(rng, size):
    root = rng.normal(size=(size, size))
    return root @ root.T / size + 0.2 * np.eye(size)


def assert_covariance(matrix):
    assert np.isfinite(matrix).all()
    np.testing.assert_allclose(matrix, matrix.T, rtol=1e-12, atol=0)
    np.linalg.cholesky(matrix)


def assert_close(actual, expected, share):
    """Within a share of the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * np.abs(expected).max())
