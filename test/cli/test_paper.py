from dataclasses import replace
from itertools import islice

import pytest

from mef_odometry.cli import paper
from mef_odometry.cli.main import main
from mef_odometry.evaluation.paper.synthetic import run_synthetic
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation import rendered_drive, write_kitti


def rows_of(output):
    """The words of each line, by its first."""
    return {words[0]: words[1:] for words in map(str.split, output.splitlines()) if words}


def stretch(folder, first, count):
    """Dense flow and stereo take a fifth of a second a frame, so a part of each drive has to do."""
    recording = open_recording(folder)
    return replace(recording, frames=lambda: islice(recording.frames(), first, first + count), length=count)


@pytest.mark.slow
def test_on_real_drives_the_papers_method_is_within_table_1(data, tmp_path, monkeypatch, capsys):
    once = run_synthetic()
    monkeypatch.setattr(paper, "run_synthetic", lambda **_: once)  # those runs have their own tests
    parts = {"kitti_00": (90, 22), "kitti_01": (0, 16), "kitti_06": (0, 16)}  # 00 turns there
    monkeypatch.setattr(paper, "open_recording", lambda folder: stretch(folder, *parts[folder.name]))
    # Table 1 has no sequence 06, which is held to the figures of 00.
    limits = {"kitti_00": (0.027, 0.19), "kitti_01": (0.84, 0.17), "kitti_06": (0.027, 0.19)}
    assert main(["paper", *(str(data / name) for name in limits), "-o", str(tmp_path)]) == 0
    rows = rows_of(capsys.readouterr().out)
    for name, (metres, degrees) in limits.items():
        assert 0 < float(rows[name][1]) < metres, name
        assert 0 < float(rows[name][2]) < degrees, name
        assert len(list(tmp_path.glob(f"errors_{name}.*"))) == 1
    assert [rows[name][0] for name in limits] == ["22", "16", "16"]
    assert [rows[name][3:] for name in limits] == [["0.027", "0.19"], ["0.84", "0.17"], ["-", "-"]]


@pytest.mark.parametrize(("has_truth", "text"), [(False, "has no ground truth"), (True, "is too short")])
def test_a_folder_that_cannot_be_judged_is_refused(tmp_path, capsys, has_truth, text):
    folder = write_kitti(rendered_drive(2, size=(310, 94)), tmp_path / "drive")
    if not has_truth:
        (folder / "poses.txt").unlink()
    assert main(["paper", str(folder), "-o", str(tmp_path)]) == 2
    assert f"drive {text}" in capsys.readouterr().err
