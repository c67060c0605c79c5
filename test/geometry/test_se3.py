import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm

from mef_odometry.geometry import se3
from test.numerics import assert_close, tangents


def matrix_of(xi):
    return np.block([[se3.skew(xi[:3]), xi[3:, None]], [np.zeros((1, 4))]])


@given(tangents())
def test_exp_is_the_matrix_exponential(xi):
    assert_close(se3.exp(xi), expm(matrix_of(xi)), 1e-11)


@given(tangents())
def test_log_undoes_exp(xi):
    assert_close(se3.log(se3.exp(xi)), xi, 1e-9)
    assert se3.angle(se3.exp(xi)) == pytest.approx(np.linalg.norm(xi[:3]), rel=1e-9, abs=0)


@given(tangents())
def test_inverse(xi):
    assert_close(se3.inverse(se3.exp(xi)), se3.exp(-xi), 1e-12)


@given(tangents(), tangents())
def test_adjoint_conjugates(xi, eta):
    T = se3.exp(xi)
    assert_close(se3.exp(se3.adjoint(T) @ eta), T @ se3.exp(eta) @ se3.inverse(T), 1e-10)


@given(tangents(), tangents())
def test_bracket_is_the_commutator(xi, eta):
    A, B = matrix_of(xi), matrix_of(eta)
    np.testing.assert_allclose(matrix_of(se3.bracket(xi) @ eta), A @ B - B @ A, atol=1e-11)


@given(tangents())
def test_orthonormalising_takes_out_rounding_errors(xi):
    R = se3.orthonormalised(se3.exp(xi) + 1e-9 * np.arange(16).reshape(4, 4))[:3, :3]
    np.testing.assert_allclose(R @ R.T, np.eye(3), atol=1e-14)
