"""The paper's claims about its synthetic experiments."""

from functools import cache

import numpy as np
import pytest

from mef_odometry.cli import paper
from mef_odometry.cli.main import main
from mef_odometry.evaluation.paper import synthetic
from mef_odometry.evaluation.paper.kitti import sequence_of
from mef_odometry.evaluation.paper.synthetic import SCALES, SIGMAS

ROUNDING = 1e-12
once = cache(synthetic.run_synthetic)


def run_synthetic(scale=1, sigma=0.0, seed=0):
    """The tests and the command share their runs."""
    return once(scale, sigma, seed)


@pytest.fixture(scope="module")
def runs():
    return {scale: run_synthetic(scale=scale) for scale in SCALES}


def frames(errors, first, last):
    """Degrees and metres as two rows, by the paper's frame numbers."""
    return np.array([errors.degrees, errors.metres])[:, first - 1 : last]


@pytest.mark.slow
def test_the_start_is_as_wrong_as_the_papers(runs):
    assert frames(runs[1], 1, 1).ravel() == pytest.approx([6.5, 1.2])


@pytest.mark.parametrize("scale", [100, 1000, 10000])
def test_convergence_is_exponential(runs, scale):
    """The logarithm of the error falls along a straight line. With less λ it reaches rounding at once."""
    for errors in frames(runs[scale], 2, 20):
        logarithms = np.log10(errors[errors > ROUNDING])
        assert len(logarithms) >= 5
        assert (np.diff(logarithms) < 0).all()
        assert logarithms[0] - logarithms[-1] > 3
        assert np.corrcoef(np.arange(len(logarithms)), logarithms)[0, 1] < -0.99


def test_convergence_slows_as_lambda_grows(runs):
    after_one_frame = np.hstack([frames(runs[scale], 2, 2) for scale in SCALES])
    frames_needed = [np.argmax(runs[scale].metres < 1e-4) for scale in SCALES]
    assert (after_one_frame[:, 0] < 1e-6).all()
    assert (np.diff(after_one_frame) > 0).all()
    assert frames_needed == sorted(frames_needed)
    assert frames_needed[-1] > 10


@pytest.mark.parametrize("scale", SCALES[1:])
@pytest.mark.parametrize(("jump", "last"), [(21, 30), (31, 50)])
def test_the_filter_recovers_after_each_jump(runs, scale, jump, last):
    before, at, *_, end = frames(runs[scale], jump - 1, last).T
    assert (at > 10 * before).all()
    assert (end < at / 30).all()
    assert (end < (0.1, 0.05)).all()


def test_with_the_least_lambda_a_jump_costs_not_even_a_frame(runs):
    assert frames(runs[1], 2, 50).max() < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_one_percent_of_noise_keeps_every_frame_within_the_required_accuracy(seed):
    degrees, metres = frames(run_synthetic(sigma=0.01, seed=seed), 2, 50)
    assert degrees.max() < 0.1
    assert metres.max() < 0.05


@pytest.mark.slow
def test_the_error_grows_with_the_noise_until_the_filter_fails():
    means = np.array([frames(run_synthetic(sigma=sigma), 2, 50).mean(axis=1) for sigma in SIGMAS])
    assert (np.diff(means, axis=0) > 0).all()
    assert (means[-1] > (0.4, 0.2)).all()


def test_with_no_folder_the_command_runs_the_synthetic_experiments_into_out(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(paper, "run_synthetic", run_synthetic)
    monkeypatch.chdir(tmp_path)
    assert main(["paper"]) == 0
    output = capsys.readouterr().out
    assert (output.count("λ = "), output.count("σ = ")) == (5, 4)
    assert "Table 1" not in output
    assert sorted(path.stem for path in (tmp_path / "out/paper").iterdir()) == ["convergence", "noise"]


def test_a_folders_name_gives_its_sequence():
    sequences = {"00": "00", "kitti_06": "06", "KITTI-01": "01", "drive_03": None, "kitti_0001": None}
    assert {name: sequence_of(name) for name in sequences} == sequences
