"""Plain folders: their names, their stamps, and the calibration beside them."""

import shutil

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.recordings.open import open_recording
from test.files.forms import written
from test.recordings import saved
from test.recordings.saved import EPOCH, lines, rendered, row, save_image, save_pairs, save_yaml


@pytest.fixture
def folder(tmp_path):
    return saved.LAYOUTS["plain"](tmp_path / "drive", 4)


def stamps(folder, **options):
    return [frame.stamp for frame in open_recording(folder, **options).frames()]


@pytest.mark.parametrize(
    ("left", "right"),
    [("Left images", "Right images"), ("cam0", "cam1"), ("camera_1", "camera_2"), ("img_L", "img_R")],
)
def test_the_cameras_are_told_by_their_folders_names(folder, left, right):
    (folder / "left").rename(folder / left)
    (folder / "right").rename(folder / right)
    assert np.array_equal(next(open_recording(folder).frames()).right, rendered()[1][0].right)


def test_two_folders_of_any_names(folder, monkeypatch):
    (folder / "left").rename(folder / "b")
    (folder / "right").rename(folder / "a")
    assert np.array_equal(
        next(open_recording(folder / "b", right=folder / "a").frames()).image, rendered()[1][0].image
    )
    monkeypatch.chdir(folder / "b")
    assert stamps(".", right=folder / "a") == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize("name", ["frame{n}.png", "cam{side}_{n:04d}.BMP", "{side} ({n}).pgm", "é {n}.tif"])
def test_images_follow_their_numbers(tmp_path, name):
    drive, frames = rendered()
    for n, frame in enumerate(frames, start=1):
        save_image(tmp_path / "left" / name.format(n=n, side=0), frame.image)
        save_image(tmp_path / "right" / name.format(n=n, side=1), frame.right)
    found = list(open_recording(tmp_path, saved.save_ros_pair(tmp_path, drive)).frames())
    assert np.array_equal(
        [(each.image, each.right) for each in found], [(each.image, each.right) for each in frames]
    )


def test_a_copy_and_a_picture_among_the_images_are_left_out(folder, caplog):
    for name in ("2 - Copy.png", "preview.jpg"):
        shutil.copy(folder / "left" / "2.png", folder / "left" / name)
    assert stamps(folder) == [0, 0.1, 0.2, 0.3]
    assert "2 - Copy.png is named unlike the other files" in caplog.text


def test_without_stamps_a_rate_is_assumed_and_gaps_are_kept(folder, caplog):
    for name in ("times.txt", "left/2.png", "right/2.png"):
        (folder / name).unlink()
    assert stamps(folder) == [0, 0.1, 0.3]
    assert "10 frames per second are assumed" in caplog.text


@pytest.mark.parametrize("name", ["{:.6f}", "{:.0f}"], ids=["seconds", "nanoseconds"])
def test_images_named_by_time_pair_with_the_nearest(tmp_path, name):
    (drive, frames), unit = rendered(), 1 if "6" in name else 1e9
    for frame in frames[:4]:
        save_image(tmp_path / "left" / f"{name.format((EPOCH + frame.stamp) * unit)}.png", frame.image)
        save_image(
            tmp_path / "right" / f"{name.format((EPOCH + frame.stamp + 0.002) * unit)}.png", frame.right
        )
    saved.save_ros_pair(tmp_path, drive)
    found = list(open_recording(tmp_path).frames())
    assert [each.stamp - EPOCH for each in found] == pytest.approx([0, 0.1, 0.2, 0.3], abs=1e-6)
    assert np.array_equal(found[3].right, frames[3].right)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
@pytest.mark.parametrize("start", [0, 99.85, 2e3, 2e6, EPOCH], ids=["zero", "100 s", "boot", "weeks", "1970"])
def test_the_unit_of_the_stamps_is_found(folder, start, unit):
    wanted = start + np.arange(4) / 10
    written(folder / "times.txt", lines(map(row, wanted * unit)))
    assert stamps(folder) == pytest.approx(wanted, rel=0, abs=1e-6)


def test_a_repeated_stamp_skips_its_frame(folder, caplog):
    written(folder / "times.txt", "0\n0.1\n0.1\n0.3\n")
    found = list(open_recording(folder).frames())
    assert np.array_equal([each.image for each in found], [rendered()[1][n].image for n in (0, 1, 3)])
    assert "2.png is skipped: its stamp is given twice" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0\n0.2\n0.1\n0.3\n", "stamp 3 is 0.1 s before"),
        ("0\n0.1\n", "has 2 stamps, but there are 4 frames"),
        ("0 5\n0 6\n0 7\n0 8\n", "line 1: it has 2 numbers"),
        ("1.40372E+18\n" * 4, "a spreadsheet cuts off"),
        ("2011-02-30 13:02:25.1\n", "no such date"),
        ("", "holds no stamps"),
    ],
)
def test_unusable_stamps_are_refused(folder, text, message):
    written(folder / "times.txt", text)
    with pytest.raises(InputError, match=rf"times\.txt.*{message}"):
        open_recording(folder)


@pytest.mark.parametrize(
    "names",
    [
        ("calibration/left.yaml", "calibration/right.yaml"),
        ("cam0.yml", "cam1.yml"),
        ("calib_0.yaml", "calib_1.yaml"),
        ("left/camera_info.yaml", "right/camera_info.yaml"),
    ],
)
def test_a_pair_of_calibration_files_is_found(folder, names):
    written(folder / "params.yaml", "alpha: 1\n")
    for side, name in zip(("left", "right"), names, strict=True):
        shutil.move(folder / f"{side}.yaml", written(folder / name, ""))
    assert Rectifier(open_recording(folder).rig).camera.baseline == pytest.approx(0.54)


def test_a_camera_chain_of_any_name_is_found_and_a_damaged_one_is_named(folder):
    for side in ("left", "right"):
        (folder / f"{side}.yaml").unlink()
    chain = save_yaml(folder / "my rig.yaml", saved.camchain(rendered()[0]))
    assert Rectifier(open_recording(folder).rig).camera.baseline == pytest.approx(0.54)
    chain.unlink()
    written(folder / "camchain.yaml", "")
    with pytest.raises(CalibrationError, match=r"camchain\.yaml is empty"):
        open_recording(folder)


@pytest.mark.parametrize("two_folders", [False, True])
def test_kitti_s_colour_pair_has_its_own_baseline(tmp_path, two_folders):
    drive, frames = rendered()
    save_pairs(frames[:2], tmp_path / "image_2", tmp_path / "image_3")
    K, places = drive.camera.matrix, (0, 0.5, -0.06, 0.48)
    written(
        tmp_path / "calib.txt",
        lines(f"P{n}: {row(K @ np.c_[np.eye(3), [-x, 0, 0]])}" for n, x in enumerate(places)),
    )
    written(tmp_path / "poses.txt", lines([row(np.eye(4)[:3])] * 2))
    if two_folders:
        recording = open_recording(tmp_path / "image_2", right=tmp_path / "image_3")
    else:
        recording = open_recording(tmp_path)
        assert recording.truth.poses[0, :3, 3] == pytest.approx([-0.06, 0, 0])
    assert Rectifier(recording.rig).camera.baseline == pytest.approx(0.54)


@pytest.mark.parametrize(("given", "units_per_metre"), [({}, 1000), ({"depth_scale": 0.01}, 100)])
def test_colour_and_depth_folders(tmp_path, given, units_per_metre):
    drive, frames = rendered(input="depth")
    for n, frame in enumerate(frames[:2]):
        save_image(tmp_path / "color" / f"{n}.jpg", np.dstack([frame.image] * 3))
        save_image(
            tmp_path / "depth" / f"{n}.png", np.full(frame.image.shape, 3 * units_per_metre, np.uint16)
        )
    save_yaml(tmp_path / "rgb.yaml", saved.camera_info(drive.rig.left))
    save_yaml(tmp_path / "depth.yaml", {**saved.camera_info(drive.rig.left), "image_width": 640})
    recording = open_recording(tmp_path, given=given)
    assert recording.input == "depth"
    assert np.allclose([frame.depth for frame in recording.frames()], 3)


def test_what_is_no_recording_is_refused(folder, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    for path, options, message in [
        (tmp_path / "missing", {}, "does not exist"),
        (empty, {}, "is not a recording of a known kind"),
        (folder / "times.txt", {}, "is not a recording of a known kind"),
        (tmp_path, {}, "holds some. Give one of: drive"),
        (folder / "left", {"right": empty}, "empty holds no numbered"),
        (folder, {"right": tmp_path / "out.txt"}, "the output after -o"),
        (folder, {"topics": ["/left"]}, "is not a bag"),
    ]:
        with pytest.raises(InputError, match=message):
            open_recording(path, **options)
    for image in (folder / "left").iterdir():
        image.write_bytes(b"version https://git-lfs")
    with pytest.raises(InputError, match=r"None of the 4 frames can be read.*0\.png: The image is damaged"):
        open_recording(folder)


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n0,1\n0,2\n0,3\n",
        "0\n0,1\n0,2\n0,3\n",
        "0,000000e+00\n1,000000e-01\n2,000000e-01\n3,000000e-01\n",
        '"0,00"\n"0,10"\n"0,20"\n"0,30"\n',
        "00000 0.0 20.1\n00001 0.1 20.1\n00002 0.2 19.5\n00003 0.3 19.5\n",
        "frame,time\n0,0.0\n1,0.1\n2,0.2\n3,0.3\n",
    ],
)
def test_stamps_with_decimal_commas_or_after_their_frame_s_number(folder, text, caplog):
    written(folder / "times.txt", text)
    assert stamps(folder) == [0, 0.1, 0.2, 0.3]
    assert not caplog.text


def test_right_stamps_that_are_steadily_late_still_pair(tmp_path, caplog):
    drive, frames = rendered()
    for frame in frames[:4]:
        save_image(tmp_path / "left" / f"{EPOCH + frame.stamp:.3f}.png", frame.image)
        save_image(tmp_path / "right" / f"{EPOCH + frame.stamp + 0.04:.3f}.png", frame.right)
    found = list(open_recording(tmp_path, saved.save_ros_pair(tmp_path, drive)).frames())
    assert np.array_equal([each.right for each in found], [each.right for each in frames[:4]])
    assert "stamped +40.0 ms" in caplog.text
