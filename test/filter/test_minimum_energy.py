import numpy as np
import pytest

from mef_odometry import MefError, MinimumEnergyFilter
from mef_odometry.filter.correspondences import Correspondences
from mef_odometry.filter.measurement import DataTerm
from mef_odometry.filter.weights import PAPER_Q, PAPER_S
from mef_odometry.geometry import se3
from mef_odometry.simulation.points import scattered
from test.numerics import assert_close, assert_covariance, minus, positive_definite

MOTION = se3.exp(np.array([0.02, 0.1, -0.03, 0.1, -0.05, 1.2]))
POINTS, OBSERVED = scattered(np.random.default_rng(0), MOTION, 50, 0.0)


def test_it_finds_the_motion():
    mef = MinimumEnergyFilter(S=PAPER_S, Q=PAPER_Q, alpha=2.0)
    for _ in range(3):
        motion = mef.update(POINTS, OBSERVED)
    np.testing.assert_allclose(motion, MOTION, atol=1e-9)


@pytest.mark.parametrize(("scale", "alpha"), [(1, 2.0), (1e2, 0.0), (1e4, 2.0), (1e6, 0.5)])
def test_the_default_integrator_agrees_with_the_reference(scale, alpha):
    rng, root = np.random.default_rng(1), np.sqrt(scale * np.array(PAPER_S))
    S, Q = positive_definite(rng, 6) * np.outer(root, root), 0.02 * positive_definite(rng, 3)
    stable = MinimumEnergyFilter(S, Q, alpha)
    reference = MinimumEnergyFilter(S, Q, alpha, integrator="reference", steps=1500 if scale == 1 else 300)
    observed = OBSERVED + rng.normal(0, 2e-3, OBSERVED.shape)
    for _ in range(2):
        difference = minus(stable.update(POINTS, observed), reference.update(POINTS, observed))
        assert np.linalg.norm(difference) < 0.1 * np.linalg.norm(minus(reference.E, MOTION))
        assert_close(stable.P, reference.P, 0.01)


def test_more_steps_bring_the_default_closer_to_the_reference():
    S = 1e5 * np.array(PAPER_S)
    expected = MinimumEnergyFilter(S, integrator="reference", steps=500).update(POINTS, OBSERVED)
    coarse, fine = (
        np.linalg.norm(minus(MinimumEnergyFilter(S, steps=steps).update(POINTS, OBSERVED), expected))
        for steps in (6, 96)
    )
    assert fine < coarse / 8


def test_the_reference_says_when_it_has_too_few_steps():
    with pytest.raises(MefError, match="more steps"):
        MinimumEnergyFilter(integrator="reference", steps=20).update(POINTS, OBSERVED)


@pytest.mark.parametrize("power", range(-9, 7))
def test_it_is_stable_at_any_scale_of_s_from_where_the_hessian_is_indefinite(power):
    far = se3.exp(np.array([0.1, 0.5, 0.6, 1.0, 0.3, 2.5]))
    points, observed = scattered(np.random.default_rng(2), far, 50, 1e-3)
    data = DataTerm(Correspondences.from_points(points, observed), np.diag(PAPER_Q))
    start = data.residuals(np.eye(4), np.zeros(0))
    assert np.linalg.eigvalsh(start.normal_equations()[1] + data.curvature(start))[0] < 0

    mef, energies = MinimumEnergyFilter(10.0**power * np.array(PAPER_S)), [start.cost.sum()]
    for _ in range(4):
        energies.append(data.residuals(mef.update(points, observed), np.zeros(0)).cost.sum())
        assert_covariance(mef.P)
    assert (np.diff(energies) < 1e-12).all()
    assert power > 1 or np.abs(minus(mef.E, far)).max() < 0.02  # a larger S takes more frames


LINE = np.linspace(1, 3, 20)[:, None] * [0.5, 0.2, 4.0]
HALF_NAN = np.where(np.arange(50)[:, None] % 2, np.nan, OBSERVED)
DEGENERATE = {
    "none": ([], []),
    "one": (POINTS[:1], OBSERVED[:1]),
    "three": (POINTS[:3], OBSERVED[:3]),
    "collinear": (LINE, OBSERVED[:20]),
    "the same point": (np.tile(POINTS[:1], (9, 1)), OBSERVED[:9]),
    "behind": (-POINTS, OBSERVED),
    "in the lens": (POINTS * 1e-6, OBSERVED),
    "at infinity": (POINTS * 1e300, OBSERVED),
    "nan": (POINTS * np.nan, OBSERVED),
    "half nan": (POINTS, HALF_NAN),
    "infinite": (POINTS, OBSERVED * np.inf),
    "unrelated": (POINTS, 50 * OBSERVED[::-1]),
}


@pytest.mark.parametrize("scale", [1e-9, 1, 1e6])
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_points_never_give_a_nan_state(name, scale):
    mef = MinimumEnergyFilter(scale * np.array(PAPER_S))
    for _ in range(3):
        R = mef.update(*DEGENERATE[name])[:3, :3]
        assert np.isfinite(mef.E).all()
        np.testing.assert_allclose(R @ R.T, np.eye(3), atol=1e-9)
        assert_covariance(mef.P)


def test_a_weight_of_zero_is_no_point_and_of_two_is_two():
    S, weights = 1e4 * np.array(PAPER_S), np.repeat([0.0, 1.0, 2.0], [10, 20, 20])
    index = np.repeat(np.arange(50), weights.astype(int))
    weighted = MinimumEnergyFilter(S).update(POINTS, OBSERVED, weights)
    assert_close(weighted, MinimumEnergyFilter(S).update(POINTS[index], OBSERVED[index]), 1e-9)


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"S": [1, 1, 1, 1, 1, -1]}, "S is not positive definite"),
        ({"S": np.ones((6, 6))}, "S is not positive definite"),
        ({"S": np.triu(np.ones((6, 6)))}, "S is not symmetric"),
        ({"S": [1, 2]}, "S has 2 entries"),
        ({"Q": [1, 0, 1]}, "Q is not positive definite"),
        ({"Q": [1, np.nan, 1]}, "Q has an entry that is not finite"),
        ({"Q": "large"}, "Q is not a matrix"),
        ({"alpha": -0.1}, "alpha is -0.1"),
        ({"integrator": "euler"}, "stable, reference"),
        ({"steps": 0}, "steps is 0"),
    ],
)
def test_bad_weights_are_refused_by_name(settings, text):
    with pytest.raises(MefError, match=text):
        MinimumEnergyFilter(**settings)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((POINTS[:, :2], OBSERVED), r"points has the shape \(50, 2\)"),
        ((POINTS, OBSERVED[:4]), "50 points have 4 observations"),
        ((POINTS, OBSERVED, -np.ones(50)), "none negative"),
        ((np.ones((1_000_001, 3)), OBSERVED), "at most 1,000,000"),
    ],
)
def test_bad_points_are_refused_and_change_nothing(arguments, text):
    mef = MinimumEnergyFilter()
    with pytest.raises(MefError, match=text):
        mef.update(*arguments)
    assert (np.eye(4) == mef.E).all()
