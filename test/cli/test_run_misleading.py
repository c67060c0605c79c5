"""Input that suggests another motion than the true one, through `run`: it is named, and not believed."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.runs import Clip
from mef_odometry.geometry import se3
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.simulation import faults, write_kitti
from test.cli.commands import succeeding


@cache
def stretch(folder, first, count):
    recording = Clip.of(open_recording(folder)).held(first + count).recording
    frames, truth, part = list(recording.frames())[first:], recording.truth, slice(first, first + count)
    poses = se3.inverse(truth.poses[first]) @ truth.poses[part]
    truth = replace(truth, poses=poses, stamps=truth.stamps[part])
    return replace(recording, frames=frames.__iter__, truth=truth)


def run(folder, recording, change):
    """The length of the path as a share of the true one, and the warnings."""
    drive = write_kitti(faults.Fault(change).apply(recording), folder / "drive")
    err = succeeding("run", drive, "-o", folder / "estimate.txt").err
    estimated, true = (
        np.linalg.norm(np.diff(each.poses[:, :3, 3], axis=0), axis=1).sum()
        for each in (read_trajectory(folder / "estimate.txt"), recording.truth)
    )
    return estimated / true, [line for line in err.splitlines() if "warning" in line]


@pytest.mark.parametrize(
    ("clip", "change", "cause"),
    [
        ("kitti_06", partial(faults.late_stamp, at=10, before_next=0.002), "stamps are not when"),
        ("kitti_01", partial(faults.late_stamp, at=10, before_next=0.01), "stamps are not when"),
        ("kitti_06", partial(faults.frozen_camera, first=15, count=1), "camera is frozen"),
        ("kitti_06", partial(faults.frozen_camera, first=15, count=5), "camera is frozen"),
    ],
)
def test_the_path_holds_and_the_cause_is_named_once(tmp_path, data, clip, change, cause):
    length, warnings = run(tmp_path, stretch(data / clip, 0, 25), change)
    assert length == pytest.approx(1, abs=0.03)
    assert sum(cause in line for line in warnings) == 1
    assert not any("exposure and the focus" in line for line in warnings)


def test_a_camera_that_stays_frozen_is_lost(tmp_path, data):
    change = partial(faults.frozen_camera, first=10, count=None)
    _, warnings = run(tmp_path, stretch(data / "kitti_06", 0, 25), change)
    assert any("camera is frozen" in line for line in warnings)
    assert any("lost" in line for line in warnings)


def test_cameras_that_are_not_in_step(tmp_path, data):
    said = " ".join(run(tmp_path, stretch(data / "kitti_00", 85, 20), faults.old_right_image)[1])
    assert "not in step" in said
    assert "swapped" not in said
    assert said.count("calibrate") == said.count("in a steady turn, the two faults look alike") == 1
