"""Videos whose containers mislead."""

import struct

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.video import Video
from test.cli.test_run_layouts import save_video

IMAGES = [np.full((32, 96), 20 * n, np.uint8) for n in range(8)]


def patched(path, mark, offset, content):
    data = bytearray(path.read_bytes())
    start = data.index(mark) + offset
    data[start : start + len(content)] = content
    path.write_bytes(data)
    return path


def test_a_whole_mkv_that_ends_later_than_its_pictures_last(tmp_path, caplog):
    """As one does whose stamps start at 2 s: its Duration is the time of its end, in milliseconds."""
    video = Video(
        patched(save_video(tmp_path / "a.mkv", IMAGES), b"\x44\x89\x88", 3, struct.pack(">d", 2800))
    )
    assert np.array_equal([frame.image for frame in video.frames()], IMAGES)
    assert video.length == 8
    assert not caplog.text


def test_an_mp4_that_shows_fewer_frames_than_it_holds(tmp_path, caplog):
    """Trimming without encoding again shortens the duration in its header and in its edit list."""
    path, milliseconds = save_video(tmp_path / "a.mp4", IMAGES), struct.pack(">I", 400)
    video = Video(patched(patched(path, b"mvhd", 20, milliseconds), b"elst", 12, milliseconds))
    assert len(list(video.frames())) == video.length == 4
    assert not caplog.text


@pytest.fixture
def turned(tmp_path):
    quarter_turn = struct.pack(">9i", 0, 1 << 16, 0, -1 << 16, 0, 0, 0, 0, 1 << 30)
    return patched(save_video(tmp_path / "a.mp4", IMAGES), b"tkhd", 44, quarter_turn)


@pytest.mark.parametrize("states_size", [False, True])
@pytest.mark.parametrize(("size", "said"), [((96, 32), "is not applied"), ((32, 96), "is applied")])
def test_a_rotation_is_named_and_follows_the_calibration(turned, caplog, size, said, states_size):
    caplog.set_level("INFO")
    given = GivenCalibration(
        intrinsics=(60, 60, size[0] / 2, size[1] / 2), size=size if states_size else None
    )
    assert next(open_recording(turned, given, given={"input": "mono"}).frames()).size == size
    assert f"0° in its metadata, which {said}" in caplog.text


def test_a_rotation_is_named_when_nothing_fits(turned):
    given = GivenCalibration(intrinsics=(60, 60, 32, 32), size=(64, 64))
    with pytest.raises(CalibrationError, match=r"rotation of \d+° .* neither with it nor without"):
        open_recording(turned, given, given={"input": "mono"})
