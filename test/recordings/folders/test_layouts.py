"""Each layout gives the drive's frames, calibration and truth, however its files were saved."""

import shutil
import unicodedata

import numpy as np
import pytest

from mef_odometry.evaluation.association import associate
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Trajectory
from test.files.forms import each_form, save_again, written
from test.recordings.saved import EPOCH, LAYOUTS, rendered, save_kitti_raw, tum_depth

each_layout = pytest.mark.parametrize("layout", LAYOUTS)


def assert_is_the_drive(folder, layout, wanted):
    """`wanted` are the numbers of the frames that it must hold."""
    drive, originals = rendered(input="depth") if layout == "tum" else rendered()
    recording = open_recording(folder)
    frames, start = list(recording.frames()), 0 if layout in ("kitti_odometry", "plain") else EPOCH
    assert [frame.stamp - start for frame in frames] == pytest.approx([n / 10 for n in wanted], abs=1e-6)
    for frame, n in zip(frames, wanted, strict=True):
        assert np.array_equal(frame.image, originals[n].image)
        if layout == "tum":
            assert np.abs(frame.depth - tum_depth(drive, n) / 5000).max() < 2e-4
            assert frame.depth_stamp - frame.stamp == pytest.approx(0.004, abs=1e-6)
        else:
            assert np.array_equal(frame.right, originals[n].right)
    camera = Rectifier(recording.rig).camera
    assert np.allclose(camera.matrix, drive.camera.matrix)
    assert recording.input == ("depth" if layout == "tum" else "stereo")
    assert layout == "tum" or camera.baseline == pytest.approx(0.54)
    if layout != "plain":
        assert_truth(recording, frames, drive.truth.poses[list(wanted)])


def assert_truth(recording, frames, poses):
    found = associate(recording.truth, Trajectory(poses, np.array([frame.stamp for frame in frames]))).truth
    assert np.allclose(np.linalg.inv(found[0]) @ found, np.linalg.inv(poses[0]) @ poses, atol=1e-5)


def left_images(folder):
    images = [
        path
        for path in folder.rglob("*.png")
        if {"image_0", "image_00", "cam0", "left", "rgb"} & {*path.parts}
    ]
    return sorted(images, key=lambda path: float(path.stem))


@each_layout
def test_clean_files_give_no_warning(tmp_path, layout, caplog):
    assert_is_the_drive(LAYOUTS[layout](tmp_path), layout, range(13))  # 10.png follows 9.png
    assert not caplog.text


@each_layout
@each_form
def test_text_files_in_each_form(tmp_path, layout, form, caplog):
    folder = LAYOUTS[layout](tmp_path, 2)
    save_again(tmp_path, form)
    assert_is_the_drive(folder, layout, range(2))
    assert not caplog.text


@each_layout
@pytest.mark.parametrize(
    "rename", [lambda path: path.stem + path.suffix.upper(), lambda path: path.name.upper()]
)
def test_upper_case_extensions_and_names(tmp_path, layout, rename):
    folder = LAYOUTS[layout](tmp_path, 3)
    for path in sorted(tmp_path.rglob("*"), reverse=True):
        if path != folder:
            path.rename(path.with_name(rename(path)))
    assert_is_the_drive(folder, layout, range(3))


@each_layout
def test_stray_system_files(tmp_path, layout, caplog):
    folder = LAYOUTS[layout](tmp_path, 3)
    for path in list(tmp_path.rglob("*")):
        for name in (
            f"._{path.name}",
            ".DS_Store",
            "Thumbs.db",
            "desktop.ini",
            "@eaDir/1.png",
            "__MACOSX/2.png",
        ):
            written(path.parent / name, b"\0\5\x16\7")
    assert_is_the_drive(folder, layout, range(3))
    assert not caplog.text


@each_layout
@pytest.mark.parametrize("composition", ["NFC", "NFD"])
def test_spaces_and_accents_in_the_path(tmp_path, layout, composition):
    home = tmp_path / unicodedata.normalize(composition, "Fahrt nach Zürich [1] 100% 走行")
    assert_is_the_drive(LAYOUTS[layout](home, 3), layout, range(3))


@each_layout
@pytest.mark.parametrize("number", [0, 2, 4])
@pytest.mark.parametrize("share_left", [None, 0.0, 0.6], ids=["missing", "empty", "cut short"])
def test_an_unusable_image_is_skipped_with_a_warning(tmp_path, layout, number, share_left, caplog, capfd):
    folder = LAYOUTS[layout](tmp_path, 5)
    image = left_images(folder)[number]
    content = image.read_bytes()
    image.unlink()
    if share_left is not None:
        image.write_bytes(content[: int(share_left * len(content))])
    assert_is_the_drive(folder, layout, [n for n in range(5) if n != number])
    assert len(caplog.records) == 1
    assert image.name in caplog.text
    assert not capfd.readouterr().err  # nor does a decoder complain


def test_kitti_s_own_tree_keeps_the_poses_two_folders_up(tmp_path):
    folder = LAYOUTS["kitti_odometry"](tmp_path / "sequences" / "04", 3)
    shutil.move(folder / "poses.txt", written(tmp_path / "poses" / "04.txt", ""))
    assert_is_the_drive(folder, "kitti_odometry", range(3))


def test_euroc_opens_at_mav0_too(tmp_path):
    assert_is_the_drive(LAYOUTS["euroc"](tmp_path, 3) / "mav0", "euroc", range(3))


@pytest.mark.parametrize("lens", [None, "plumb_bob"])
def test_kitti_raw_is_rectified_or_not_by_its_size_and_knows_its_mounting(tmp_path, lens):
    drive, frames = rendered(lens=lens)
    recording = open_recording(save_kitti_raw(tmp_path, drive, frames))
    assert recording.rig.raw == (lens is not None)
    assert np.allclose(recording.T_base_camera, drive.T_base_camera)
    assert_truth(recording, list(recording.frames()), drive.truth.poses)


def test_a_damaged_truth_does_not_stop_the_odometry(tmp_path, caplog):
    folder = LAYOUTS["kitti_odometry"](tmp_path, 3)
    written(folder / "poses.txt", "1 2 3\n")
    recording = open_recording(folder)
    assert (recording.truth, len(list(recording.frames()))) == (None, 3)
    assert "Going on without the ground truth" in caplog.text
