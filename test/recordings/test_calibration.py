"""Calibration files of each format, and the rendered drives that they describe."""

import logging
from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.recordings.calibration.fit import fitted
from mef_odometry.recordings.calibration.read import read_calibration
from mef_odometry.recordings.open import open_recording
from mef_odometry.settings.odometry import Settings
from test.files.forms import each_form, save_again, written
from test.recordings.saved import (
    camchain,
    camera_info,
    rendered,
    row,
    save_cam_to_cam,
    save_camchain,
    save_plain,
    save_ros_pair,
    save_sensors,
    save_yaml,
)

WRITERS = [save_ros_pair, save_camchain, save_sensors, save_cam_to_cam]


def numbers_of(rig):
    return np.concatenate(
        [np.ravel(v) for each in (rig.left, rig.right) for v in (each.K, each.D, each.R, each.P)]
    )


@pytest.mark.parametrize(
    ("lens", "writer"),
    [
        *(("plumb_bob", writer) for writer in WRITERS),
        *(("equidistant", writer) for writer in WRITERS[:3]),
        ("rational_polynomial", save_ros_pair),
    ],
)
def test_a_distorted_drive_tracks_through_its_calibration_file(tmp_path, lens, writer):
    drive, frames = rendered(25.0, (416, 160), lens=lens)
    recording = open_recording(
        save_plain(tmp_path / "drive", drive, frames, lambda *_: None), writer(tmp_path, drive)
    )
    odometry = Odometry(recording.rig, Settings())
    *_, last = map(odometry.track, recording.frames())
    error = se3.inverse(drive.truth.poses[-1]) @ last.pose
    assert np.linalg.norm(error[:3, 3]) < 0.005 * 25
    assert np.degrees(se3.angle(error)) < 0.15
    assert not last.health.problems


@pytest.mark.parametrize(
    ("path", "baseline", "model", "size"),
    [
        ("kalibr_hdpr.yaml", 0.1192, "plumb_bob", (1024, 768)),
        ("kalibr_tum_vi_fisheye.yaml", 0.1010, "equidistant", (1024, 1024)),
        ("kitti_raw_2011_09_26", 0.5372, "plumb_bob", (1242, 375)),
        ("kitti_raw_2011_09_26/calib_cam_to_cam.txt", 0.5372, "plumb_bob", (1392, 512)),
        ("ros_ps4eye", 0.0802, "plumb_bob", (640, 400)),
        ("ros_zed", 0.5162, "plumb_bob", (1280, 720)),
    ],
)
def test_users_own_calibrations_load(data, path, baseline, model, size):
    rig = read_calibration([data / "calibration" / path], size)
    assert (rig.left.model, rig.left.size, rig.raw) == (model, size, size != (1242, 375))
    assert Rectifier(rig).camera.baseline == pytest.approx(baseline, abs=1e-4)


@pytest.mark.parametrize("writer", WRITERS)
@each_form
def test_each_format_in_each_form(tmp_path, writer, form):
    drive, _ = rendered(lens="plumb_bob")
    files = writer(tmp_path, drive)
    clean = read_calibration(files, drive.rig.left.size)
    save_again(tmp_path, form)
    assert np.array_equal(numbers_of(read_calibration(files, drive.rig.left.size)), numbers_of(clean))


def test_a_pair_as_opencv_saves_it_and_as_ros2_echoes_it(tmp_path):
    rig = rendered(lens="plumb_bob")[0].rig
    storage = cv2.FileStorage(str(tmp_path / "left.yaml"), cv2.FILE_STORAGE_WRITE)
    for name, value in camera_info(rig.left).items():
        storage.write(
            name, np.reshape(value["data"], (value["rows"], -1)) if isinstance(value, dict) else value
        )
    storage.release()
    message = {name.lower(): getattr(rig.right, name).ravel().tolist() for name in "DKRP"}
    echoed = save_yaml(tmp_path / "right.yaml", {**message, "width": 320, "height": 128}).read_text()
    written(tmp_path / "right.yaml", f"{echoed}---\n{echoed}---\n")
    assert np.allclose(numbers_of(read_calibration([tmp_path])), numbers_of(rig))


def test_a_chain_that_gives_only_each_camera_s_place_on_the_imu(tmp_path):
    drive, _ = rendered(lens="plumb_bob")
    chain, T_left_imu = camchain(drive), np.linalg.inv(drive.T_base_camera)
    chain["cam0"]["T_cam_imu"] = T_left_imu.tolist()
    chain["cam1"]["T_cam_imu"] = (chain["cam1"].pop("T_cn_cnm1") @ T_left_imu).tolist()
    rig = read_calibration([save_yaml(tmp_path / "imu.yaml", chain)])
    assert np.allclose(numbers_of(rig), numbers_of(read_calibration(save_camchain(tmp_path, drive))))


def _shifted(x, y):
    return [[1, 0, 0, x], [0, 1, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"T_cn_cnm1": _shifted(0.1, 0)}, "swapped"),
        ({"T_cn_cnm1": _shifted(0, 0)}, "not beside it"),
        ({"T_cn_cnm1": np.ones((4, 4)).tolist()}, "T_cn_cnm1 is not a rotation"),
        ({"camera_model": "omni"}, "'omni' is not supported"),
        ({"distortion_model": "fov"}, "'fov' is not supported"),
        ({"distortion_coeffs": [0.1, 0.2]}, "does not fit the model"),
        ({"intrinsics": [1, 2, 3]}, "intrinsics has 3 numbers"),
        ({"intrinsics": [1, 2, 3, "x"]}, "intrinsics has an entry that is not a finite number"),
        ({"resolution": [320.5, 128]}, "whole pixels"),
    ],
)
def test_a_fault_in_a_chain_is_named(tmp_path, change, message):
    chain = camchain(rendered()[0])
    chain["cam1"] |= change
    with pytest.raises(CalibrationError, match=rf"chain\.yaml: .*{message}"):
        read_calibration([save_yaml(tmp_path / "chain.yaml", chain)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"P0: {row(np.eye(3, 4))}\n", "has no line 'P1:'"),
        (f"P0: {row(np.eye(3, 4))}\nP1: 1 0 0\n", "line 2: P1 has 3 numbers"),
        ("fx: 500\np1: 0.001\np2: 0.002\n", "not a calibration in a known format"),
        ("# nothing\n", "is empty"),
    ],
)
def test_a_fault_in_another_file_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"calib\.txt.*{message}"):
        read_calibration([written(tmp_path / "calib.txt", text)])


def test_rectified_images_are_not_rectified_twice(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    drive, frames = rendered(25.0, (416, 160), lens="plumb_bob")
    rectified = Rectifier(drive.rig).apply(frames[0])
    assert fitted(drive.rig, frames[0], None).raw
    assert not fitted(drive.rig, rectified, None).raw
    assert "rectified already" in caplog.text
    assert fitted(drive.rig, rectified, True).raw
    for told in (None, False):
        with pytest.raises(CalibrationError, match="does not say how they were rectified"):
            fitted(read_calibration(save_camchain(tmp_path, drive)), rectified, told)


@pytest.mark.parametrize(
    ("rows", "columns", "fits"),
    [(128, 320, True), (90, 320, True), (64, 160, False), (256, 640, False), (128, 200, True)],
)
def test_the_size_of_kitti_s_calibration_is_judged_by_its_principal_point(rows, columns, fits):
    drive, frames = rendered()
    rig = replace(
        drive.rig, left=replace(drive.rig.left, size=None), right=replace(drive.rig.right, size=None)
    )
    frame = replace(
        frames[0], image=np.zeros((rows, columns), np.uint8), right=np.zeros((rows, columns), np.uint8)
    )
    if fits:
        assert fitted(rig, frame, None).right.size == (columns, rows)
    else:
        with pytest.raises(
            CalibrationError, match=f"{columns}x{rows}, but the calibration is for another size"
        ):
            fitted(rig, frame, None)
