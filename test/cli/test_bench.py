"""The benchmark's tables. Its times are figures to read, so none is asserted."""

import pytest

from mef_odometry.evaluation.benchmark import endurance, runs, sections
from mef_odometry.evaluation.benchmark.sections import PARTS
from mef_odometry.simulation import rendered_drive, write_kitti
from mef_odometry.simulation.faults import FAULTS, MISLEADING_FAULTS
from test.cli.commands import refusal, succeeding


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(runs, "_TIMING_ROUNDS", 1)
    monkeypatch.setattr(sections, "HELD_FRAMES", 18)
    monkeypatch.setattr(sections, "_FEW_POINTS_METRES", 20)


@pytest.fixture
def in_this_process(monkeypatch):
    for module in (sections, endurance):
        monkeypatch.setattr(module, "in_new_process", lambda function, *arguments: function(*arguments))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return write_kitti(rendered_drive(32, size=(416, 128)), tmp_path_factory.mktemp("drive"))


def tables(*arguments):
    return [text.splitlines() for text in succeeding("bench", *arguments).out.strip().split("\n\n")]


def test_the_comparison_with_a_given_calibration(drive, tmp_path):
    calibration = (drive / "calib.txt").rename(tmp_path / "calib.txt")
    try:
        (comparison,) = tables(drive, "--length", 0, "--calibration", calibration)
    finally:
        calibration.rename(drive / "calib.txt")
    assert "of the baseline's CPU time" in comparison[0]
    keys = comparison[1].replace("peak ", "").replace("worst ms", "worst").split()
    for line, name in zip(comparison[2:], ("mef_odometry", "OpenCV baseline"), strict=True):
        figures = dict(zip(keys, line.removeprefix(name).split(), strict=True))
        assert 0 < float(figures["drift_percent"]) < 5
        assert min(float(figures[key]) for key in ("ms/frame", "worst", "MB")) > 0


def test_every_other_table(drive, in_this_process):
    _, faults, parts, long_drive, room = tables(
        drive, "--length", 0, "--faults", "--parts", "--long", 2, "--room", 1
    )
    names = [name for name, fault in (FAULTS | MISLEADING_FAULTS).items() if "stereo" in fault.inputs]
    assert all(line.startswith(name) for line, name in zip(faults[3:], names, strict=True))
    assert "rpe_m_s under faults" in faults[0]
    assert "sure and wrong" in faults[1]
    assert " 0.0 % of 17" in faults[2]
    assert all(name in parts[1] for name in PARTS)
    assert long_drive[-1].startswith("last tenth")
    assert room[-1].startswith("last tenth")
    assert 0 < float(room[0].split()[-2]) < 0.02


def test_the_rendered_drives_need_no_input(in_this_process):
    out = succeeding("bench", "--length", 1).out
    assert out.count("rendered drive") == out.count("OpenCV baseline") == 3
    assert "1920×1080" in out


def test_a_depth_recording_gets_faults_and_one_word_on_its_calibration(data, in_this_process, monkeypatch):
    monkeypatch.setattr(sections, "HELD_FRAMES", 2)
    monkeypatch.setattr(sections, "_whole_run", lambda *_: ({}, 0))
    result = succeeding("bench", data / "tum_fr1_rpy", "--length", 0, "--faults")
    assert "depth from a wider lens" in result.out
    assert "baseline in millimetres" not in result.out
    assert result.err.count("published calibration") == 1


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--length", "0"], "nothing to measure"),
        (["nowhere"], "does not exist"),
        (["--long", "-5"], "--long is -5"),
        (["--room", "0"], "--room is 0"),
        (["--calibration", "calib.txt"], "none is given"),
        (["--length", "nan"], "--length is nan"),
    ],
)
def test_bad_input_is_refused_before_the_work(arguments, text):
    assert text in refusal("bench", *arguments)
