"""Ordinary robots in ordinary places. `mef-odometry bench --set-ups N --rigs` tries many more."""

import pytest

from mef_odometry.evaluation.benchmark.set_ups import trial
from mef_odometry.simulation.set_ups import draw_set_up

pytestmark = pytest.mark.slow

SEEDS = range(13, 18)
"""Five in a row that vary much and have few frames."""


@pytest.mark.parametrize("seed", SEEDS)
def test_it_is_honest_accurate_and_quiet(seed):
    result = trial(seed)
    assert result.verdict.reasons == [], str(result.set_up)


@pytest.mark.parametrize("seed", [1024, 3160], ids=["with a scale", "before it"])
def test_after_darkness_one_camera_does_not_follow_a_person_against_the_imu(seed):
    result = trial(seed)
    assert (result.set_up.first.camera.kind, result.set_up.sensors) == ("mono", ("IMU",))
    assert result.set_up.scene.movers
    assert result.verdict.reasons == [], str(result.set_up)


def test_a_rig_of_all_three_kinds_of_camera():
    result = trial(58, rig=True)
    assert len({each.camera.kind for each in result.set_up.cameras.values()}) == 3
    assert result.verdict.reasons == [], str(result.set_up)


def test_those_seeds_differ_in_all_that_matters():
    set_ups = [draw_set_up(seed) for seed in SEEDS]
    assert len({each.platform for each in set_ups}) == 5
    assert len({each.first.camera.kind for each in set_ups}) == 3
    assert len({each.first.aim for each in set_ups}) >= 3
    assert len({each.place for each in set_ups}) >= 4
    assert len({each.first.camera.rate for each in set_ups}) >= 3
    assert len({each.sensors for each in set_ups}) >= 4
    assert any(each.scene.movers for each in set_ups)
