import numpy as np
import pytest

from mef_odometry.filter.descent import descend
from mef_odometry.filter.state import MOTION
from mef_odometry.filter.terms.standstill import Standstill
from mef_odometry.filter.terms.visual import Visual
from test.filter.landmark_scene import LandmarkScene
from test.filter.states import MODEL, assert_term_jacobian, moving_state, prior_of

SHARP = 1e-4**2


def seen(twist):
    """A state with this twist, and the fit of a camera that shows it."""
    state = moving_state(np.array(twist, float))
    expected = Visual("camera", state, None, None, remembers=False).expected(state, 1.0)
    matches = LandmarkScene(0, state[MOTION], expected.shared, 100).matches
    return state, descend(MODEL, expected, matches, state[MOTION], None)


@pytest.mark.parametrize(("turn", "held"), [(0.0, slice(0, 6)), (0.3, slice(3, 6))])
def test_it_holds_the_translation_and_a_rotation_that_rests(turn, held):
    state, fit = seen([0, turn, 0, 0, 0, 0])
    term = Standstill().term(prior_of(state), fit, SHARP)
    assert term.is_exact and len(term.residual) == held.stop - held.start
    assert np.linalg.matrix_rank(term.jacobian[:, held]) == len(term.residual)
    assert_term_jacobian(lambda each: Standstill().term(prior_of(each), fit, SHARP), state)


def test_a_motion_is_no_standstill():
    state, fit = seen([0, 0, 0, 0, 0, 0.05])
    assert Standstill().term(prior_of(state), fit, SHARP) is None


def test_images_that_would_hide_a_motion_show_no_standstill():
    state, fit = seen(np.zeros(6))
    assert Standstill().term(prior_of(state), fit, 1e4 * SHARP) is None


def test_a_tremor_is_held_and_a_creep_of_the_same_speed_is_let_go():
    forward, backward = seen([0, 0, 0, 0, 0, 0.006]), seen([0, 0, 0, 0, 0, -0.006])

    def held(frames):
        standstill = Standstill()
        return [standstill.term(prior_of(state), fit, SHARP) is not None for state, fit in frames]

    assert all(held([forward, backward] * 10))
    creeping = held([forward] * 20)
    assert creeping[0] and not any(creeping[10:])
