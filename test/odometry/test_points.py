"""The extended filter on synthetic correspondences, whose truth and noise are known."""

from functools import cache

import numpy as np
import pytest

from mef_odometry import CorrespondenceOdometry
from mef_odometry.evaluation.benchmark.runs import Clip
from mef_odometry.evaluation.benchmark.sections import FEW_POINTS, FEW_POINTS_NOISE, PARTS
from mef_odometry.geometry import se3
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive
from mef_odometry.simulation.points import points_drive, scattered
from test.filter.test_minimum_energy import DEGENERATE
from test.numerics import assert_covariance

CRUISE = np.array([0.0, 0.1, 0.0, 0.0, 0.0, 10.0])  # per second, rotation first
NOISE = 5e-4


def ros_order(values):
    return np.roll(values, 3)


def drive(odometry, twists, count, rng, stamp=0.0, period=0.1, noise=NOISE, spoil=lambda *seen: seen):
    """An estimate for each twist."""
    odometry.track(stamp, [], [])
    return [
        odometry.track(stamp + period * k, *spoil(*scattered(rng, se3.exp(period * twist), count, noise)))
        for k, twist in enumerate(twists, 1)
    ]


def normalised_errors(estimates, twists):
    errors = [each.twist - ros_order(twist) for each, twist in zip(estimates, twists, strict=True)]
    return [e @ np.linalg.solve(each.twist_covariance, e) for e, each in zip(errors, estimates, strict=True)]


def twists_of(truth):
    steps = zip(truth.poses, truth.poses[1:], strict=False)
    return [se3.log(se3.inverse(before) @ after) / 0.1 for before, after in steps]


@cache
def town_drive(seed):
    return twists_of(RenderedDrive(60, seed).truth)


@pytest.mark.parametrize("count", [20, 400])
@pytest.mark.parametrize("noise", [1e-4, 5e-4, 2e-3])
@pytest.mark.slow
def test_the_twist_s_covariance_matches_its_errors(count, noise):
    values = []
    for seed in range(3):
        twists, odometry = town_drive(seed), CorrespondenceOdometry(covariance_floor=0)
        estimates = drive(odometry, twists, count, np.random.default_rng(seed), noise=noise)
        values += normalised_errors(estimates, twists)
    assert 3 < np.mean(values) < 12


def test_the_pose_s_covariance_grows_and_matches_its_errors():
    values, true = [], se3.exp(3 * CRUISE)
    for seed in range(12):
        estimates = drive(
            CorrespondenceOdometry(covariance_floor=0), [CRUISE] * 30, 200, np.random.default_rng(seed)
        )
        assert (np.diff([np.trace(each.pose_covariance) for each in estimates]) > 0).all()
        pose = estimates[-1].pose
        error = np.append(pose[:3, 3] - true[:3, 3], se3.log(pose @ se3.inverse(true))[:3])
        values.append(error @ np.linalg.solve(estimates[-1].pose_covariance, error))
    assert 3 < np.mean(values) < 12


def test_the_deviations_grow_when_the_points_thin_out():
    many, few = (
        drive(CorrespondenceOdometry(covariance_floor=0), [CRUISE] * 10, count, np.random.default_rng(0))[-1]
        for count in (400, 20)
    )
    assert (few.twist_covariance.diagonal() > 4 * many.twist_covariance.diagonal()).all()


@pytest.mark.slow
def test_with_ten_noisy_points_the_memory_halves_the_error():
    clip = Clip.of(points_drive(RenderedDrive(300).truth, FEW_POINTS, FEW_POINTS_NOISE))
    errors = [clip.figures(PARTS[name], clip.frames())["frame_m"] for name in ("all", "no memory")]
    assert errors[0] <= errors[1] / 2


def test_the_second_order_follows_braking_more_closely():
    twists = [CRUISE * (2 - 0.04 * k) for k in range(45)]

    def errors(order):
        estimates = drive(
            CorrespondenceOdometry(order=order), twists, 15, np.random.default_rng(0), noise=2e-3
        )
        return np.array([each.twist[2] - true[5] for each, true in zip(estimates, twists, strict=True)][15:])

    assert abs(errors(2).mean()) < 0.3  # less than the speed falls in a frame
    assert (errors(2) ** 2).mean() < 0.85 * (errors(1) ** 2).mean()


@pytest.mark.parametrize("share", [0.2, 0.5])
def test_outliers_do_no_harm(share):
    rng = np.random.default_rng(0)

    def spoil(points, observed):
        return points, observed + (rng.random((200, 1)) < share) * rng.normal(0, 0.05, (200, 2))

    estimates = drive(CorrespondenceOdometry(), [CRUISE] * 20, 200, rng, spoil=spoil)
    assert max(np.abs(each.twist - ros_order(CRUISE)).max() for each in estimates) < 0.1
    assert estimates[-1].health.inliers == pytest.approx(200 * (1 - share), abs=20)


@pytest.mark.parametrize("bump", [[1.0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 0, -3.0]])
def test_a_bump_is_followed_at_once(bump):
    twists = [CRUISE] * 10 + [CRUISE + bump] * 3
    estimates = drive(CorrespondenceOdometry(), twists, 100, np.random.default_rng(0))
    for each in estimates[10:]:
        np.testing.assert_allclose(each.twist, ros_order(twists[-1]), atol=0.1)


def test_an_impossible_change_of_speed_is_covered_until_it_is_within_reach():
    twists = [CRUISE] * 10 + [CRUISE - 8 * np.eye(6)[5]] * 8
    estimates = drive(CorrespondenceOdometry(), twists, 100, np.random.default_rng(0))
    assert (estimates[10].status, list(estimates[10].health.problems)) == ("coasting", ["jump"])
    for each in estimates[10:]:
        assert abs(each.twist[2] - 2) < 3 * each.twist_covariance[2, 2] ** 0.5
    assert (estimates[-1].status, estimates[-1].twist[2]) == ("tracking", pytest.approx(2, abs=0.1))


@pytest.mark.parametrize("period", [0.01, 1 / 30, 0.4])
def test_the_same_settings_serve_any_rate(period):
    estimates = drive(CorrespondenceOdometry(), [CRUISE] * 30, 100, np.random.default_rng(0), period=period)
    np.testing.assert_allclose(estimates[-1].twist, ros_order(CRUISE), atol=0.1)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("power", [-9, -4, 3, 6])
def test_any_scale_of_s_gives_finite_estimates(preset, power):
    odometry = CorrespondenceOdometry(preset=preset, S=10.0**power * np.array(Settings(preset=preset).S))
    for each in drive(odometry, [CRUISE] * 15, 50, np.random.default_rng(0)):
        assert each.status == "tracking"
        assert np.isfinite(each.pose).all()
        assert_covariance(each.twist_covariance)


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("name", DEGENERATE)
@pytest.mark.parametrize("good_frames", [0, 5])
def test_degenerate_points_never_give_a_nan(preset, name, good_frames):
    odometry, rng = CorrespondenceOdometry(preset=preset), np.random.default_rng(0)
    drive(odometry, [CRUISE] * good_frames, 50, rng)
    for k in range(1, 14):
        each = odometry.track(0.1 * (good_frames + k), *DEGENERATE[name])
        assert np.isfinite(each.pose).all()
        assert np.isfinite(each.twist).all()
        assert_covariance(each.twist_covariance)
        assert_covariance(each.pose_covariance)
    last = drive(odometry, [CRUISE] * 20, 50, rng, stamp=0.1 * (good_frames + 14))[-1]
    np.testing.assert_allclose(last.twist, ros_order(CRUISE), atol=0.2)


def test_points_that_leave_the_motion_open_are_no_measurement():
    odometry = CorrespondenceOdometry()
    drive(odometry, [CRUISE] * 5, 50, np.random.default_rng(0))
    assert (
        odometry.track(0.6, np.tile([1e-5, 0, 1e-5], (50, 1)), np.tile([1.0, 0], (50, 1))).status
        == "coasting"
    )


def test_a_singular_matrix_restarts_the_tracking_and_is_named(monkeypatch):
    odometry, rng = CorrespondenceOdometry(), np.random.default_rng(0)
    before = drive(odometry, [CRUISE] * 5, 50, rng)[-1]
    with monkeypatch.context() as patch:
        patch.setattr("mef_odometry.odometry.estimator.update", lambda *_: np.linalg.inv(np.zeros((2, 2))))
        failed = drive(odometry, [CRUISE], 50, rng, stamp=before.stamp)[-1]
    assert "no solution" in failed.health.problems["restart"]
    np.testing.assert_allclose(failed.pose, before.pose)
    assert failed.pose_covariance[2, 2] > 1
    last = drive(odometry, [CRUISE] * 5, 50, rng, stamp=failed.stamp)[-1]
    np.testing.assert_allclose(last.twist, ros_order(CRUISE), atol=0.2)
