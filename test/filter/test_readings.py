"""A sensor's readings, and an IMU's preintegration."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mef_odometry.filter.preintegration import preintegrate
from mef_odometry.filter.readings import MAX_READINGS, Readings
from mef_odometry.geometry import se3
from test.numerics import assert_close, derivative


def readings_of(stamps, values):
    readings = Readings(1)
    for row in zip(stamps, values, strict=True):
        readings.add(row)
    return readings


def integral(readings, start, end):
    first, last = readings.integral(np.array([start, end]))[:, 0]
    return last - first


def test_the_integral_holds_between_uneven_stamps():
    stamps = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.009, 400))
    readings = readings_of(stamps, np.cos(3 * stamps))
    assert integral(readings, 0.3, 1.1) == pytest.approx((np.sin(3.3) - np.sin(0.9)) / 3, abs=1e-4)
    assert readings.period == pytest.approx(0.005, rel=0.05)


def test_a_value_holds_beyond_the_first_reading_and_the_last():
    readings = readings_of([1.0, 2.0], [3.0, 5.0])
    assert [integral(readings, start, start + 1) for start in (0, 1, 2)] == [3, 4, 5]


def test_neither_reading_in_between_nor_forgetting_changes_an_integral():
    stamps, values = np.arange(100) / 100, np.random.default_rng(0).normal(size=100)
    readings = Readings(1)
    for stamp, value in zip(stamps, values, strict=True):
        readings.add((stamp, value))
        integral(readings, 0, stamp)
    readings.forget(0.505)
    assert readings.between(-1, 2)[0, 0] == 0.5
    assert integral(readings, 0.505, 0.9) == pytest.approx(integral(readings_of(stamps, values), 0.505, 0.9))


def test_a_late_reading_is_left_out_and_a_rewind_starts_anew():
    readings = readings_of([10.0, 10.2, 10.1, 10.2, 10.3], [1, 2, 3, 4, 5])
    assert_array_equal(readings.between(0, 20)[:, 1], [1, 2, 5])
    readings.add((2.0, 6))
    assert_array_equal(readings.between(0, 20), [[2, 6]])
    assert readings.newest == 2 and integral(readings, 2, 3) == 6


def test_the_oldest_readings_give_way():
    count = MAX_READINGS + 500
    readings = readings_of(range(count), [2.0] * count)
    assert_array_equal(readings.between(-1, count)[:, 0], np.arange(500, count))
    assert integral(readings, count - 10, count) == 20


@pytest.mark.parametrize(
    ("start", "end", "gap"),
    [(1.0, 1.2, 0.1), (1.0, 1.8, 0.5), (1.3, 1.5, 0.3), (1.7, 2.5, 0.7), (0.2, 1.1, 0.8), (0, 0.5, np.inf)],
)
def test_the_longest_gap(start, end, gap):
    assert readings_of([1.0, 1.1, 1.2, 1.7, 1.8], [0] * 5).longest_gap(start, end) == pytest.approx(gap)


@pytest.mark.parametrize("rate", [400, 2000])
def test_the_noise_density_is_measured_beside_a_smooth_motion(rate):
    stamps = np.arange(rate) / rate
    motion, noise = 3 * np.sin(5 * stamps), np.random.default_rng(0).normal(0, 0.01 * rate**0.5, rate)
    assert readings_of(stamps, motion + noise).noise_density(1.0) == pytest.approx(0.01, rel=0.15)
    assert readings_of(stamps, motion).noise_density(1.0) < 1e-4


def test_preintegration_follows_a_circle():
    rate, speed, seconds = 1.5, 4.0, 0.4
    result = preintegrate(np.tile([0, 0, rate, 0, rate * speed, 0], (32, 1)), seconds)
    angle = rate * seconds
    assert_allclose(result.rotation_vector, [0, 0, angle], atol=1e-14)
    assert_close(result.velocity, speed * np.array([np.cos(angle) - 1, np.sin(angle), 0]), 1e-4)
    around = speed / rate * np.array([np.sin(angle), 1 - np.cos(angle), 0])
    assert_close(result.displacement, around - [speed * seconds, 0, 0], 5e-4)


def test_two_preintegrated_halves_make_the_whole():
    readings = np.random.default_rng(0).normal(0, 3, (8, 6))
    whole = preintegrate(readings, 0.1)
    first, second = preintegrate(readings[:4], 0.05), preintegrate(readings[4:], 0.05)
    R = se3.rotation(first.rotation_vector)
    assert_close(se3.rotation(whole.rotation_vector), R @ se3.rotation(second.rotation_vector), 1e-12)
    assert_close(whole.velocity, first.velocity + R @ second.velocity, 1e-12)
    assert_close(
        whole.displacement, first.displacement + first.velocity * 0.05 + R @ second.displacement, 1e-12
    )


def test_the_derivatives_by_a_constant_specific_force():
    readings = np.random.default_rng(0).normal(0, 3, (8, 6))

    def with_force(force):
        return preintegrate(readings + np.append(np.zeros(3), force), 0.1)

    result = preintegrate(readings, 0.1)
    assert_close(result.once, derivative(lambda force: with_force(force).velocity, 3).T, 1e-7)
    assert_close(result.twice, derivative(lambda force: with_force(force).displacement, 3).T, 1e-7)
