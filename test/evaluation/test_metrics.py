import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.evaluation.association import associate
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.geometry import se3
from mef_odometry.recordings.recording import Trajectory


def moving(twist, stamps):
    """At a constant twist per second."""
    return Trajectory(
        np.array([se3.exp(t * np.array(twist, float)) for t in stamps]), np.array(stamps, float)
    )


TENTHS = np.arange(151) / 10
STRAIGHT = moving([0, 0, 0, 0, 0, 15], TENTHS)  # 1.5 m a frame


def test_a_scale_error_of_two_percent():
    assert evaluate(STRAIGHT, moving([0, 0, 0, 0, 0, 15.3], TENTHS)) == pytest.approx(
        {
            **{"frame_m": 0.03, "drift_percent": 2, "rpe_m_s": 0.3, "ate_m": 0.3 * TENTHS.std()},
            "kitti_percent": 2 * 1.005,  # its spans end at 100.5 and 201 m, and count as 100 and 200
            **dict.fromkeys(("frame_deg", "drift_deg_100m", "kitti_deg_100m", "rpe_deg_s"), 0),
        }
    )


@pytest.mark.parametrize("degrees_a_second", [1e-7, 3.0])
def test_a_steady_roll_however_small(degrees_a_second):
    found = evaluate(STRAIGHT, moving([0, 0, np.radians(degrees_a_second), 0, 0, 15], TENTHS))
    names = ("frame_deg", "drift_deg_100m", "kitti_deg_100m", "rpe_deg_s")
    assert [found[name] / degrees_a_second for name in names] == pytest.approx([0.1, 100 / 15, 100.5 / 15, 1])


def test_the_starting_pose_does_not_matter_but_a_mirror_image_does():
    truth = moving([0, 0.3, 0.1, 0, 1, 15], TENTHS)
    elsewhere, mirror = se3.exp(np.arange(6.0)) @ truth.poses, np.diag([-1, 1, 1, 1])
    assert max(evaluate(truth, Trajectory(elsewhere, TENTHS)).values()) < 1e-9
    assert evaluate(truth, Trajectory(mirror @ truth.poses @ mirror, TENTHS))["ate_m"] > 1


@pytest.mark.parametrize(("frame", "counts"), [(9, False), (10, True)])
def test_the_first_ten_frames_may_settle(frame, counts):
    poses = STRAIGHT.poses.copy()
    poses[frame, 0, 3] = 1
    found = evaluate(STRAIGHT, Trajectory(poses, TENTHS))
    assert (found["frame_m"] > 0, found["drift_percent"] > 0) == (counts, counts)


@pytest.mark.parametrize(("frames", "known"), [(1, 0), (3, 1), (11, 3), (12, 5), (25, 7), (68, 9)])
def test_figures_are_none_until_the_trajectory_is_long_enough(frames, known):
    short = Trajectory(STRAIGHT.poses[:frames])
    assert sum(value is not None for value in evaluate(short, short).values()) == known


def test_the_truth_is_interpolated_but_not_across_a_gap_or_beyond_its_ends():
    twist = [0, 0, 2, 0, 0, 5]
    estimate = moving(twist, [-0.5, 0.03, 0.15, 0.6, 1.07, 2])
    pairs = associate(moving(twist, [0, 0.1, 0.2, 1, 1.1]), estimate)
    assert pairs.indices.tolist() == [1, 2, 4]
    assert np.allclose(pairs.truth, pairs.estimate)


def test_trajectories_that_cannot_be_paired_are_refused():
    with pytest.raises(InputError, match="one clock"):
        associate(STRAIGHT, Trajectory(STRAIGHT.poses, TENTHS + 100))
    with pytest.raises(InputError, match="has 151 poses and the estimate 150"):
        associate(STRAIGHT, Trajectory(STRAIGHT.poses[1:]))
