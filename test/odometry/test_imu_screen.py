"""What half a second of an IMU's readings shows by itself."""

import numpy as np
import pytest

from mef_odometry.filter.readings import Readings
from mef_odometry.odometry.imu_screen import SATURATED, Findings, ImuScreen

STAMPS = np.arange(0, 0.6, 0.005)
GRAVITY = np.array([0, 0, 0, 0, 0, 9.8])
SOUND = Findings(has_gyroscope=True, has_accelerometer=True)


def swaying():
    """Rates and specific forces, with noise."""
    sway = np.sin(15 * STAMPS)[:, None] * [0.5, 0.2, 1.0, 1.0, 0.5, 2.0]
    return GRAVITY + sway + np.random.default_rng(0).normal(0, 0.01, sway.shape)


def findings(values):
    readings = Readings(6)
    for row in np.column_stack([STAMPS, values]).tolist():
        readings.add(row)
    return ImuScreen(readings).inspect(0.4, 0.5)


@pytest.mark.parametrize("limit", [9.0, 10.0, 11.5])
def test_a_saturated_accelerometer_is_left_out_and_the_gyroscope_kept(limit):
    assert findings(swaying().clip(-limit, limit)) == Findings(has_gyroscope=True, fault=SATURATED)


def test_a_saturated_gyroscope_takes_the_accelerometer_along():
    values = swaying()
    values[:, :3] = values[:, :3].clip(-0.8, 0.8)
    assert findings(values) == Findings(fault=SATURATED)


def test_sound_readings_pass_even_if_they_are_rounded():
    assert findings(swaying()) == SOUND
    at_rest = GRAVITY + np.random.default_rng(0).normal(0, 0.01, (len(STAMPS), 6))
    assert findings(at_rest.round(2)) == SOUND
