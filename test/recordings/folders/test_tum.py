import logging

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.recordings.open import open_recording
from test.files.forms import written
from test.recordings.saved import EPOCH, LAYOUTS, lines, save_image


def without_calibration(folder, header=""):
    save_image(folder / "rgb" / "1.png", np.zeros((480, 640, 3), np.uint8))
    save_image(folder / "depth" / "1.png", np.full((480, 640), 5000, np.uint16))
    written(folder / "rgb.txt", f"{header}1.0 rgb/1.png\n")
    written(folder / "depth.txt", "1.01 depth/1.png\n")
    return folder


@pytest.mark.parametrize(
    ("name", "header", "camera", "fx"),
    [
        ("rgbd_dataset_freiburg1_xyz", "", 1, 517.3),
        ("tum_fr2_desk", "", 2, 520.9),
        ("renamed", "# color images\n# file: 'rgbd_dataset_freiburg3_office.bag'\n", 3, 535.4),
    ],
)
def test_the_published_calibration_is_taken_and_named(tmp_path, name, header, camera, fx, caplog):
    caplog.set_level(logging.INFO)
    recording = open_recording(without_calibration(tmp_path / name, header))
    lens = Rectifier(recording.rig).camera
    assert (lens.fx, any(lens.distortion)) == (fx, camera != 3)
    assert f"published calibration of TUM's freiburg{camera}" in caplog.text
    assert np.allclose(next(recording.frames()).depth, 1)


def test_an_unknown_camera_is_not_guessed(tmp_path):
    with pytest.raises(CalibrationError, match=r"has no calibration.*--calibration"):
        open_recording(without_calibration(tmp_path / "my_kinect"))


def test_a_lost_depth_image_never_pairs_the_wrong_two(tmp_path, caplog):
    listed = (LAYOUTS["tum"](tmp_path, 4) / "depth.txt").read_text().splitlines()
    written(tmp_path / "depth.txt", lines(listed[:2] + listed[3:]))
    frames = list(open_recording(tmp_path).frames())
    assert frames.pop(1).depth is None
    assert [frame.depth_stamp - EPOCH for frame in frames] == pytest.approx([0.004, 0.204, 0.304], abs=1e-6)
    assert "its partner is missing" in caplog.text


def test_lists_in_any_order_with_backslashes_and_spaces(tmp_path):
    listed = (LAYOUTS["tum"](tmp_path, 3) / "rgb.txt").read_text().replace("rgb/", "my images\\")
    (tmp_path / "rgb").rename(tmp_path / "my images")
    written(tmp_path / "rgb.txt", lines(reversed(listed.splitlines())))
    stamps = [frame.stamp - EPOCH for frame in open_recording(tmp_path).frames()]
    assert stamps == pytest.approx([0, 0.1, 0.2], abs=1e-6)


@pytest.mark.parametrize("line", ['"{}"', "{},", "{},checked", "{};;"])
def test_a_list_that_a_spreadsheet_kept_in_one_column(tmp_path, line):
    listed = (LAYOUTS["tum"](tmp_path, 3) / "rgb.txt").read_text().splitlines()
    written(tmp_path / "rgb.txt", lines(map(line.format, listed)))
    stamps = [frame.stamp - EPOCH for frame in open_recording(tmp_path).frames()]
    assert stamps == pytest.approx([0, 0.1, 0.2], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [("rgb.txt", "1.5.png now\n", "line 1: 'now' is not a finite number"), ("camera.yaml", "", "is empty")],
)
def test_a_faulty_file_is_named(tmp_path, name, text, message):
    written(LAYOUTS["tum"](tmp_path, 2) / name, text)
    with pytest.raises(InputError, match=f"{name},? {message}"):
        open_recording(tmp_path)


def test_two_clocks_are_refused_with_their_offset(tmp_path):
    written(without_calibration(tmp_path) / "depth.txt", "3.5 depth/1.png\n")
    with pytest.raises(InputError, match=r"\+2\.500 s apart"):
        open_recording(tmp_path)


def test_the_real_clip(data):
    recording = open_recording(data / "tum_fr1_rpy")
    first = next(recording.frames())
    assert (recording.length, recording.input, first.stamp) == (55, "depth", 1305031232.861666)
    assert Rectifier(recording.rig).camera.distortion == (0.2624, -0.9531, -0.0054, 0.0026, 1.1633)
    assert 0.5 < np.median(first.depth[first.depth > 0]) < 4
