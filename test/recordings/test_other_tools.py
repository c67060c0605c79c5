"""The calibration files of OpenCV, ORB-SLAM, the ZED and camera_calibration."""

import re

import cv2
import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.pairs import rectified_pair
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.recordings.calibration.read import read_calibration
from mef_odometry.recordings.open import open_recording
from test.files.forms import FORMS, written
from test.recordings.saved import SIZE, camchain, lines, rendered, row, save_image, save_plain, save_yaml
from test.recordings.test_calibration import numbers_of


def save_storage(path, entries):
    """As OpenCV writes it, but for the points in ORB-SLAM's names, which it only reads."""
    storage = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for name, value in entries.items():
        storage.write(name.replace(".", "__"), np.array(value) if np.ndim(value) else value)
    storage.release()
    return written(path, path.read_text().replace("__", "."))


def opencv_entries(drive, names=("M1", "D1", "M2", "D2")):
    (left, right), T = drive.rig.lenses, np.linalg.inv(drive.T_left_right)
    lenses = dict(zip(names, (left.K, left.D[None], right.K, right.D[None]), strict=True))
    return lenses, {"R": T[:3, :3], "T": T[:3, 3:]}


def save_opencv(suffix, *names):
    def save(folder, drive):
        lenses, pose = opencv_entries(drive, *names)
        return [save_storage(folder / f"stereo{suffix}", lenses | pose)]

    return save


def save_opencv_sample(folder, drive):
    lenses, pose = opencv_entries(drive)
    for n, lens in enumerate(drive.rig.lenses, 1):
        pose |= {f"R{n}": lens.R, f"P{n}": lens.P}
    return [save_storage(folder / "intrinsics.yml", lenses), save_storage(folder / "extrinsics.yml", pose)]


def _named(lens, prefix="", names=("k1", "k2", "p1", "p2", "k3")):
    names = ("k1", "k2", "k3", "k4") if lens.model == "equidistant" else names
    values = zip(
        ("fx", "fy", "cx", "cy", *names), [*lens.K[[0, 1, 0, 1], [0, 1, 2, 2]], *lens.D], strict=False
    )
    return {prefix + name: float(value) for name, value in values}


def save_orb_slam3(folder, drive):
    left, right = drive.rig.lenses
    entries = {
        "File.version": "1.0",
        "Camera.type": "KannalaBrandt8" if left.model == "equidistant" else "PinHole",
    }
    entries |= _named(left, "Camera1.") | _named(right, "Camera2.") | {"Stereo.T_c1_c2": drive.T_left_right}
    return [save_storage(folder / "orb.yaml", entries | {"Camera.width": SIZE[0], "Camera.height": SIZE[1]})]


def save_orb_slam2(folder, drive):
    """Its own files leave out the space after some names."""
    entries = {"Camera.fx": drive.camera.fx, "Viewer.PointSize": 2}
    for side, lens in zip(("LEFT", "RIGHT"), drive.rig.lenses, strict=True):
        entries |= {f"{side}.{name}": getattr(lens, name) for name in "KRP"} | {f"{side}.D": lens.D[None]}
    path = save_storage(folder / "orb.yaml", entries)
    return [written(path, re.sub("(data|PointSize): ", r"\1:", path.read_text()))]


def save_ost(folder, drive):
    text = "# oST version 5.0 parameters\n"
    for side, lens in zip(("left", "right"), drive.rig.lenses, strict=True):
        text += f"\n[image]\n\nwidth\n{SIZE[0]}\n\nheight\n{SIZE[1]}\n\n[narrow_stereo/{side}]\n"
        matrices = {
            "camera matrix": lens.K,
            "distortion": [lens.D],
            "rectification": lens.R,
            "projection": lens.P,
        }
        text += "".join(f"\n{name}\n{lines(map(row, matrix))}" for name, matrix in matrices.items())
    return [written(folder / "ost.txt", text)]


def save_open_vins(folder, drive):
    chain, T_imu_left = camchain(drive), drive.T_base_camera
    del chain["cam1"]["T_cn_cnm1"]
    poses = T_imu_left, T_imu_left @ drive.T_left_right
    for camera, lens, T in zip(chain.values(), drive.rig.lenses, poses, strict=True):
        camera |= {"T_imu_cam": T.tolist(), "distortion_coeffs": lens.D.tolist()}
    return [save_yaml(folder / "chain.yaml", chain, "%YAML:1.0\n")]


def save_zed(folder, drive):
    """-Baseline, TY and -TZ_VGA are the left camera's place in the right one, in millimetres."""
    T, text = np.linalg.inv(drive.T_left_right), ""
    names = ("Baseline", "TY", "TZ_VGA", "RX_VGA", "CV_VGA", "RZ_VGA")
    stereo = dict(
        zip(names, [*T[:3, 3] * (-1000, 1000, -1000), *cv2.Rodrigues(T[:3, :3])[0].ravel()], strict=True)
    )
    left, right = map(_named, drive.rig.lenses)
    for name, values in {
        "LEFT_CAM_HD": right,
        "LEFT_CAM_VGA": left,
        "RIGHT_CAM_VGA": right,
        "STEREO": stereo,
    }.items():
        text += f"[{name}]\n{lines(f'{key}={row(value)}' for key, value in values.items())}\n"
    return [written(folder / "SN1234.conf", text)]


WRITERS = {
    "OpenCV's XML": save_opencv(".xml"),
    "OpenCV's YAML": save_opencv(".yml", ("cameraMatrix1", "distCoeffs1", "cameraMatrix2", "distCoeffs2")),
    "OpenCV's JSON": save_opencv(".json", ("K_LEFT", "D_LEFT", "K_RIGHT", "D_RIGHT")),
    "OpenCV's sample": save_opencv_sample,
    "ORB-SLAM2": save_orb_slam2,
    "ORB-SLAM3": save_orb_slam3,
    "OpenVINS": save_open_vins,
    "ost.txt": save_ost,
    "ZED": save_zed,
}
WITH_RECTIFICATION = (save_opencv_sample, save_orb_slam2, save_ost)


@pytest.mark.parametrize(
    ("name", "lens"),
    [*((name, "plumb_bob") for name in WRITERS), ("ORB-SLAM3", "equidistant"), ("ZED", "equidistant")],
)
def test_each_format_gives_the_rig_however_it_is_saved(tmp_path, name, lens):
    drive, size = rendered(lens=lens)[0], (672, 376) if name == "ZED" else SIZE
    files = WRITERS[name](tmp_path, drive)
    wanted = (
        drive.rig
        if WRITERS[name] in WITH_RECTIFICATION
        else rectified_pair(*drive.rig.lenses, drive.T_left_right)
    )
    texts = {file: file.read_text() for file in files}
    for form, save in {"as written": str.encode, **FORMS}.items():
        if "comment" in form and ("XML" in name or "JSON" in name):
            continue  # which have no such comments
        rig = read_calibration([written(file, save(text)) for file, text in texts.items()], size)
        assert (rig.raw, rig.right.size, rig.left.model) == (True, size, lens), form
        assert np.allclose(numbers_of(rig), numbers_of(wanted)), form


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"ZED", "OpenCV's JSON"}))
def test_each_is_found_beside_the_images(tmp_path, name):
    drive, frames = rendered(lens="plumb_bob")
    rig = open_recording(save_plain(tmp_path, drive, frames[:2], WRITERS[name])).rig
    assert camera_of(rig).baseline == pytest.approx(0.54)


def test_a_zed_s_file_is_found_and_its_mode_follows_the_images(tmp_path):
    drive, frames = rendered(3.0, (672, 376), lens="plumb_bob")
    (file,) = save_zed(tmp_path, drive)
    written(file, file.read_text().replace(".", ","))
    save_image(tmp_path / "0.png", np.hstack([frames[0].image, frames[0].right]))
    assert camera_of(open_recording(tmp_path).rig).baseline == pytest.approx(0.54)
    with pytest.raises(
        CalibrationError, match="images are 320x128, but this ZED's calibration is for 1280x720, 672x376"
    ):
        read_calibration([file], SIZE)


@pytest.mark.parametrize("lens", ["plumb_bob", "equidistant"])
@pytest.mark.parametrize("name", ["ZED", "ORB-SLAM3"])
def test_a_number_whose_line_is_lost_does_not_count_as_0(tmp_path, name, lens):
    (file,) = WRITERS[name](tmp_path, rendered(lens=lens)[0])
    rows = file.read_text().split("[LEFT_CAM_VGA]")[-1].splitlines()
    rows = ["[LEFT_CAM_VGA]", *rows] if name == "ZED" else rows
    keys = {
        n: found[0] for n, text in enumerate(rows) if (found := re.match(r"\w+(?==)|Camera\d\.\w+", text))
    }
    assert len(keys) >= 16
    for place, key in keys.items():
        if key != "Camera1.fx" and key != "Camera2.fx":  # which say what kind of file it is
            with pytest.raises(CalibrationError, match=f"(?i){key}(_vga)? is missing"):
                read_calibration([written(file, lines(rows[:place] + rows[place + 1 :]))], (672, 376))


def test_an_old_zed_s_file_has_two_coefficients_and_no_offsets(tmp_path):
    (file,) = save_zed(tmp_path, rendered(lens="plumb_bob")[0])
    written(file, re.sub(r"(?m)^(p1|p2|k3|TY|TZ_VGA)=.*", "", file.read_text()))
    assert (read_calibration([file], (672, 376)).left.D != 0).tolist() == [True, True, False, False, False]


def test_a_zed_s_finer_distortion_is_preferred(tmp_path):
    (file,) = save_zed(tmp_path, rendered(lens="plumb_bob")[0])
    finer = "[LEFT_DISTO]\nk1=-1.4\nk2=2.6\nk3=0.1\nk4=-1.3\nk5=2.5\nk6=0.2\np1=0.001\np2=0.002\n"
    left = read_calibration([written(file, file.read_text() + finer)], (672, 376)).left
    assert left.D.tolist() == [-1.4, 2.6, 0.001, 0.002, 0.1, -1.3, 2.5, 0.2]


@pytest.mark.parametrize(
    "entries", [{"Camera.bf": 0.54 * 185.6}, {"Camera.type": "Rectified", "Stereo.b": 0.54}], ids=["2", "3"]
)
def test_orb_slam_s_rectified_pair_whose_size_is_not_quite_right(tmp_path, entries):
    lens = _named(rendered()[0].rig.left, "Camera." if "Camera.bf" in entries else "Camera1.")
    file = save_storage(tmp_path / "a.yaml", lens | entries | {"Camera.width": 324, "Camera.height": 130})
    rig = read_calibration([file], SIZE)
    assert (rig.raw, rig.left.size, camera_of(rig).baseline) == (False, SIZE, pytest.approx(0.54))


def test_orb_slam_s_unit_of_depth_is_used(tmp_path):
    drive, frames = rendered(input="depth")
    save_image(tmp_path / "rgb" / "0.png", frames[0].image)
    save_image(tmp_path / "depth" / "0.png", np.full(SIZE[::-1], 10_000, np.uint16))
    save_storage(
        tmp_path / "a.yaml", _named(drive.rig.left, "Camera.") | {"Camera.bf": 40.0, "DepthMapFactor": 5000.0}
    )
    assert np.allclose(next(open_recording(tmp_path).frames()).depth, 2)


def test_half_of_opencv_s_sample_asks_for_the_other(tmp_path):
    with pytest.raises(CalibrationError, match=r"lacks R, T\. If they are in a second file"):
        read_calibration(save_opencv_sample(tmp_path, rendered(lens="plumb_bob")[0])[:1], SIZE)


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (b"\x93NUMPY\1\0", "a NumPy file"),
        (b"MATLAB 5.0 MAT-file\0a", "a MATLAB file"),
        (b'{"value0": {"T_imu_cam": []}}', "JSON with the entries value0"),
        (b"<robot><link/></robot>", "XML with the entries link"),
        (b"[camera]\nfocal=3\n", "an INI file with the entries camera"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "XML with entities"),
        (b"<opencv_storage><M1>", "not valid XML"),
    ],
)
def test_another_file_is_named_for_what_it_is_with_the_formats_that_are_read(tmp_path, content, kind):
    with pytest.raises(InputError, match=f"(?s)a.cal.*{kind}.*Kalibr.*ZED"):
        read_calibration([written(tmp_path / "a.cal", content)])
