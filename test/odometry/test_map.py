"""What the landmarks are for: views that come back, things that move, and losses."""

from functools import cache, partial

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip, odometry_for
from mef_odometry.geometry import se3
from mef_odometry.simulation import faults, rendered_drive, rendered_room
from mef_odometry.simulation.lorry import Lorry
from mef_odometry.simulation.paths import standing, swaying
from mef_odometry.simulation.room import Walker
from test.odometry.real import clean, clip

SIZE = (320, 240)


@cache
def in_the_hand():
    return Clip.of(rendered_room(8, swaying(), size=SIZE, rate=10, input="depth")).held(80)


def position_errors(result):
    return np.linalg.norm((result.pairs.estimate - result.pairs.truth)[:, :3, 3], axis=1)


def test_a_real_view_that_comes_back_is_remembered(data):
    assert clean(data / "tum_fr1_xyz").figures["ate_m"] <= 0.010
    without = outcome(clip(data / "tum_fr1_xyz"), max_landmarks=0)
    assert clean(data / "tum_fr1_xyz").figures["ate_m"] < 0.8 * without.figures["ate_m"]


def test_after_a_loss_the_map_s_correction_is_too_large_for_the_pose_and_is_covered():
    result = outcome(in_the_hand(), partial(faults.blackout, start=2.5, seconds=1.5))
    assert "lost" in {each.status for each in result.estimates}
    assert not result.wrong.any()
    error, deviation = position_errors(result)[-1], np.linalg.norm(result.position_deviations[-1])
    assert error / 3 < deviation < 2 * error  # the map has shown how far off the pose is
    for before, after in zip(result.estimates[42:], result.estimates[43:], strict=False):
        beside_twist = se3.log(se3.inverse(before.pose) @ after.pose)[3:] * 10 - after.twist[:3]
        assert (np.abs(beside_twist) <= 1.01 * np.sqrt(after.twist_covariance.diagonal()[:3])).all()


def test_the_map_is_bounded_and_lies_on_the_walls():
    odometry, counts = odometry_for(in_the_hand().recording, max_landmarks=120, max_points=100), []
    for frame in in_the_hand().frames():
        estimate = odometry.track(frame)
        counts.append(len(odometry.landmarks()))
    assert 100 < max(counts) <= 120 + 1.2 * 100  # the map, and the tracks that are not in it yet
    points = (odometry.landmarks() - estimate.pose[:3, 3]) @ estimate.pose[:3, :3]
    K = in_the_hand().recording.rig.left.K
    x, y = np.round(points @ K.T / points[:, 2:])[:, :2].T.astype(int)
    seen = (x >= 0) & (x < SIZE[0]) & (y >= 0) & (y < SIZE[1])
    assert np.nanmedian(np.abs(frame.depth[y[seen], x[seen]] - points[seen, 2])) < 0.03


@pytest.mark.slow
def test_a_lorry_does_not_outvote_the_world_in_a_stop_and_go():
    free, behind = (
        outcome(rendered_drive(28, size=(416, 160), stop_and_go=True, lorry=each)) for each in (None, Lorry())
    )
    assert np.linalg.norm(behind.twists.true[20:, :3], axis=1).min() < 0.01
    assert behind.figures["drift_percent"] <= 1.25 * free.figures["drift_percent"] + 0.2
    assert not behind.wrong.any()


def test_a_person_who_walks_past_does_not_move_a_standing_robot():
    result = outcome(rendered_room(2.5, standing(), size=SIZE, walker=Walker()))
    assert position_errors(result).max() < 0.003
    assert not result.wrong.any()
