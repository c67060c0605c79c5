import os
import re
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mef_odometry.cli.main import main
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.ros.tools.demo.isolation import isolated
from mef_odometry.simulation import RenderedDrive

DEMO = (sys.executable, "-m", "mef_odometry", "demo")
LENGTH = "32"  # metres: the shortest with a figure for the drift


@pytest.fixture
def _ros():
    pytest.importorskip("rclpy", reason="needs ROS 2: run `make venv`")


def demo(folder, *options, length=LENGTH):
    """Its standard output."""
    command = [*DEMO, "--length", length, "-o", folder, *options]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_complete(folder, output):
    """Every frame has a pose, the printed drift is that of the files, and what the output names is there."""
    truth, estimate = (read_trajectory(folder / name) for name in ("truth.txt", "estimate.txt"))
    assert f"{len(truth.poses)} of {len(truth.poses)} poses" in output
    drift = float(re.search(r"drift_percent +(\S+)", output)[1])
    assert drift == pytest.approx(evaluate(truth, estimate)["drift_percent"], abs=1e-3)
    assert drift < 0.5
    picture, report = (Path(line.partition(": ")[2]) for line in output.splitlines()[-2:])
    assert picture.stat().st_size > 1000
    page = report.read_text(encoding="utf-8")
    assert "<h2>Warnings</h2><p>None.</p>" in page
    assert "data:image/jpeg" in page


@pytest.mark.usefixtures("_ros")
def test_the_node_gives_the_same_trajectory(tmp_path):
    direct = tmp_path / "direct"
    assert main(["demo", "--no-ros", "--images-only", "--length", "8", "-o", str(direct)]) == 0
    assert "published by the node" in demo(tmp_path, "--images-only", length="8")
    assert "WARN" not in (tmp_path / "node.log").read_text()
    through_node, directly = (read_trajectory(folder / "estimate.txt") for folder in (tmp_path, direct))
    assert np.abs(through_node.poses - directly.poses).max() < 1e-3


@pytest.mark.usefixtures("_ros")
@pytest.mark.slow
def test_the_node_gets_the_imu_and_the_wheels(tmp_path):
    assert_complete(tmp_path, demo(tmp_path))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Gyroscope bias" in page
    assert "Speed scale" in page


@pytest.mark.slow
def test_directly_the_sensors_bridge_the_tunnel(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mef_odometry.simulation.demo.RenderedDrive", partial(RenderedDrive, size=(416, 128)))
    assert main(["demo", "--no-ros", "--length", "100", "-o", str(tmp_path)]) == 0
    output, errors = capsys.readouterr()
    assert_complete(tmp_path, output)
    assert "run directly without ROS" in output
    assert "From 10 to 14 s the car is in an unlit tunnel" in output
    assert "warning" not in errors
    truth, estimate = (read_trajectory(tmp_path / name).poses for name in ("truth.txt", "estimate.txt"))
    assert np.linalg.norm((truth - estimate)[:, :3, 3], axis=1).max() < 1
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The IMU and the wheels bridged the tunnel" in page
    assert "was lost" not in page


def test_without_ros_it_says_so_and_runs_directly(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--length", "2"]) == 0
    output, errors = capsys.readouterr()
    assert "rclpy is not installed" in errors
    assert "run directly without ROS" in output
    assert "without ROS" in (tmp_path / "out/demo/report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("_ros")
def test_a_node_that_fails_is_quoted_and_the_earlier_report_stays(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        "mef_odometry.ros.tools.demo.run.NODE_COMMAND", (sys.executable, "-c", "exit('No DDS.')")
    )
    (tmp_path / "report.html").write_text("earlier")
    assert main(["demo", "--length", "2", "-o", str(tmp_path)]) == 2
    assert re.search(r"ended with status 1.*--no-ros.*\nNo DDS\.", capsys.readouterr().err)
    assert (tmp_path / "report.html").read_text() == "earlier"


@pytest.mark.usefixtures("_ros")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_it_leaves_no_process_behind(tmp_path, stop):
    with subprocess.Popen([*DEMO, "-o", tmp_path], stderr=subprocess.PIPE, start_new_session=True) as process:
        while process.poll() is None and not (tmp_path / "node.log").exists():
            time.sleep(0.05)
        time.sleep(1)  # the node starts right after its log
        process.send_signal(stop)
        errors = process.communicate(timeout=120)[1].decode()
    assert process.returncode == 130, errors
    assert "Traceback" not in errors
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        (["--length", "nan"], "length is nan"),
        (["--seed", "-1"], "seed is -1"),
        (["--length", "2", "-o", "file"], "cannot be written"),
    ],
)
def test_bad_options_are_refused(tmp_path, monkeypatch, capsys, options, text):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    assert main(["demo", *options]) == 2
    assert text in capsys.readouterr().err


def test_its_ros_stays_on_loopback_and_the_users_settings_come_back(monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("FASTDDS_DEFAULT_PROFILES_FILE", "robot.xml")
    before = dict(os.environ)
    with isolated() as arguments:
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "FASTDDS_DEFAULT_PROFILES_FILE" not in os.environ
        assert "/tf:=tf" in arguments
    assert dict(os.environ) == before
