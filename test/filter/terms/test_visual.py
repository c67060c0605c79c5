"""A camera's term: for the first camera and a mounted one, with and without stamps since its reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mef_odometry.filter.correspondences import DEPTHS_ROW
from mef_odometry.filter.descent import descend
from mef_odometry.filter.propagate import motion_over
from mef_odometry.filter.state import MOTION, TIME_UNIT
from mef_odometry.filter.terms.visual import Visual
from mef_odometry.filter.update import Memory, update
from mef_odometry.geometry import se3
from test.filter.landmark_scene import LandmarkScene
from test.filter.states import (
    MODEL,
    TWIST,
    assert_blocks_close,
    by_state,
    correlate,
    model,
    moved,
    moving_state,
    prior_of,
)
from test.numerics import assert_close, minus

REAR = se3.exp(np.array([0.1, 2.5, -0.2, 0.3, 0.1, -1.0]))
UNIT, DURATION = 1.7, 0.6


class Rig:
    def __init__(self, mount, waited):
        self.mount, self.waited, self.state = mount, waited, moving_state(scale=UNIT)
        self.visual = Visual("camera", self.state, mount, 500.0, remembers=True)
        correlate(self.state, np.random.default_rng(0))
        if waited:
            self.visual.carry(self.state, *motion_over(self.state[MOTION], waited), waited)
        else:
            self.state.start(self.visual.travel, np.eye(4), np.zeros(6))
        self.prior = prior_of(self.state, DURATION)
        self.expected = self.visual.expected(self.state, DURATION)

    def step_of(self, state):
        """What a state expects of the camera's motion and of the shared states, from what this one does."""
        there = self.visual.expected(state, DURATION)
        return np.append(minus(there.motion, self.expected.motion), there.shared - self.expected.shared)

    def fit(self, motion):
        matches = LandmarkScene(0, motion, self.expected.shared, 40).matches
        return descend(MODEL, self.expected, matches, motion, None)


@pytest.fixture(
    params=[(None, 0.0), (None, 0.9), (REAR, 0.0), (REAR, 0.9)],
    ids=["first", "first waiting", "rear", "rear waiting"],
)
def rig(request):
    return Rig(*request.param)


def test_the_expected_motion_is_the_cameras_own_since_its_reference_frame(rig):
    mount, duration = np.eye(4) if rig.mount is None else rig.mount, rig.waited + DURATION
    in_metres = se3.inverse(mount) @ se3.exp(TWIST * TIME_UNIT * duration) @ mount
    assert_allclose(rig.expected.motion, se3.rescaled(in_metres, UNIT), atol=1e-12)
    assert rig.expected.duration == duration


def test_the_jacobian(rig):
    rows, offset = rig.visual.linearised(rig.prior, rig.expected.motion, rig.expected.shared)
    expected = by_state(rig.step_of, rig.state)
    if not rig.waited:
        expected[:, rig.state.blocks[rig.visual.travel]] = 0  # that block is then exactly known
    assert_blocks_close(rig.state, rows, expected, 1e-5)
    assert_allclose(offset, 0, atol=1e-12)
    assert_close(rig.expected.covariance, rows @ rig.state.covariance @ rows.T, 1e-9)


def test_a_linearisation_elsewhere_is_met_by_the_state_that_leads_there(rig):
    change = np.random.default_rng(1).normal(0, 1e-4, len(rig.state))
    change[rig.state.blocks[rig.visual.travel]] *= bool(rig.waited)
    there = rig.visual.expected(moved(rig.state, change), DURATION)
    rows, offset = rig.visual.linearised(rig.prior, there.motion, there.shared)
    assert_close(-rows @ change, offset, 1e-3)


@pytest.mark.parametrize(("variance", "weight"), [(1e-4, 1e4), (1e-9, 1e7)])
def test_the_term_has_the_energy_of_the_fit_weighted_by_q_or_by_a_larger_noise(rig, variance, weight):
    fit = rig.fit(rig.expected.motion @ se3.exp(np.full(6, 1e-3)))
    rows, offset = rig.visual.linearised(rig.prior, fit.at_motion, fit.at_shared)
    term = rig.visual.term(fit, rows, offset, variance, 1.0, MODEL)
    assert_close(term.jacobian.T @ term.jacobian, weight * rows.T @ fit.hessian @ rows, 1e-8)
    assert_close(
        term.jacobian.T @ term.residual, weight * rows.T @ (fit.gradient + fit.hessian @ offset), 1e-8
    )
    assert term.noise == pytest.approx(variance * weight)


def test_exact_landmarks_pull_the_state_to_the_motion_that_they_show(rig):
    motion, sharp = rig.expected.motion @ se3.exp(np.full(6, 2e-3)), model(Q=1e16 * np.eye(3))
    fit = rig.fit(motion)
    rows, offset = rig.visual.linearised(rig.prior, fit.at_motion, fit.at_shared)
    term = rig.visual.term(fit, rows, offset, 1e-13, 1.0, sharp)
    posterior = update(rig.prior, [term], sharp, Memory(), fit.noise)
    assert_allclose(rig.visual.expected(posterior.state, DURATION).motion, motion, atol=5e-5)


def test_carrying_the_reference_frame_has_its_derivative(rig):
    def carried(state):
        errors = rig.visual.carry(state, *motion_over(state[MOTION], DURATION), DURATION)
        return state[rig.visual.travel], errors[rig.visual.travel]

    travel, rows = carried(rig.state.copy())
    assert_blocks_close(
        rig.state, rows, by_state(lambda each: minus(carried(each)[0], travel), rig.state), 1e-5
    )


def test_the_landmarks_keep_their_dependence_on_the_state_in_a_new_reference_frame(rig):
    state, visual = rig.state, rig.visual
    state.covariance[state.blocks[visual.past]] = state.covariance[:, state.blocks[visual.past]] = 0
    fit = rig.fit(rig.expected.motion)
    rows, offset = visual.linearised(rig.prior, fit.at_motion, fit.at_shared)
    errors_now = np.random.default_rng(1).multivariate_normal(np.zeros(len(state)), state.covariance)
    expected = np.tensordot(rows @ errors_now, fit.residuals.corrected(offset).by_state, 1)

    landmarks, new_errors = visual.advance(state, fit, rows, offset)
    errors_next = errors_now.copy()
    for name, by_errors in new_errors.items():
        errors_next[state.blocks[name]] = by_errors @ errors_now
    landmarks.by_state[DEPTHS_ROW] *= fit.residuals.projection.seen[2]
    shared_errors = visual.shared(moved(state, errors_next)) - visual.shared(state)
    assert_close(np.tensordot(shared_errors, landmarks.by_state, 1), expected, 1e-6)
    assert visual.expected(state, DURATION).duration == DURATION
    assert not errors_next[state.blocks[visual.travel]].any()


def test_a_joint_that_moves_the_mount_is_part_of_the_cameras_motion():
    rig, change = Rig(REAR, 0.9), se3.exp(np.array([0, 0.2, 0, 0.05, 0, 0]))
    rig.visual.move(rig.state, change)
    in_metres = se3.inverse(REAR) @ se3.exp(TWIST * TIME_UNIT * (0.9 + DURATION)) @ change @ REAR
    assert_allclose(
        rig.visual.expected(rig.state, DURATION).motion, se3.rescaled(in_metres, UNIT), atol=1e-12
    )
