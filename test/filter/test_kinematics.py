from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from mef_odometry.filter.kinematics import ACCELERATION_TIME, RIG_SPREAD, Kinematics, motion_jacobian
from mef_odometry.geometry import se3
from test.numerics import assert_close, derivative, minus, positive_definite, seeds


@pytest.mark.parametrize("duration", [0.3, 1.0, 4.0])
def test_motion_over_another_interval(duration):
    E = se3.exp(np.array([0.01, 0.04, -0.02, 0.1, 0.0, 1.5]))

    def motion(xi):
        return minus(se3.exp(duration * se3.log(E @ se3.exp(xi))), se3.exp(duration * se3.log(E)))

    assert_close(motion_jacobian(E, duration), derivative(motion, 6).T, 1e-3)


@settings(max_examples=10)
@given(seeds)
def test_the_prediction_carries_p_by_its_derivative(seed):
    rng, kinematics = np.random.default_rng(seed), Kinematics(np.eye(6), order=2, rig_size=1)
    E, acceleration = se3.exp(rng.normal(0, 0.3, 6)), rng.normal(0, 0.02, 6)
    state = replace(kinematics.start(), E=E, acceleration=acceleration, P=positive_definite(rng, 13))
    after = kinematics.predict(state, 1.5)

    def predicted(d):
        moved = replace(state, E=E @ se3.exp(d[:6]), rig=d[6:7], acceleration=acceleration + d[7:])
        moved = kinematics.predict(moved, 1.5)
        return np.concatenate([minus(moved.E, after.E), moved.rig, moved.acceleration])

    transition = derivative(predicted, 13).T
    assert_close(after.P, transition @ state.P @ transition.T, 2e-3)


def test_an_acceleration_fades():
    kinematics = Kinematics(np.eye(6), order=2, rig_size=0)
    state = kinematics.predict(replace(kinematics.start(), acceleration=0.01 * np.eye(6)[5]), 1e3)
    assert state.E[2, 3] == pytest.approx(0.01 * ACCELERATION_TIME)


def test_an_unobserved_rig_stays_within_its_spread():
    kinematics = Kinematics(np.eye(6), order=1, rig_size=1)
    state = kinematics.start()
    for _ in range(2000):
        state = kinematics.predict(state, 10.0)
    assert state.covariance[6, 6] ** 0.5 == pytest.approx(RIG_SPREAD[0], rel=0.01)
