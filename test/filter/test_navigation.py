"""The IMU's kinematics against finite differences, and against a motion that is known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings

from mef_odometry.filter.navigation import DOWN, SCALE, SIZE, VELOCITY, Navigation, integrated
from mef_odometry.filter.readings import MAX_READINGS, Readings
from mef_odometry.geometry import se3
from test.numerics import assert_close, derivative, minus, positive_definite, seeds

few = settings(max_examples=5)


@few
@given(seeds)
def test_the_derivative_by_every_state(seed):
    rng = np.random.default_rng(seed)
    mean, lever = np.append(np.zeros(6), rng.normal(0, 0.2, 14)), rng.normal(0, 0.5, 3)
    mean[VELOCITY], mean[DOWN], mean[SCALE] = rng.normal(0, 5, 3), (0, 9.8, 0), 1.3
    readings = np.array([0.2, -0.4, 0.3, 1, -9.8, 2]) + rng.normal(0, 0.05, (8, 6))
    motion, _, F = integrated(mean, readings, 0.1, lever)

    def after(change):
        moved, states, _ = integrated(mean + change, readings, 0.1, lever)
        return np.append(minus(moved, motion), states[6:])

    expected = derivative(after, SIZE).T
    for rows in np.split(np.arange(18), 6):
        for columns in [*np.split(np.arange(6, 18), 4), [SCALE]]:
            block = np.ix_(rows, columns)
            np.testing.assert_allclose(
                F[block], expected[block], atol=0.03 * np.abs(expected[block]).max() + 1e-9
            )


def test_a_banked_circle_with_a_lever_arm():
    twist, lever, down = (
        np.array([0.1, 0.8, -0.2, 0.3, 0, 9]),
        np.array([0.4, 0.7, -1.1]),
        np.array([0, 9.81, 0]),
    )
    velocity, mean = twist[3:] + np.cross(twist[:3], lever), Navigation.start(True).mean
    mean[VELOCITY], mean[DOWN] = velocity, down
    turns = [se3.exp(twist * t)[:3, :3] for t in (np.arange(80) + 0.5) / 80]
    readings = np.array([[*twist[:3], *(np.cross(twist[:3], velocity) - down @ R)] for R in turns])
    motion, after, _ = integrated(mean, readings, 1.0, lever)
    np.testing.assert_allclose(motion, se3.exp(twist), atol=1e-3)
    np.testing.assert_allclose(after[VELOCITY], velocity, atol=1e-3)


@few
@given(seeds)
def test_a_change_of_unit_commutes_with_the_kinematics(seed):
    rng = np.random.default_rng(seed)
    mean = np.concatenate([np.zeros(6), rng.normal(size=12), [1, 1]])
    states = Navigation(np.eye(4), mean, positive_definite(rng, SIZE))
    step = rng.normal(size=(4, 6)), 0.05, rng.normal(size=3), np.full(6, 0.1), np.full(6, 0.01)
    one, other = states.propagated(*step).rescaled(3.0), states.rescaled(3.0).propagated(*step)
    for name in ("motion", "mean", "covariance"):
        assert_close(getattr(one, name), getattr(other, name), 1e-9)


def test_readings_are_integrated_held_and_bounded():
    readings = Readings(1)
    for stamp in (0, 0.1, 0.1, 0.05, 0.2, 0.5):
        readings.add([stamp, 10 * stamp])
    assert np.diff(readings.integral(np.array([0, 0.5, 0.7]))[:, 0]) == pytest.approx([1.25, 1.0])
    gaps = [readings.longest_gap(*span) for span in ((0, 0.2), (0.1, 0.6), (0.6, 0.9), (-1, 0), (-2, -1))]
    assert gaps == pytest.approx([0.1, 0.3, 0.4, 1, np.inf])
    for k in range(MAX_READINGS + 5000):
        readings.add([1 + k / 400, 0])
    assert len(readings.between(-np.inf, np.inf)) == MAX_READINGS
    readings.add([0.0, 1.0])
    assert readings.between(-np.inf, np.inf).tolist() == [[0, 1]]
