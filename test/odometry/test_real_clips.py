"""The default configuration on real recordings. docs/benchmark.md says where the peers' figures come from."""

from functools import cache

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.honesty import outcome
from mef_odometry.evaluation.benchmark.runs import Clip, ours
from mef_odometry.geometry import se3
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.open import open_recording
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation.faults import FAULTS, MISLEADING_FAULTS, bent_rig
from test.numerics import minus

KEYS = ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m")
BETTER_PEER = {
    "kitti_00": (0.0158, 0.0531, 1.48, 2.15),
    "kitti_01": (0.0614, 0.0409, 5.48, 2.54),
    "kitti_06": (0.0117, 0.0345, 0.54, 0.33),
}
"""Of libviso2 and ORB-SLAM3, in each figure."""


@pytest.fixture(scope="module")
def clips(data):
    @cache
    def load(name):
        clip = Clip.of(open_recording(data / name))
        frames = list(clip.frames())
        return clip, frames, clip.figures(ours, frames)

    return load


def estimates_of(clip, frames):
    odometry = Odometry(clip.rectifier.camera, Settings())
    return [odometry.track(frame) for frame in frames]


def test_against_the_peers(clips):
    ratios = np.array([[clips(name)[2][key] for key in KEYS] for name in BETTER_PEER]) / list(
        BETTER_PEER.values()
    )
    assert ratios[:, :2].max() < 1
    translation, rotation = np.exp(np.log(ratios[:, 2:]).mean(axis=0))
    assert translation <= 0.55
    assert rotation <= 0.95


def test_a_hand_held_depth_camera(clips):
    figures = clips("tum_fr1_rpy")[2]
    assert figures["rpe_m_s"] <= 0.045
    assert figures["rpe_deg_s"] <= 2.3


@pytest.mark.parametrize("fault", FAULTS)
def test_faults(clips, fault):
    clip, frames, clean = clips("kitti_06")
    assert clip.figures(ours, FAULTS[fault](frames))["drift_percent"] <= 1.5 * clean["drift_percent"]


def test_a_lorry_stays_outvoted_through_a_turn(clips):
    clip, frames, clean = clips("kitti_00")
    drift = clip.figures(ours, FAULTS["lorry over half the view"](frames))["drift_percent"]
    assert drift <= 1.5 * clean["drift_percent"]


def test_a_poor_start_does_not_lock_on_to_a_wrong_speed(clips):
    clip, frames, _ = clips("kitti_01")
    poses = clip.recording.truth.poses
    speed = minus(poses[8], poses[7])[5] / (frames[8].stamp - frames[7].stamp)
    assert estimates_of(clip, frames[:1] + frames[4:9])[-1].twist[2] == pytest.approx(speed, rel=0.03)


@pytest.mark.parametrize("axis", [2, 4], ids=["speed", "yaw rate"])
def test_the_deviations_cover_the_errors_and_no_more(clips, axis):
    clip, frames, _ = clips("kitti_06")
    truth, estimates = clip.recording.truth, estimates_of(clip, frames)[1:]
    steps = [se3.log(se3.inverse(a) @ b) for a, b in zip(truth.poses, truth.poses[1:], strict=False)]
    errors = [each.twist[axis] for each in estimates] - np.roll(steps, 3, 1)[:, axis] / np.diff(truth.stamps)
    deviations = np.sqrt([each.twist_covariance[axis, axis] for each in estimates])
    assert np.mean(np.abs(errors) < 3 * deviations) >= 0.9
    assert np.median(deviations) <= 4 * np.sqrt(np.mean(errors**2))


def test_a_poor_fit_under_a_wrong_stamp_does_not_end_the_search(clips):
    clip, _, clean = clips("kitti_01")
    result = outcome(clip, MISLEADING_FAULTS["clock steps 0.3 s ahead"])
    assert "stamps" in result.problems
    assert result.figures["drift_percent"] <= 1.5 * clean["drift_percent"]


@pytest.mark.parametrize("down", [-1.0, 1.0])
def test_rows_that_are_off_do_not_bias_the_depth_of_slanted_road_markings(clips, down):
    clip, frames, clean = clips("kitti_01")
    drift = clip.figures(ours, bent_rig(frames, sideways=0.0, down=down))["drift_percent"]
    assert drift <= 2 * clean["drift_percent"]
