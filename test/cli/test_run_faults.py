"""`run` on bad input, and when it is stopped: it says why, and nothing is lost."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import pytest

from mef_odometry.recordings.trajectory import read_trajectory
from test.cli.commands import refusal
from test.files.forms import written
from test.recordings import saved
from test.recordings.saved import LAYOUTS, rendered

RUN = [sys.executable, "-m", "mef_odometry", "run"]


@pytest.fixture
def refused(tmp_path):
    """Runs with an older result in the way, which must survive."""

    def run(*arguments):
        older = written(tmp_path / "results" / "out.txt", "older")
        message = refusal("run", *arguments, "-o", older)
        assert [path.read_text() for path in older.parent.iterdir()] == ["older"]
        return message

    return run


@pytest.mark.parametrize("lens", [None, "plumb_bob", "equidistant"])
@pytest.mark.parametrize("calibration", [saved.save_ros_pair, saved.save_camchain])
def test_swapped_images(tmp_path, refused, lens, calibration):
    drive, frames = rendered(lens=lens)
    folder = saved.save_plain(tmp_path / "drive", drive, frames[:4], calibration)
    assert "swapped" in refused(folder / "right", folder / "left")


@pytest.mark.parametrize("calibration", [saved.save_ros_pair, saved.save_sensors])
def test_swapped_calibration_files(tmp_path, refused, calibration):
    left, right = calibration(tmp_path, rendered()[0])
    message = refused(LAYOUTS["plain"](tmp_path / "drive", 2), "--calibration", right, left)
    assert "swapped" in message
    assert str(left) in message


@pytest.mark.parametrize(("clip", "cameras"), [("kitti_06", "image_{}"), ("euroc_v1_01", "mav0/cam{}")])
def test_real_images_swapped(data, refused, clip, cameras):
    left, right = (data / clip / cameras.format(n) for n in (0, 1))
    calibration = ["--calibration", left / "sensor.yaml", right / "sensor.yaml"] if "euroc" in clip else []
    assert "swapped" in refused(right, left, *calibration)


@pytest.mark.parametrize(
    "save", [saved.save_kitti_odometry, saved.save_kitti_raw, saved.save_euroc, saved.save_plain]
)
def test_a_calibration_for_another_size(tmp_path, refused, save):
    drive, frames = rendered()
    squeezed = [replace(each, image=each.image[::2, ::4], right=each.right[::2, ::4]) for each in frames[:2]]
    message = refused(save(tmp_path / "drive", drive, squeezed))
    assert "80x64, but the calibration is for" in message
    assert ".yaml" in message or "calib" in message.partition(": The")[0]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_no_calibration(tmp_path, refused, layout):
    folder = LAYOUTS[layout](tmp_path / "drive", 2)
    for path in [*tmp_path.rglob("*.yaml"), *tmp_path.rglob("calib*.txt")]:
        path.unlink()
    message = refused(folder)
    assert f"{folder} has no calibration" in message
    assert "--calibration" in message
    needs = "" if layout == "tum" else " --baseline M"
    assert f"`mef-odometry run {folder} --intrinsics FX FY CX CY{needs}`" in message


def test_bad_options(tmp_path, refused):
    folder = LAYOUTS["plain"](tmp_path / "drive", 2)
    bomb = written(tmp_path / "bomb.yaml", "cam0: &a [*a]")
    for options, cause in [
        (["--calibration", folder / "left.yaml"], "calibration of one camera"),
        (["--calibration", tmp_path / "lost.yaml"], "lost.yaml cannot be read"),
        (["--calibration", bomb], "bomb.yaml expands"),
        (["--config", bomb], "bomb.yaml expands"),
        (["--config", written(tmp_path / "a.yaml", "alpha: -1")], "a.yaml: alpha"),
        (["--config", written(tmp_path / "b.yaml", "S: [1, 1, 1, 1, 1, -1]")], "b.yaml: S"),
        (["--flow", "topic"], "has none"),
        (["--flow", "dence"], "Give sparse, dense"),
        (["--preset", "paper", "--flow", "sparse"], "dense flow"),
        (["--input", "depth"], "holds stereo input"),
        (["--mask", tmp_path / "lost.png"], "lost.png cannot be read"),
        (["--report", folder / "left"], "cannot be written"),
        (["--report", tmp_path / "results" / "out.txt"], "named twice"),
        (
            ["--calibration", folder / "left.yaml", folder / "right.yaml", "--report", folder / "left.yaml"],
            "place of an input",
        ),
    ]:
        assert cause in refused(folder, *options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_result_never_replaces_the_recording_s_own_files(tmp_path, layout):
    folder = LAYOUTS[layout](tmp_path, 2)
    names = ("poses.txt", "groundtruth.txt", "times.txt", "rgb.txt", "data.csv", "calib.txt", "*_to_cam.txt")
    own = [path for name in (*names, "*.yaml") for path in tmp_path.rglob(name) if "velo" not in path.name]
    assert own
    for path in own:
        assert f"{path} is the place of an input" in refusal("run", folder, "-o", path)


def test_a_result_is_not_left_where_it_would_pass_for_the_truth(tmp_path, monkeypatch):
    monkeypatch.chdir(LAYOUTS["kitti_odometry"](tmp_path, 2))
    (tmp_path / "poses.txt").unlink()
    assert "ground truth" in refusal("run", ".", "-o", "poses.txt")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_keeps_the_poses_so_far_beside_the_older_result(tmp_path, stop):
    folder, older = LAYOUTS["plain"](tmp_path / "drive"), written(tmp_path / "results" / "out.txt", "older")
    # The last image is a pipe, so the run cannot end before the signal has come.
    (pipe := folder / "left" / "12.png").unlink()
    os.mkfifo(pipe)
    with subprocess.Popen(
        [*RUN, folder, "-o", older],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        with pipe.open("wb"):
            process.send_signal(stop)
        err = process.communicate(timeout=60)[1]
    assert (process.returncode, older.read_text()) == (130, "older")
    assert sorted(path.name for path in older.parent.iterdir()) == ["out.partial.txt", "out.txt"]
    assert 8 <= len(read_trajectory(older.with_name("out.partial.txt")).poses) <= 12
    assert "out.partial.txt" in err
    assert "Traceback" not in err


def test_a_reader_that_has_gone_ends_the_run_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as closed:
        done = subprocess.run(
            [*RUN, LAYOUTS["plain"](tmp_path, 2)], stdout=closed, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 141
    assert "Error" not in done.stderr
