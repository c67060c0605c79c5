import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from mef_odometry.filter.riccati import best_hessian, definite, riccati_step
from test.numerics import assert_close, assert_covariance, positive_definite, seeds


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.0, 0.5, 2.0]), st.integers(0, 6))
def test_the_closed_form_solves_the_equations(seed, alpha, rank):
    rng = np.random.default_rng(seed)
    P, S_inv, J = positive_definite(rng, 6), positive_definite(rng, 6), rng.normal(size=(rank, 6))
    H, g = J.T @ J, J.T @ rng.normal(size=rank)

    def rates(_, state):
        x, P = state[:6], state[6:].reshape(6, 6)
        return np.append(-P @ (g + H @ x), S_inv - alpha * P - P @ H @ P)

    end = solve_ivp(rates, (0, 0.7), np.append(np.zeros(6), P), rtol=1e-10, atol=1e-12).y[:, -1]
    after, gain = riccati_step(P, H, np.linalg.cholesky(S_inv), alpha, 0.7)
    assert_close(after, end[6:].reshape(6, 6), 1e-7)
    np.testing.assert_allclose(-gain @ g, end[:6], atol=1e-7)


@given(seeds, st.integers(-12, 12), st.integers(-9, 9), st.sampled_from([0.0, 2.0, 1e6]))
def test_any_scale_keeps_p_definite(seed, noise_power, data_power, alpha):
    rng = np.random.default_rng(seed)
    root = np.linalg.cholesky(positive_definite(rng, 6) * 10.0**noise_power)
    P, J = np.eye(6), rng.normal(size=(rng.integers(7), 6))
    for _ in range(3):
        P, gain = riccati_step(P, J.T @ J * 10.0**data_power, root, alpha, 1.0)
        P = definite((P + P.T) / 2)
        assert_covariance(P)
        assert np.isfinite(gain).all()


@pytest.mark.parametrize(("curvature", "expected"), [(-0.5, 0.5), (-2.0, 1.0)])
def test_the_full_hessian_is_used_only_where_it_is_definite(curvature, expected):
    assert_close(best_hessian(np.eye(6), curvature * np.eye(6)), expected * np.eye(6), 1e-15)
