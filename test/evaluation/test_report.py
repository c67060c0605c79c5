import logging
import pickle
import re
import tracemalloc
from dataclasses import replace
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest

from mef_odometry.evaluation import plots
from mef_odometry.evaluation.report import Report
from mef_odometry.geometry import se3
from mef_odometry.odometry.estimate import Estimate, Health, Status
from mef_odometry.recordings.recording import Recording, Trajectory

TWIST = np.array([0, -0.1, 0, 0, 0, 5.0])  # per second in the optical frame: 5 m/s, turning left
IMAGE = np.random.default_rng(0).integers(0, 255, (48, 64), np.uint8)


@pytest.fixture(scope="module", autouse=True)
def _each_chart_drawn_once():
    """Most of the pages here share most of their charts."""
    draw = plots._drawn
    drawn = cache(lambda arguments: draw(*pickle.loads(arguments)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plots, "_drawn", lambda *arguments: drawn(pickle.dumps(arguments)))
        yield


def estimates(count, scale=1.0):
    health = Health(300, 250, {"disparity_offset_px": 0.2})
    for index in range(count):
        twist = TWIST * [1, 1, 1, scale, scale, scale]
        pose, covariance = se3.exp(twist * index / 10), 1e-4 * np.eye(6)
        status = Status.TRACKING if index else Status.INITIALIZING
        yield Estimate(100 + index / 10, pose, np.roll(twist, 3), covariance, covariance, status, health)


def recording(truth_frames=0, name="a drive"):
    world = se3.exp(np.array([1.0, 2, 0, 4, 5, 6]))
    poses = np.array([world @ estimate.pose for estimate in estimates(truth_frames)])
    truth = Trajectory(poses, 100 + np.arange(truth_frames) / 10) if truth_frames else None
    return Recording(name, "stereo", None, lambda: iter(()), truth=truth)


def report_of(source, items, image=IMAGE):
    report = Report(source)
    for estimate in items:
        report.add(estimate, image, 0.004)
    return report


def charts_in(page):
    """Each chart by its title. Parsing them also shows that they are well formed."""
    roots = [ElementTree.fromstring(text) for text in re.findall("<svg.*?</svg>", page, re.S)]
    return {root.get("aria-label"): root for root in roots}


def texts_in(chart):
    return [element.text for element in chart.iter("{http://www.w3.org/2000/svg}text")]


def test_every_part_is_there_with_the_runs_figures():
    page = report_of(recording(100), estimates(100, scale=1.02)).html()
    charts = charts_in(page)
    for title in (
        "Trajectory",
        "Speed",
        "Yaw rate",
        "Position error",
        "State",
        "Points",
        "Time per",
        "The rig",
    ):
        assert any(name.startswith(title) for name in charts), title
    assert {"estimate ± 3σ", "truth", "speed (m/s)", "5.000", "5.100"} <= set(texts_in(charts["Speed"]))
    assert "6" in texts_in(charts["Yaw rate"])
    assert "<dt>frame_m</dt><dd>0.01 m</dd>" in page
    assert "<dt>ate_m</dt>" in page
    assert "<dd>4.0 ms</dd>" in page
    assert page.count("data:image/jpeg") == 4
    assert not re.search(r'<script|<link|(src|href)="(?!data:|#)', page)


def test_the_sensors_errors_are_shown_once_they_are_estimated():
    sensors = {f"gyroscope_bias_{axis}_rad_s": np.radians(n / 10) for n, axis in enumerate("xyz")}
    sensors |= {f"accelerometer_bias_{axis}_m_s2": 0.05 for axis in "xyz"}
    sensors |= {f"imu_mount_{axis}_deg": 1.25 for axis in "xyz"}
    sensors |= {"imu_clock_offset_s": -0.0483, "speed_scale": 1.015}
    items = [replace(e, health=Health(sensors=sensors if n > 2 else {})) for n, e in enumerate(estimates(6))]
    page = report_of(recording(), items).html()
    for value in ("0.000, 0.100, 0.200 °/s", "0.050, 0.050, 0.050 m/s²", "-48.3 ms", "101.5 %"):
        assert f"<dd>{value}</dd>" in page
    assert "<dt>IMU mount correction</dt><dd>1.250, 1.250, 1.250 °</dd>" in page
    assert {"x", "y", "z", "bias (°/s)"} <= set(texts_in(charts_in(page)["Gyroscope bias"]))


def test_an_error_far_below_the_reported_uncertainty_can_still_be_read():
    unsure = (replace(estimate, pose_covariance=np.eye(6)) for estimate in estimates(100, scale=1.001))
    chart = charts_in(report_of(recording(100), unsure).html())["Position error"]
    assert {"0.001", "0.01", "0.1", "1", "10"} <= set(texts_in(chart))


def test_the_view_from_above_is_of_the_base_with_the_truth_laid_on_its_start():
    estimate, truth, _ = report_of(recording(100), estimates(100)).from_above().lines
    assert (estimate.x[-1], estimate.y[-1]) == pytest.approx((50 * np.sin(0.99), 50 - 50 * np.cos(0.99)))
    assert np.allclose([truth.x, truth.y], [estimate.x, estimate.y])


@pytest.mark.parametrize("count", [0, 1, 2, 3])
@pytest.mark.parametrize("truth_frames", [0, 1, 5])
def test_the_shortest_runs_give_a_page(count, truth_frames):
    page = report_of(recording(truth_frames), estimates(count), image=None).html()
    assert len(charts_in(page)) >= 8
    assert not re.search(r"\b(nan|inf)\b", page)
    assert ("No motion was measured" in page) == (count < 2)
    assert "This run had no images" in page


def test_a_truth_of_another_time_is_explained():
    late = (replace(estimate, stamp=estimate.stamp + 1000) for estimate in estimates(5))
    assert "stamped by one clock" in report_of(recording(5), late).html()


def test_users_text_stays_text():
    text = '</title><script>alert("x")</script> é\udcff'
    health = Health(1, 1, {f"{text}_px": 1.0}, {"code": text})
    report = report_of(
        replace(recording(name=text), source=text), (replace(e, health=health) for e in estimates(3))
    )
    report.warn(logging.makeLogRecord({"msg": text + "!"}))
    page = report.html().encode("utf-8").decode()
    assert "<script" not in page
    assert "&lt;script&gt;alert(&quot;x&quot;)&lt;/script&gt; é?" in page


def test_warnings_are_counted_and_logged_ones_are_bounded():
    report = Report(recording())
    with report.collecting_warnings():
        for index, estimate in enumerate(estimates(60)):
            logging.getLogger("mef_odometry.recordings").warning("%d.png is cut short.", index)
            if index >= 50:
                health = Health(problems={"swapped": "Left and right look swapped."})
                estimate = replace(estimate, status=Status.COASTING, health=health)
            report.add(estimate, IMAGE, 0.004)
    logging.getLogger("mef_odometry").warning("After the run.")
    page = report.html()
    assert "Left and right look swapped. (In 10 frames, first in frame 50.)" in page
    assert "coasted on its model" in page
    assert "<li>0.png is cut short.</li><li>59 more warnings of one kind. The last: 59.png is" in page
    assert "After the run" not in page
    assert re.findall(r"<figcaption>Frame (5\d)", page) == ["50"]


def test_a_long_run_keeps_no_images_and_its_page_stays_small():
    image = np.random.default_rng(0).integers(0, 255, (100, 100), np.uint8)
    tracemalloc.start()
    report = report_of(recording(), estimates(1500), image)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 1500 * 400
    assert len(report.html()) < 300_000
