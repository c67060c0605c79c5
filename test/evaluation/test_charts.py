import re
import subprocess
import sys
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest

from mef_odometry.evaluation.charts import BLUE, Chart, Line
from mef_odometry.evaluation.plots import save_picture, to_svg


def drawn(*arguments, **options):
    return ElementTree.fromstring(to_svg(Chart(*arguments, **options)))


def pieces_of(root):
    """The pieces of the blue line as drawn, each as (n, 2) points."""
    (path,) = (each.get("d") for each in root.iter() if f"stroke: {BLUE}" in each.get("style", ""))
    return [np.array(re.findall(r"[-\d.]+", piece), float).reshape(-1, 2) for piece in path.split("M")[1:]]


def curve_of(y):
    return pieces_of(drawn("", "", "", [Line("", np.arange(len(y)), y)]))


def test_one_spike_in_100_000_points_survives_thinning():
    y = np.random.default_rng(0).normal(0, 0.01, 100_000)
    y[77_777] = 1
    (points,) = curve_of(y)
    x = points[:, 0] - points[0, 0]
    assert len(points) < 1000
    assert x[points[:, 1].argmin()] / x[-1] == pytest.approx(0.778, abs=0.003)


def test_unknown_values_leave_a_gap():
    assert [len(piece) for piece in curve_of(np.array([np.nan, 1, 2, np.nan, np.inf, 3]))] == [2, 1]


def test_a_map_has_one_scale_for_both_axes():
    line = Line("", np.array([0, 1.0]), np.array([0, 3.0]))
    ((start, end),) = pieces_of(drawn("", "", "", [line], is_map=True))
    assert (start[1] - end[1]) / (end[0] - start[0]) == pytest.approx(3, rel=0.01)


def test_a_few_huge_spreads_do_not_flatten_the_line():
    spread = np.where(np.arange(50) == 7, 1e6, 0.1)
    (points,) = pieces_of(drawn("", "", "", [Line("", np.arange(50), np.linspace(0, 1, 50), spread=spread)]))
    assert np.ptp(points[:, 1]) > 80


def test_users_text_stays_text_in_a_page_and_in_a_picture(tmp_path):
    chart = r"a $\b$ <c>", "x", "y", [Line("y", np.arange(3), np.array([1, 1e-14, 1e-3]))]
    assert list(drawn(*chart, log=True).itertext()).count(r"a $\b$ <c>") == 1
    png = save_picture([Chart(*chart, log=True)] * 2, tmp_path, "figure")
    assert (cv2.imread(str(png)) == (0xB2, 0x72, 0x00)).all(axis=2).any()


def test_the_commands_load_matplotlib_only_to_draw():
    script = "import sys, mef_odometry.cli.run, mef_odometry.cli.demo; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", script]) == 0
