from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from mef_odometry.filter.gate import Gate, nis_limit
from mef_odometry.filter.state import MOTION
from mef_odometry.filter.term import Term
from test.filter.states import moving_state, prior_of

NOISE = 1e-3
SOUND, WRONG = 0.0, 0.03
"""A wrong sensor is far beyond its noise, but within what the motion model allows."""


def term(name, error, reliability=0.5):
    """A sensor of the translation."""
    jacobian = moving_state().jacobian(3, {MOTION: np.eye(6)[3:]})
    return Term.of(name, jacobian, np.zeros(3) + error, NOISE, reliability)


def used(gate, terms, duration=1.0, has_images=True):
    return [each.name for each in gate.select(prior_of(moving_state(), duration), terms, has_images)]


def wheels_used(gate, errors, duration=1.0, has_images=True):
    """For each frame, beside a sound camera."""
    frames = [[term("camera", SOUND, 2.0), term("wheels", error)] for error in errors]
    return ["wheels" in used(gate, terms, duration, has_images) for terms in frames]


@pytest.mark.parametrize("degrees", [1, 2, 3, 6, 22])
def test_a_sound_sensor_rarely_exceeds_the_limit(degrees):
    assert 1e-5 < chi2.sf(nis_limit(degrees), degrees) < 1e-4


def test_sensors_within_their_noise_are_always_used():
    gate, rng = Gate(), np.random.default_rng(0)
    for _ in range(100):
        motion = rng.normal(0, 0.014, 3)
        terms = [term(name, motion + rng.normal(0, NOISE, 3)) for name in ("a", "b", "c")]
        assert used(gate, terms) == ["a", "b", "c"]
    assert all(record.excess < 2 for record in gate.records.values())


def test_two_sensors_outvote_a_third_even_if_the_prior_is_on_its_side():
    assert used(Gate(), [term("a", WRONG), term("b", SOUND), term("c", WRONG)]) == ["a", "c"]


def test_of_two_sensors_the_one_that_fits_the_prior_is_used():
    assert used(Gate(), [term("a", WRONG), term("b", SOUND)]) == ["b"]


@pytest.mark.parametrize(("reliabilities", "expected"), [((0.9, 0.3), "a"), ((0.3, 0.9), "b")])
def test_where_the_prior_cannot_decide_the_more_reliable_sensor_is_used(reliabilities, expected):
    terms = [term("a", WRONG, reliabilities[0]), term("b", -WRONG, reliabilities[1])]
    assert used(Gate(), terms) == [expected]


def test_only_a_convincing_term_is_believed_against_the_motion_model():
    assert used(Gate(), [term("wheels", 0.5)]) == []
    assert used(Gate(), [term("camera", 0.5, reliability=2.0)]) == ["camera"]


def test_a_single_outlier_costs_only_its_own_frame():
    errors = [SOUND, WRONG, SOUND, SOUND]
    assert wheels_used(Gate(), errors) == [True, False, True, True]


def test_outliers_that_are_far_apart_never_put_a_sensor_out():
    errors = ([WRONG] + [SOUND] * 19) * 5
    assert wheels_used(Gate(), errors) == [error == SOUND for error in errors]


@pytest.mark.parametrize("duration", [0.25, 1.0])
def test_repeated_rejections_put_a_sensor_out_until_it_has_agreed_for_a_while(duration):
    gate = Gate()
    assert not any(wheels_used(gate, [WRONG] * 5, duration))
    assert gate.records["wheels"].is_out and not gate.records["camera"].is_out
    flags = wheels_used(gate, [SOUND] * round(10 / duration), duration)
    assert flags == sorted(flags)
    assert 0.3 <= flags.index(True) * duration / 10 <= 0.7  # seconds, at any frame rate


def test_a_sensor_that_agrees_only_now_and_then_stays_out():
    assert not any(wheels_used(Gate(), [WRONG] * 5 + [SOUND, SOUND, WRONG] * 10))


def test_only_frames_with_images_clear_a_sensor():
    gate = Gate()
    wheels_used(gate, [WRONG] * 5)
    assert not any(wheels_used(gate, [SOUND] * 20, has_images=False))


def test_a_sensor_is_trusted_only_after_passing_its_last_test():
    gate, wheels = Gate(), term("wheels", SOUND)
    assert gate.trusted([wheels]) == [wheels]
    wheels_used(gate, [WRONG])
    assert gate.trusted([wheels]) == []
    wheels_used(gate, [SOUND])
    assert gate.trusted([wheels]) == [wheels]


def test_a_restart_gives_every_sensor_a_new_chance():
    gate = Gate()
    wheels_used(gate, [WRONG] * 5)
    gate.restart()
    assert wheels_used(gate, [SOUND]) == [True]


def test_the_excess_of_a_noisy_sensor_rises_and_fades():
    gate = Gate()
    assert all(wheels_used(gate, [4 * NOISE] * 20))
    assert gate.records["wheels"].excess > 2
    wheels_used(gate, [SOUND] * 50)
    assert gate.records["wheels"].excess == 1


def test_a_term_is_left_out_with_the_one_that_it_rests_on():
    across = replace(term("across", SOUND), rests_on="wheels")
    for error, expected in ((SOUND, ["camera", "wheels", "across"]), (WRONG, ["camera"])):
        assert used(Gate(), [term("camera", SOUND, 2.0), term("wheels", error), across]) == expected


def test_rows_beyond_the_tested_ones_are_no_reason_to_reject():
    sound = term("camera", SOUND)
    rows = np.vstack([sound.jacobian, 0 * sound.jacobian[:1]])
    odd = Term("camera", rows, np.append(sound.residual, 100.0))
    assert used(Gate(), [odd]) == []
    assert used(Gate(), [replace(odd, tested=3)]) == ["camera"]
