"""Flow and disparity files, and the frames that they belong to."""

import shutil
import zlib

import cv2
import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.files.images import read_image
from mef_odometry.recordings.dense import read_depth, read_disparity, read_flow
from mef_odometry.recordings.open import open_recording
from test.files.forms import written
from test.recordings.saved import LAYOUTS, SIZE, rendered, save_flo, save_image, save_plain


def test_flo_as_opencv_writes_it(tmp_path):
    flow = np.random.default_rng(0).normal(size=(3, 5, 2)).astype(np.float32)
    flow[1, 2] = 1e10  # Middlebury's mark for unknown
    cv2.writeOpticalFlow(str(tmp_path / "a.FLO"), flow)
    flow[1, 2] = np.nan
    assert np.array_equal(read_flow(tmp_path / "a.FLO"), flow, equal_nan=True)


def test_kitti_s_flow_has_u_in_red_v_in_green_and_validity_in_blue(tmp_path):
    rgb = np.array([[[2**15 + 96, 2**15 - 16, 1], [2**15, 2**15, 0]]], np.uint16)
    flow = read_flow(save_image(tmp_path / "a.png", rgb[..., ::-1].copy()))
    assert np.array_equal(flow, [[[1.5, -0.25], [np.nan, np.nan]]], equal_nan=True)


@pytest.mark.parametrize(
    ("name", "values"), [("a.png", np.uint16([[3200, 0]])), ("a.pfm", np.float32([[12.5, np.inf]]))]
)
def test_disparity_in_256ths_or_in_floats(tmp_path, name, values):
    assert np.array_equal(
        read_disparity(save_image(tmp_path / name, values)), [[12.5, np.nan]], equal_nan=True
    )


@pytest.mark.parametrize("read", [read_flow, read_disparity, read_depth])
@pytest.mark.parametrize("shape", [(4, 4), (4, 4, 3)])
def test_a_picture_of_the_values_is_refused(tmp_path, read, shape):
    with pytest.raises(InputError, match=r"a\.png is (not flow|a picture)"):
        read(save_image(tmp_path / "a.png", np.ones(shape, np.uint8)))


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".bmp", ".tif", ".pgm", ".webp", ".flo"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, suffix):
    path, image = tmp_path / f"a{suffix}", rendered()[1][0].image
    whole = (
        save_flo(path, np.dstack([image, image])) if suffix == ".flo" else save_image(path, image)
    ).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        (read_flow if suffix == ".flo" else read_image)(written(path, whole[: len(whole) // 2]))


def test_a_huge_image_is_refused_by_its_header(tmp_path):
    content = bytearray(save_image(tmp_path / "a.png", np.zeros((2, 2), np.uint8)).read_bytes())
    content[16:24] = np.array([9000, 8000], ">u4").tobytes()
    content[29:33] = zlib.crc32(content[12:29]).to_bytes(4, "big")
    with pytest.raises(InputError, match="9000x8000, above 64 megapixels"):
        read_image(written(tmp_path / "a.png", bytes(content)))


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_images_become_grey_in_their_own_depth(tmp_path, channels, dtype):
    grey = np.array([[0, 7, 200]], dtype)
    image = read_image(save_image(tmp_path / "a.png", np.dstack([grey] * channels)))
    assert image.dtype == dtype
    assert np.array_equal(image, grey)


def with_marked_flow(folder, numbers):
    """Each flow's values are the number of the image that it starts from."""
    for n in numbers:
        save_flo(folder / "flow" / f"{n:06d}_10.flo", np.full((*SIZE[::-1], 2), n))
    frames = open_recording(folder, flow=folder / "flow").frames()
    return {round(10 * frame.stamp): None if frame.flow is None else frame.flow[0, 0, 0] for frame in frames}


def test_flow_comes_with_the_later_frame(tmp_path):
    assert with_marked_flow(LAYOUTS["plain"](tmp_path, 4), range(3)) == {0: None, 1: 0, 2: 1, 3: 2}


def test_a_missing_flow_file_leaves_its_frame_without(tmp_path, caplog):
    assert with_marked_flow(LAYOUTS["plain"](tmp_path, 4), [0, 2]) == {0: None, 1: 0, 2: None, 3: 2}
    assert "A frame has no flow" in caplog.text


@pytest.mark.parametrize("lost", [["left"], ["left", "right"], []], ids=str)
def test_flow_never_spans_a_skipped_frame(tmp_path, lost):
    written(LAYOUTS["plain"](tmp_path, 5) / "left" / "2.png", "damaged")
    for side in lost:
        (tmp_path / side / "2.png").unlink()
    assert with_marked_flow(tmp_path, range(4)) == {0: None, 1: 0, 3: None, 4: 3}


@pytest.mark.parametrize(
    ("numbers", "message"), [([1, 2, 3], "like the earlier"), ([50, 51], "numbered like")]
)
def test_flow_that_is_numbered_otherwise_is_refused(tmp_path, numbers, message):
    with pytest.raises(InputError, match=message):
        with_marked_flow(LAYOUTS["plain"](tmp_path, 4), numbers)


def test_flow_for_a_raw_pair_is_refused(tmp_path):
    drive, frames = rendered(lens="plumb_bob")
    with pytest.raises(InputError, match="must be of rectified"):
        with_marked_flow(save_plain(tmp_path, drive, frames[:3]), range(2))


def test_disparity_takes_the_place_of_the_right_images(tmp_path, caplog):
    shutil.rmtree(LAYOUTS["kitti_odometry"](tmp_path, 3) / "image_1")
    with pytest.raises(InputError, match=r"no right ones.*--disparity"):
        open_recording(tmp_path)
    for n in (0, 2):
        save_image(tmp_path / "disp" / f"{n:06d}.png", np.full(SIZE[::-1], 256 * (n + 1), np.uint16))
    recording = open_recording(tmp_path, disparity=tmp_path / "disp")
    assert recording.input == "disparity"
    first, alone, last = recording.frames()
    assert (first.disparity[0, 0], alone.disparity, last.disparity[0, 0]) == (1, None, 3)
    assert "000001.png" in caplog.text
