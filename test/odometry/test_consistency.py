"""The one filter on simulated points and readings: its covariance fits its errors, and its weights act."""

import numpy as np
import pytest

from mef_odometry.settings.odometry import Settings
from test.odometry.simulated import run

pytestmark = pytest.mark.slow

MIXES = [
    "stereo",
    "stereo imu",
    "stereo speed",
    "stereo imu speed",
    "mono imu",
    "mono speed",
    "mono height",
    "mono imu speed height",
]
SITUATIONS = [("room", "varied"), ("flat", "varied"), ("far", "varied"), ("room", "steady"), ("room", "rest")]
SEEDS = range(3)
STARTING = 3  # frames


def normalised_errors(estimates, truth):
    """Each twist's squared error per degree of freedom. While the scale is unknown, that of the rotation."""
    for estimate, true in zip(estimates[STARTING:], truth[STARTING:], strict=True):
        known = slice(0, 6) if estimate.twist_covariance[0, 0] < 100 else slice(3, 6)
        error = (estimate.twist - true)[known]
        yield error @ np.linalg.solve(estimate.twist_covariance[known, known], error) / len(error)


@pytest.mark.parametrize("mix", MIXES)
def test_the_covariance_before_the_floor_fits_the_errors(monkeypatch, mix):
    means = {}
    for situation in SITUATIONS:
        runs = (run(monkeypatch, mix.split(), *situation, seed) for seed in SEEDS)
        means[situation] = np.mean([error for each in runs for error in normalised_errors(*each)])
    assert 0.5 < np.mean([*means.values()]) < 2
    if "mono" in mix:  # with no depth yet, it has to allow for near things that would pass for a turn
        assert means.pop(("room", "rest")) < 2
    assert all(0.5 < mean < 2 for mean in means.values()), means


@pytest.mark.parametrize("mix", MIXES)
def test_S_Q_and_alpha_each_act(monkeypatch, mix):
    def turning(**settings):
        """The angular velocities, and their mean standard deviation."""
        estimates = run(monkeypatch, mix.split(), "room", "varied", 0, frames=12, **settings)[0][STARTING:]
        deviations = [np.sqrt(each.twist_covariance.diagonal()[3:]) for each in estimates]
        return np.array([each.twist[3:] for each in estimates]), np.mean(deviations)

    def roughness(rates):
        return np.abs(np.diff(rates, axis=0)).mean()

    defaults = Settings()
    rates, deviation = turning()
    stiff = {"S": [1e6 * weight for weight in defaults.S], "robust": False}
    assert roughness(turning(**stiff)[0]) < 0.8 * roughness(turning(robust=False)[0])
    assert np.abs(turning(Q=[1e-3 * weight for weight in defaults.Q])[0] - rates).mean() > 0.05 * deviation
    assert np.abs(turning(alpha=100.0)[0] - rates).mean() > 0.05 * deviation
