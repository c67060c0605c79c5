"""evo reads our files, and finds our figures."""

import json

import numpy as np
import pytest
from evo.core import metrics, sync
from evo.tools import file_interface

from mef_odometry.geometry import se3
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import write_trajectory
from test.cli.commands import succeeding
from test.recordings.saved import EPOCH, LAYOUTS

READERS = {"tum": file_interface.read_tum_trajectory_file, "kitti": file_interface.read_kitti_poses_file}


def assert_agreement(files, file_format, tolerance):
    truth, estimate = map(READERS[file_format], files)
    if file_format == "tum":
        truth, estimate = sync.associate_trajectories(truth, estimate)

    def errors(metric):
        metric.process_data((truth, estimate))
        return metric.error

    relations = {"m": metrics.PoseRelation.translation_part, "deg": metrics.PoseRelation.rotation_angle_deg}
    theirs = {}
    for unit, relation in relations.items():
        theirs[f"frame_{unit}"] = errors(metrics.RPE(relation, 1))[10:].mean()
        theirs[f"rpe_{unit}_s"] = np.sqrt(np.mean(errors(metrics.RPE(relation, 10, all_pairs=True)) ** 2))
    estimate.align(truth)
    theirs["ate_m"] = np.sqrt(np.mean(errors(metrics.APE()) ** 2))
    ours = json.loads(succeeding("eval", *files, "--json").out)
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs, rel=tolerance)


@pytest.mark.parametrize("file_format", READERS)
def test_a_random_walk(tmp_path, file_format):
    rng, files = np.random.default_rng(0), (tmp_path / "truth.txt", tmp_path / "estimate.txt")
    steps = rng.normal((0, 0, 0, 0, 0, 1), 0.1, (60, 6))
    for file, noise in zip(files, (0, 0.01), strict=True):
        poses = [np.eye(4)]
        for step in steps + rng.normal(0, noise, steps.shape):
            poses.append(poses[-1] @ se3.exp(step))
        write_trajectory(file, Trajectory(np.array(poses), EPOCH + np.arange(61) / 10), file_format)
    assert_agreement(files, file_format, 1e-6)


def test_the_start_of_orb_slam2_on_kitti_00(data, tmp_path):
    files = [tmp_path / f"KITTI_00_{name}.txt" for name in ("gt", "ORB")]
    for file in files:
        file.write_text("\n".join((data / "trajectories" / file.name).read_text().splitlines()[:500]))
    assert_agreement(files, "kitti", 1e-5)


def test_evo_reads_what_run_writes(tmp_path):
    folder, found = LAYOUTS["euroc"](tmp_path), {}
    for file_format, read in READERS.items():
        succeeding("run", folder, "-o", tmp_path / file_format, "--format", file_format)
        found[file_format] = read(tmp_path / file_format)
        valid, details = found[file_format].check()
        assert valid, details
    assert np.allclose(found["tum"].poses_se3, found["kitti"].poses_se3, atol=1e-7)
    assert found["tum"].timestamps - EPOCH == pytest.approx(np.arange(13) / 10, abs=1e-6)
