import pytest

from mef_odometry import MefError
from mef_odometry.settings.odometry import Settings


def test_the_paper_s_preset_is_the_paper_s_method():
    paper = Settings(preset="paper")
    assert (paper.S, paper.Q, paper.alpha) == ((1e-3,) * 3 + (1e-6,) * 3, (0.02,) * 3, 2.0)
    assert (paper.order, paper.robust, paper.estimate_rig) == (1, False, False)
    assert (paper.flow, paper.max_points) == ("dense", 50)


def test_a_given_value_overrides_the_preset_s():
    assert Settings(preset="paper", alpha=0.0, robust=True).alpha == 0


@pytest.mark.parametrize(
    ("settings", "text"),
    [
        ({"input": "correspondences", "flow": "dense"}, "already holds the image motion"),
        ({"input": "correspondences", "mask": "bonnet.png"}, "need images"),
        ({"input": "disparity", "rectify": True}, "rectified already"),
        ({"preset": "paper", "flow": "sparse"}, "dense flow"),
        ({"order": 3}, "order"),
        ({"alpha": -1.0}, "alpha"),
        ({"S": (1.0,) * 5 + (0.0,)}, "S is not positive definite"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(settings, text):
    with pytest.raises(MefError, match=text):
        Settings(**settings)
