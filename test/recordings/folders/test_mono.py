"""The left or only camera of any folder."""

import shutil

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.recordings.open import open_recording
from test.cli.test_run_layouts import save_video
from test.files.forms import written
from test.recordings import saved
from test.recordings.saved import LAYOUTS, rendered

MONO = {"input": "mono"}
SECOND = {"kitti_odometry": "image_1", "kitti_raw": "image_01", "euroc": "mav0/cam1", "plain": "right"}


def assert_is(recording, lens, images, raw):
    assert (recording.input, recording.rig.right) == ("mono", None)
    camera = camera_of(recording.rig)
    assert np.allclose(camera.matrix, lens.K if raw else lens.P[:, :3])
    assert np.allclose(np.pad(camera.distortion, (0, 8))[:4], lens.D[:4] if raw else 0)
    frames = list(recording.frames())
    assert np.array_equal([frame.image for frame in frames], images)
    assert all(frame.right is None and frame.depth is None for frame in frames)


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_with_or_without_its_second_camera(tmp_path, caplog, layout, alone):
    folder, (drive, frames) = (
        LAYOUTS[layout](tmp_path, 3),
        rendered(**{"input": "depth"} if layout == "tum" else {}),
    )
    if alone:
        (folder / "depth.txt").unlink() if layout == "tum" else shutil.rmtree(folder / SECOND[layout])
        with pytest.raises(InputError, match=r"no right ones.*--input mono"):
            open_recording(folder)
    recording = open_recording(folder, given=MONO)
    assert_is(recording, drive.rig.left, [frame.image for frame in frames[:3]], raw=False)
    assert (recording.truth is None) == (layout == "plain")
    assert not caplog.text


@pytest.mark.parametrize("lens", ["plumb_bob", "equidistant"])
@pytest.mark.parametrize("source", ["images", "video", "halves"])
def test_raw_images_or_a_video_with_one_camera_s_calibration(tmp_path, lens, source):
    drive, frames = rendered(lens=lens)
    images, files = [frame.image for frame in frames[:2]], saved.save_ros_pair(tmp_path, drive)
    if source == "images":
        for n, image in enumerate(images):
            path = saved.save_image(tmp_path / "a" / f"{n}.png", image).parent
    elif source == "video":
        path = save_video(tmp_path / "a.avi", images)
    else:
        path = save_video(tmp_path / "a.avi", (np.hstack([each.image, each.right]) for each in frames[:2]))
    recording = open_recording(path, files[: 1 + (source == "halves")], given=MONO)
    assert_is(recording, drive.rig.left, images, raw=True)
    assert camera_of(recording.rig).distortion_model == lens


@pytest.mark.parametrize(
    ("calibration", "name"), [(saved.save_ros_pair, "right"), (saved.save_camchain, "cam1")]
)
def test_the_right_folder_takes_the_right_lens(tmp_path, calibration, name):
    drive, frames = rendered(lens="plumb_bob")
    (saved.save_plain(tmp_path, drive, frames[:2], calibration) / "right").rename(tmp_path / name)
    assert_is(
        open_recording(tmp_path / name, given=MONO), drive.rig.right, [f.right for f in frames[:2]], True
    )


def test_a_pair_with_the_calibration_of_its_left_camera(tmp_path):
    drive, frames = rendered()
    folder = LAYOUTS["kitti_odometry"](tmp_path, 3)
    written(folder / "calib.txt", f"P0: {saved.row(drive.rig.left.P)}\n")
    (folder / "image_1" / "000001.png").unlink()
    assert_is(open_recording(folder, given=MONO), drive.rig.left, [f.image for f in frames[:3]], raw=False)
