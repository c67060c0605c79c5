"""The benchmark's tables. Its times are figures to read, so none is asserted."""

import pytest

from mef_odometry.evaluation.benchmark.sections import PARTS
from mef_odometry.simulation import rendered_drive, write_kitti
from mef_odometry.simulation.faults import FAULTS
from test.cli.commands import refusal, succeeding


def test_every_table(tmp_path):
    folder = write_kitti(rendered_drive(32, size=(416, 128)), tmp_path / "drive")
    out = succeeding("bench", folder, "--length", 0, "--faults", "--parts", "--long", 10).out
    comparison, faults, parts, long_drive = (text.splitlines() for text in out.strip().split("\n\n"))

    assert "of the baseline's CPU time" in comparison[0]
    for line, name in zip(comparison[2:], ("mef_odometry", "OpenCV baseline"), strict=True):
        figures = dict(
            zip(comparison[1].replace("peak ", "").split(), line.removeprefix(name).split(), strict=True)
        )
        assert 0 < float(figures["drift_percent"]) < 5
        assert min(float(figures["ms/frame"]), float(figures["MB"])) > 0
    assert all(line.startswith(name) for line, name in zip(faults[3:], FAULTS, strict=True))
    assert all(name in parts[1] for name in PARTS)
    assert long_drive[-1].startswith("last tenth")


def test_the_rendered_drives_need_no_input():
    out = succeeding("bench", "--length", 2).out
    assert out.count("rendered drive") == out.count("OpenCV baseline") == 2


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--length", "0"], "nothing to measure"),
        (["nowhere"], "does not exist"),
        (["--long", "-5"], "--long is -5"),
        (["--length", "nan"], "--length is nan"),
    ],
)
def test_bad_input_is_refused_before_the_work(arguments, text):
    assert text in refusal("bench", *arguments)
