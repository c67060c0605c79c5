"""What a release wrote opens whole. format_1/ is from commit bb5b149, on a rendered drive of 25 m."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
import yaml

from mef_odometry.recordings.trajectory import pose_line, read_trajectory
from mef_odometry.settings.file import read_parameters
from mef_odometry.simulation import RenderedDrive, write_kitti
from test.cli.commands import succeeding

STORED = Path(__file__).with_name("format_1")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_kitti(RenderedDrive(4, size=(416, 128)).recording, tmp_path_factory.mktemp("drive"))


@pytest.mark.parametrize("name", ["packaged.yaml", "every_parameter.yaml", "tuned.yaml"])
def test_a_parameter_file(name, folder):
    written = yaml.safe_load((STORED / name).read_text(encoding="utf-8"))["/**"]["ros__parameters"]
    assert json.loads(json.dumps(read_parameters(STORED / name))) == written
    poses = succeeding("run", folder, "--config", STORED / name).out.splitlines()
    assert float(poses[-1].split()[3]) == pytest.approx(4.5, abs=0.2)


@pytest.mark.parametrize("file_format", ["tum", "kitti"])
def test_a_trajectory_is_read_and_written_as_it_was(file_format):
    path = STORED / f"{file_format}.txt"
    read, numbers = read_trajectory(path), np.loadtxt(path)
    stamps = np.zeros(len(numbers)) if read.stamps is None else read.stamps
    lines = [pose_line(stamp, pose, file_format) for stamp, pose in zip(stamps, read.poses, strict=True)]
    np.testing.assert_allclose(np.loadtxt(lines), numbers, rtol=0, atol=2e-9)
    assert lines[0] == path.read_text(encoding="utf-8").splitlines(keepends=True)[0]


def test_the_figures_of_a_trajectory():
    figures = json.loads(succeeding("eval", STORED / "truth.txt", STORED / "tum.txt", "--json").out)
    stored = json.loads((STORED / "figures.json").read_text(encoding="utf-8"))
    for key, value in stored.items():
        assert figures[key] == (value and pytest.approx(value, rel=1e-6))


def test_the_paper_preset_gives_the_released_trajectory(folder):
    """The files are from commit a45e475. The dense flow of OpenCV 4 is not that of OpenCV 5."""
    poses = np.loadtxt(succeeding("run", folder, "--preset", "paper").out.splitlines())
    name = "paper_opencv_4.txt" if cv2.__version__.startswith("4.") else "paper.txt"
    np.testing.assert_allclose(poses, np.loadtxt(STORED / name), rtol=0, atol=0.02)
