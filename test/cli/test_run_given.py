"""Calibrations that are typed in, or that are for another size than the images."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.messages import topics
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.open import open_recording
from test.cli.commands import refusal, succeeding
from test.cli.rigs import recording_of, short, tracks_truly
from test.files.forms import written
from test.recordings import saved
from test.recordings.bag.bags import recorded, write_bag
from test.recordings.test_other_tools import save_storage


def intrinsics(camera):
    return [camera.fx, camera.fy, camera.cx, camera.cy]


def bare_pair(folder, frames):
    saved.save_pairs(frames, folder / "left", folder / "right")
    return folder


def test_a_bare_pair_runs_with_its_numbers(tmp_path):
    drive, frames = short()
    numbers = "--intrinsics", *intrinsics(drive.camera)
    assert "--baseline M" in refusal("run", bare_pair(tmp_path, frames), *numbers)
    tracks_truly(drive, tmp_path, tmp_path, *numbers, "--baseline", 0.54)
    written(tmp_path / "times.txt", saved.lines(frame.stamp for frame in frames))
    out = succeeding("check", tmp_path, *numbers, "--baseline", 0.54, "--seconds", 0.2, "--json").out
    assert f"--intrinsics {drive.camera.fx} " in json.loads(out)["play"]


def test_one_bare_camera_needs_only_a_scale(tmp_path):
    drive, frames = short()
    folder, numbers = bare_pair(tmp_path, frames[:3]) / "left", ("--intrinsics", *intrinsics(drive.camera))
    assert "--intrinsics FX FY CX CY --input mono --camera-height M`" in refusal("run", folder)
    assert "cannot tell metres" in refusal("run", folder, *numbers)
    _, out, err = succeeding("run", folder, *numbers, "--camera-height", 1.65)
    assert len(out.splitlines()) == 3
    assert "tracked as --input mono" in err


def test_a_bag_without_camera_info_or_with_a_wrong_baseline(tmp_path):
    drive, frames = short()
    recording, given = recording_of(drive, frames[:2]), GivenCalibration(baseline=0.3)
    bare = write_bag(tmp_path / "a", recorded(recording, dict.fromkeys(topics.INFOS["stereo"])), "mcap")
    whole = write_bag(tmp_path / "b", recorded(recording), "mcap")
    for bag, calibration in ((bare, replace(given, intrinsics=intrinsics(drive.camera))), (whole, given)):
        camera = camera_of(open_recording(bag, calibration).rig)
        assert [*intrinsics(camera), camera.baseline] == pytest.approx([*intrinsics(drive.camera), 0.3])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--intrinsics 0.58 1.9 0.5 0.5", "in pixels"),
        ("--intrinsics nan 200 100 100", "in pixels"),
        ("--baseline 540", "in metres"),
        ("--baseline 0", "in metres"),
        ("--calibrated-size 0 100", "the width and the height"),
        ("--depth-scale -1", "depth_scale"),
    ],
)
def test_numbers_that_cannot_be_are_refused(tmp_path, options, cause):
    assert cause in refusal("run", tmp_path, *options.split())


def save_large(folder, kind):
    """For 1248x488 images, of which the drive's 416x160 are a copy with a slightly other shape."""
    camera = short()[0].camera
    fx, fy, cx, cy = np.add(intrinsics(camera), [0, 0, 0.5, 0.5]) * [3, 3.05, 3, 3.05] - [0, 0, 0.5, 0.5]
    if kind == "DSO":
        return written(
            folder / "camera.txt", f"Pinhole {fx} {fy} {cx} {cy} 0\n1248 488\ncrop\n640 480\n0.54\n"
        )
    if kind == "calib.txt":
        rows = (f"P{n}: {fx} 0 {cx} {-0.54 * fx * n} 0 {fy} {cy} 0 0 0 1 0" for n in (0, 1))
        return written(folder / "calib.txt", saved.lines(rows))
    entries = {"fx": fx, "fy": fy, "cx": cx, "cy": cy, "bf": 0.54 * fx}
    entries |= {"width": 1248, "height": 488} if kind == "ORB-SLAM" else {}
    return save_storage(folder / "a.yaml", {f"Camera.{name}": value for name, value in entries.items()})


@pytest.mark.parametrize("kind", ["ORB-SLAM", "DSO", "ORB-SLAM without a size", "calib.txt"])
def test_a_calibration_is_scaled_to_resized_images_once_its_size_is_known(tmp_path, caplog, kind):
    drive, frames = short()
    save_large(bare_pair(tmp_path, frames[:1]), kind)
    given = GivenCalibration()
    if kind not in ("ORB-SLAM", "DSO"):
        with pytest.raises(CalibrationError, match=r"416x160, but .* another size.*--calibrated-size"):
            open_recording(tmp_path)
        given = GivenCalibration(size=(1248, 488))
    camera = camera_of(open_recording(tmp_path, given).rig)
    assert [*intrinsics(camera), camera.baseline] == pytest.approx([*intrinsics(drive.camera), 0.54])
    assert "is for the size 1248x488, and is scaled to the 416x160 images" in caplog.text


@pytest.mark.parametrize("source", ["folder", "bag"])
def test_resized_raw_images_track(tmp_path, source):
    drive, frames = short(lens="plumb_bob")
    frames = [
        replace(each, image=cv2.resize(each.image, (520, 200)), right=cv2.resize(each.right, (520, 200)))
        for each in frames[:4]
    ]
    if source == "bag":
        bag = write_bag(tmp_path / "bag", recorded(recording_of(drive, frames)), "mcap")
        arguments = bag, "--images", "raw", "--calibration", *saved.save_camchain(tmp_path, drive)
    else:
        arguments = (saved.save_plain(tmp_path, drive, frames, saved.save_camchain),)
    assert "is scaled to the 520x200 images" in tracks_truly(drive, tmp_path, *arguments, count=4)


def test_numbers_that_fit_the_images_and_not_their_stated_size_are_not_scaled(tmp_path):
    written(
        bare_pair(tmp_path, short()[1][:1]) / "camera.txt", "241 241 204 78 0\n832 320\ncrop\n832 320\n0.54\n"
    )
    assert "the stated size is wrong, give --calibrated-size 416 160" in refusal("run", tmp_path)


def test_a_slight_crop_is_not_taken_for_a_resize(tmp_path):
    drive, frames = short()
    cut = replace(frames[0], image=frames[0].image[:154, :400], right=frames[0].right[:154, :400])
    assert "--calibrated-size 400 154" in refusal("run", saved.save_plain(tmp_path, drive, [cut]))
    assert camera_of(open_recording(tmp_path, GivenCalibration(size=(400, 154))).rig) == drive.camera
