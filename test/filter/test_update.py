"""The update, against the plain information form and against Theorem 1's step."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.connection import transported
from mef_odometry.filter.riccati import riccati_step
from mef_odometry.filter.state import MOTION, POSE
from mef_odometry.filter.term import Term, significant, stacked
from mef_odometry.filter.update import Memory, conditioned, update
from test.filter.states import MODEL, correlate, error_between, model, moving_state, prior_of
from test.numerics import assert_close, assert_covariance, positive_definite


def problem(seed, of_model=MODEL, sharpness=100.0, deviation=0.01):
    """A prior, and two terms that each depend on all its blocks."""
    rng = np.random.default_rng(seed)
    state = correlate(moving_state(), rng, deviation)
    terms = [
        Term(name, rng.normal(0, sharpness, (count, len(state))), rng.normal(size=count))
        for name, count in (("camera", 8), ("gyroscope", 3))
    ]
    return prior_of(state, 0.7, of_model), terms


def information_form(prior, terms):
    """The change and the covariance at the minimum of the summed energy."""
    J, residual = stacked(terms)
    covariance = np.linalg.inv(np.linalg.inv(prior.covariance) + J.T @ J)
    return -covariance @ J.T @ residual, covariance


def gain_of(prior, term, of_model):
    """The update is linear in the residual, so unit residuals show its gain."""
    units = [replace(term, residual=unit) for unit in np.eye(len(term.residual))]
    return -np.array([update(prior, [unit], of_model, Memory(), None).change for unit in units]).T


@pytest.mark.parametrize("seed", range(3))
def test_without_a_disturbance_it_is_the_information_form(seed):
    stiff = model(S=1e16 * np.eye(6))
    prior, terms = problem(seed, stiff)
    change, covariance = information_form(prior, terms)
    posterior = update(prior, terms, stiff, Memory(), None)
    assert_close(posterior.change, change, 1e-6)
    assert_close(posterior.state.covariance, covariance, 1e-6)
    assert_close(error_between(posterior.state, prior.state), change, 1e-6)


@pytest.mark.parametrize(("sharpness", "share"), [(0.1, 1e-4), (30.0, 0.05), (1e5, 1e-4)])
def test_with_a_disturbance_it_is_near_the_information_form_and_meets_it_in_both_limits(sharpness, share):
    """The Riccati step spreads the data over the interval, where the information form takes them at once."""
    prior, terms = problem(0, sharpness=sharpness, deviation=1e-9)
    change, covariance = information_form(prior, terms)
    posterior = update(prior, terms, MODEL, Memory(), None)
    assert_close(posterior.change, change, share)
    assert_close(posterior.state.covariance, covariance, share)


@pytest.mark.parametrize(("alpha", "noise"), [(0.0, 1.0), (5.0, 1.0), (0.0, 0.2)])
def test_the_covariance_is_that_of_the_error_under_the_gain_that_was_used(alpha, noise):
    of_model = model(alpha=alpha)
    prior, (term, _) = problem(1)
    term = replace(term, noise=noise)
    gain = gain_of(prior, term, of_model)
    kept = np.eye(len(gain)) - gain @ term.jacobian
    covariance = update(prior, [term], of_model, Memory(), None).state.covariance
    assert_close(covariance, kept @ prior.covariance @ kept.T + noise * gain @ gain.T, 1e-9)
    assert_covariance(covariance)


@pytest.mark.parametrize(("alpha", "duration"), [(0.0, 1.0), (2.0, 1.0), (2.0, 0.4)])
def test_with_no_added_states_it_is_the_riccati_step(alpha, duration):
    rng = np.random.default_rng(0)
    paper = model(S=positive_definite(rng, 6), Q=0.02 * np.eye(3), alpha=alpha, order=1, holds_gain=True)
    P, J, residual = positive_definite(rng, 6), rng.normal(0, 5, (12, 6)), rng.normal(size=12)
    state, deviation = moving_state(order=1), 1e-3
    term = Term.of("camera", state.jacobian(12, {MOTION: J}), residual, deviation)
    posterior = update(prior_of(state, duration, paper), [term], paper, Memory(P=P), deviation**2)

    per_time = 0.02 / duration
    after, gain = riccati_step(P, per_time * J.T @ J, paper.noise_root, alpha, duration)
    step = -gain @ (per_time * J.T @ residual)
    assert_close(posterior.change, np.pad(step, (0, len(state) - 6)), 1e-8)
    assert_close(posterior.memory.P, transported(after, step), 1e-8)


def test_a_stiffer_s_and_a_larger_alpha_each_lower_the_gain():
    def share_followed(of_model):
        state = moving_state()
        state.covariance *= 1e-6
        term = Term.of("speed", state.jacobian(1, {MOTION: np.eye(6)[5]}), np.array([-0.01]), 0.01)
        return update(prior_of(state, 1.0, of_model), [term], of_model, Memory(), None).change[5] / 0.01

    usual = share_followed(MODEL)
    assert usual == pytest.approx(0.5, abs=0.05)  # the disturbance is as large as the noise
    assert 0 < share_followed(model(S=10 * MODEL.S)) < usual / 2
    assert 0 < share_followed(model(alpha=10.0)) < usual / 2


def test_neither_the_order_of_the_terms_nor_their_division_matters():
    prior, terms = problem(2)
    whole = update(prior, [Term("both", *stacked(terms))], MODEL, Memory(), None)
    parts = update(prior, terms[::-1], MODEL, Memory(), None)
    assert_close(parts.change, whole.change, 1e-9)
    assert_close(parts.state.covariance, whole.state.covariance, 1e-9)


def test_without_terms_the_prior_remains():
    prior, _ = problem(0)
    posterior = update(prior, [], MODEL, Memory(), None)
    assert not posterior.change.any()
    assert_close(posterior.state.covariance, prior.covariance, 1e-10)


def test_a_held_block_keeps_its_mean_and_its_covariance():
    prior, (term, other) = problem(0)
    posterior = update(prior, [replace(term, holds=(POSE,)), other], MODEL, Memory(), None)
    assert not posterior.change[prior.state.blocks[POSE]].any() and posterior.change[:6].all()
    assert_close(posterior.state.covariance_of(POSE), prior.state.covariance_of(POSE), 1e-10)


def test_an_exact_term_sets_the_motion_and_its_error():
    prior, terms = problem(0)
    wanted = np.array([0.01, -0.02, 0.03])
    exact = Term.of("standstill", prior.state.jacobian(3, {MOTION: np.eye(6)[3:]}), -wanted, 1e-3)
    posterior = update(prior, [replace(exact, is_exact=True), *terms], MODEL, Memory(), None)
    assert_allclose(posterior.change[3:6], wanted)
    assert_allclose(posterior.state.deviations(MOTION)[3:], 1e-3)


def test_only_the_robust_model_follows_a_bump_at_once():
    state = moving_state()
    state.covariance *= 1e-6
    bump = np.array([0.3, 0, 0, 0, 0, 0])  # 30 standard deviations of the disturbance
    term = Term.of("camera", state.jacobian(6, {MOTION: np.eye(6)}), -bump, 0.01)
    plain = update(prior_of(state), [term], MODEL, Memory(), None)
    robust = update(prior_of(state), [term], model(kernel="robust"), Memory(), None)
    assert plain.change[0] < 0.2 and robust.change[0] == pytest.approx(0.3, rel=0.03)
    assert robust.memory.disturbance[0] > 1 and robust.memory.disturbance[1] == 1


def test_conditioning_is_the_information_form_and_leaves_the_prior_alone():
    prior, terms = problem(0)
    change, covariance = information_form(prior, terms)
    state = conditioned(prior, terms)
    assert_close(error_between(state, problem(0)[0].state), change, 1e-9)
    assert_close(state.covariance, covariance, 1e-9)
    assert_close(prior.covariance, problem(0)[0].covariance, 1e-15)
    assert_close(prior.state.mean, problem(0)[0].state.mean, 1e-15)


def test_a_vector_is_significant_only_beyond_its_noise():
    vector = np.array([3.0, 4.0])
    assert not significant(vector, 3.0**2).any() and not significant(np.zeros(2), 0.0).any()
    assert_close(significant(vector, 0.05**2), vector, 1e-3)
