"""The files of DSO and of Stereolabs' tools, and folders of calibrations."""

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.recordings.calibration.read import read_calibration
from mef_odometry.recordings.open import open_recording
from test.files.forms import FORMS, written
from test.recordings import saved
from test.recordings.folders.test_sensors import T_CAMERA_IMU, save_sensors
from test.recordings.saved import SIZE, rendered, save_yaml
from test.recordings.test_other_tools import opencv_entries, save_storage, save_zed

DSO = "Pinhole 185.6 185.6 159.5 63.5 0\n320 128\ncrop\n304 112\n0.54\n"


@pytest.mark.parametrize(
    "first", [DSO.splitlines()[0], "0.58 1.45 0.5 0.5 0", "RadTan 0.58 1.45 0.5 0.5 0 0 0 0"]
)
def test_dso_s_pair_in_pixels_or_in_shares_however_it_is_saved(tmp_path, first):
    text = first + DSO[DSO.index("\n") :]
    for form, save in {"as written": str.encode, **FORMS}.items():
        rig = read_calibration([written(tmp_path / "a.txt", save(text))])
        camera = camera_of(rig)
        found = camera.fx, camera.fy, camera.cx, camera.cy, camera.baseline
        assert (found, rig.left.size) == (pytest.approx((185.6, 185.6, 159.5, 63.5, 0.54)), SIZE), form


def test_dso_s_pair_is_found_beside_its_single_camera(tmp_path):
    saved.save_pairs(rendered()[1][:1], tmp_path / "image_0", tmp_path / "image_1")
    written(tmp_path / "calib_mono.txt", DSO.removesuffix("0.54\n"))
    written(tmp_path / "calib_stereo.txt", DSO)
    assert camera_of(open_recording(tmp_path).rig).baseline == pytest.approx(0.54)


@pytest.mark.parametrize(
    ("text", "model", "D"),
    [
        (
            "EquiDistant 190 190 160 64 0.1 0.02 0 0\n320 128\ncrop\n320 128\n",
            "equidistant",
            [0.1, 0.02, 0, 0],
        ),
        ("190 190 160 64 -0.2 0.07 0 0\n320 128\nfull\n320 128\n", "plumb_bob", [-0.2, 0.07, 0, 0]),
        ("190 190 160 64\n", "plumb_bob", []),
    ],
)
def test_dso_s_lenses_and_a_bare_line_of_numbers(tmp_path, text, model, D):
    rig = read_calibration([written(tmp_path / "a.txt", text)], SIZE)
    assert (rig.left.K[0, 0], rig.left.model, rig.left.D.tolist(), rig.raw) == (190, model, D, bool(D))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("Pinhole 185.6 185.6 159.5 63.5 0", "0.53 0.67 0.49 0.5 0.9", "FOV lens model is not supported"),
        ("159.5 63.5 0", "", "line 1: it has 2 numbers"),
        ("185.6 159.5", "159.5", "Give all four above 0"),
        ("0.54", "far", "line 5: 'far' is not a finite number"),
        ("0.54", "-0.54", "swapped"),
    ],
)
def test_a_fault_in_dso_s_file_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_calibration([written(tmp_path / "a.txt", DSO.replace(old, new))])


@pytest.mark.parametrize("names", [("K_LEFT", "D_LEFT", "K_RIGHT", "D_RIGHT"), ("M1", "D1", "M2", "D2")])
def test_opencv_s_t_in_millimetres(tmp_path, caplog, names):
    caplog.set_level("INFO")
    lenses, pose = opencv_entries(rendered(lens="plumb_bob")[0], names)
    file = save_storage(tmp_path / "a.yml", lenses | pose | {"T": 1000 * pose["T"]})
    assert camera_of(read_calibration([file], SIZE)).baseline == pytest.approx(0.54)
    assert "read as millimetres" in caplog.text
    assert ("WARNING" in caplog.text) == ("M1" in names)


@pytest.mark.parametrize(("mode", "size"), [("4k", (3840, 2160)), ("QHDPLUS", (3200, 1800)), ("NEW", SIZE)])
def test_a_zed_s_further_modes(tmp_path, monkeypatch, mode, size):
    monkeypatch.setattr("mef_odometry.geometry.rectify._maps", lambda *_: None)  # which are slow at this size
    drive = rendered(lens="plumb_bob")[0]
    (file,) = save_zed(tmp_path, drive)
    wanted = read_calibration([file], (672, 376))
    rig = read_calibration([written(file, file.read_text().replace("VGA", mode))], size)
    assert rig.left.size == size
    assert np.allclose(rig.right.R, wanted.right.R)
    assert np.allclose(rig.right.P, wanted.right.P)


@pytest.mark.parametrize(
    ("folder", "noise"), [("simulation", "kalibr_imu_chain.yaml"), ("kalibr_imu_cam", "noise.yaml")]
)
def test_a_folder_of_any_name_gives_the_cameras_and_the_imu(tmp_path, folder, noise):
    drive, frames = rendered(lens="plumb_bob")
    saved.save_pairs(frames[:1], tmp_path / "drive" / "left", tmp_path / "drive" / "right")
    save_sensors(tmp_path / "drive", T_body_imu=None)
    chain = saved.camchain(drive)
    chain["cam0"]["T_imu_cam"] = np.linalg.inv(T_CAMERA_IMU).tolist()
    save_yaml(tmp_path / folder / "kalibr_imucam_chain.yaml", chain, "%YAML:1.0\n")
    save_yaml(tmp_path / folder / noise, {"imu0": {"gyroscope_noise_density": 0.002}}, "%YAML:1.0\n")
    recording = open_recording(tmp_path / "drive", [tmp_path / folder], given={"use_imu": True})
    assert camera_of(recording.rig).baseline == pytest.approx(0.54)
    assert np.allclose(recording.imu.T_camera_imu, T_CAMERA_IMU)
    assert recording.imu.gyroscope_noise_density == 0.002
    written(tmp_path / folder / noise, "gyroscope_noise_density: [")
    with pytest.raises(InputError, match=f"{noise}, line 1"):
        open_recording(tmp_path / "drive", [tmp_path / folder], given={"use_imu": True})
