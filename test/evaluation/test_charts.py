import re
from xml.etree import ElementTree

import cv2
import numpy as np
import pytest

from mef_odometry.evaluation.charts import picture
from mef_odometry.evaluation.charts.axes import Axis, axes_of
from mef_odometry.evaluation.charts.chart import BLUE, Chart, Line
from mef_odometry.evaluation.charts.svg import to_svg


def curve_of(y):
    """The pieces of a line as drawn, each as (n, 2) pixels."""
    root = ElementTree.fromstring(to_svg(Chart("", "", [Line("", np.arange(len(y)), y)])))
    (path,) = (element.get("d") for element in root.iter() if element.get("stroke") == BLUE)
    return [np.array(piece.split(), float).reshape(-1, 2) for piece in re.findall("M(.*?)h0", path)]


def test_one_spike_in_100_000_points_survives_thinning():
    y = np.zeros(100_000)
    y[77_777] = 1
    (points,) = curve_of(y)
    assert len(points) < 1000
    assert points[points[:, 1].argmin(), 0] / points[-1, 0] == pytest.approx(0.778, abs=0.003)


def test_unknown_values_leave_a_gap():
    assert [len(piece) for piece in curve_of(np.array([np.nan, 1, 2, np.nan, np.inf, 3]))] == [2, 1]


def test_a_map_has_one_scale_for_both_axes():
    x, y = axes_of(Chart("", "", [Line("", np.array([0, 0.01]), np.array([0, 3.0]))], is_map=True), 400, 200)
    assert x.high - x.low == pytest.approx(2 * (y.high - y.low))
    assert y.low < 0 < 3 < y.high


def test_ticks_are_round():
    assert [label for _, label in Axis(-0.11, 0.32).ticks(5)] == ["-0.1", "0", "0.1", "0.2", "0.3"]
    assert [label for _, label in Axis(-7, 1, log=True).ticks(3)] == ["1e-6", "0.001", "1"]


def test_a_picture_is_png_with_matplotlib_and_svg_without(tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    charts = [Chart(r"a $\b$ <c>", "x", [Line("y", np.arange(3), np.array([1, 0, 1e-3]))], log=True)] * 2
    png = picture.save_picture(charts, tmp_path, "figure")
    assert (cv2.imread(str(png)) == (0xB2, 0x72, 0x00)).all(axis=2).any()
    monkeypatch.setattr(picture, "find_spec", lambda name: None)
    svg = picture.save_picture(charts, tmp_path, "figure")
    assert list(ElementTree.parse(svg).getroot().itertext()).count(r"a $\b$ <c>") == 2
