import struct
import zlib
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from mef_odometry.errors import InputError
from mef_odometry.messages.fields import read_depth, read_grey
from test.messages.builders import compressed, image, packed, texture

MILLIMETRES = np.where(texture() < 60, 0, texture(np.uint16) // 16).astype(np.uint16)


def header(scale=0.0, offset=0.0):
    return struct.pack("<iff", 0, scale, offset)


def huge_png():
    data = packed(texture(), ".png")
    chunk = data[12:16] + struct.pack(">II", 90000, 9000) + data[24:29]
    return data[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + data[33:]


def rvl(values):
    """Written from the format's description, one number at a time."""
    numbers, before = [], 0
    for known, run in groupby(values.ravel().tolist(), bool):
        run = list(run)
        numbers += [0] * (known and not numbers) + [len(run)]
        for value in run if known else ():
            numbers.append(2 * (value - before) if value >= before else 2 * (before - value) - 1)
            before = value
    numbers += [0] * (not values.ravel()[-1])
    nibbles = ""
    for number in numbers:
        *low, last = [int(digit) for digit in reversed(f"{number:o}")]
        nibbles += "".join(f"{digit:x}" for digit in [*(8 + each for each in low), last])
    words = [int(nibbles[at : at + 8].ljust(8, "0"), 16) for at in range(0, len(nibbles), 8)]
    return struct.pack(f"<II{len(words)}I", values.shape[1], values.shape[0], *words)


@pytest.mark.parametrize(
    ("extension", "format_", "tolerance"),
    [
        (".png", "mono8; png compressed ", 0),
        (".png", "png", 0),
        (".tiff", "mono8; tiff compressed ", 0),
        (".jpg", "mono8; jpeg compressed ", 4),
        (".jpg", "jpeg", 4),
        (".jpg", "", 4),
    ],
)
def test_grey_images(extension, format_, tolerance):
    grey = read_grey(compressed(packed(texture(), extension), format_))
    assert np.abs(grey.astype(int) - texture()).max() <= tolerance


@pytest.mark.parametrize(
    ("format_", "channels"),
    [
        ("bayer_rggb8; jpeg compressed bayer_rggb8", 1),
        ("bayer_rggb8; png compressed bayer_rggb8", 3),
        ("png compressed bayer_rggb8", 1),
    ],
)
def test_a_mosaic_that_is_named_as_stored_is_demosaiced(format_, channels):
    mosaic = np.tile(np.array([[200, 100], [100, 20]], np.uint8), (8, 8))
    grey = read_grey(compressed(packed(np.dstack([mosaic] * channels), ".png"), format_))
    assert np.abs(grey - (0.299 * 200 + 0.587 * 100 + 0.114 * 20)).max() < 1


def test_sixteen_bits_are_kept():
    sent = compressed(packed(texture(np.uint16), ".png"), "mono16; png compressed ")
    assert np.array_equal(read_grey(sent), texture(np.uint16))


@pytest.mark.parametrize(
    ("format_", "stored"),
    [("rgb8; png compressed bgr8", "bgr8"), ("rgb8; png compressed rgb8", "rgb8"), ("png", "bgr8")],
)
def test_colours_are_in_the_order_that_was_stored(format_, stored):
    values = np.dstack([texture(), texture()[::-1], texture()[:, ::-1]])
    grey = read_grey(compressed(packed(values, ".png"), format_))
    assert np.array_equal(grey, read_grey(image(values, stored)))


def test_a_compressed_mosaic_is_still_a_mosaic():
    mosaic = np.tile(np.array([[200, 100], [100, 0]], np.uint8), (8, 8))
    grey = read_grey(compressed(packed(mosaic, ".png"), "bayer_rggb8; png compressed "))
    assert grey == pytest.approx(0.299 * 200 + 0.587 * 100, abs=1)


@pytest.mark.parametrize(
    ("data", "format_"),
    [
        (header() + packed(MILLIMETRES, ".png"), "16UC1; compressedDepth"),
        (header() + packed(MILLIMETRES, ".png"), "16UC1; compressedDepth png"),
        (packed(MILLIMETRES, ".png"), "16UC1; compressedDepth png"),
        (packed(MILLIMETRES, ".png"), "16UC1; png compressed "),
        (header() + rvl(MILLIMETRES), "16UC1; compressedDepth rvl"),
    ],
    ids=["old", "png", "no header", "plain png", "rvl"],
)
def test_depth_in_millimetres(data, format_):
    np.testing.assert_allclose(read_depth(compressed(data, format_)), MILLIMETRES / 1000, rtol=1e-6)


@pytest.mark.parametrize("codec", ["png", "rvl"])
def test_depth_in_metres_comes_back_from_its_quantised_inverse(codec):
    scale = 100.0 * 101
    offset = 1 - scale / 10
    metres = np.where(MILLIMETRES, MILLIMETRES / 1000, np.nan)
    inverse = np.nan_to_num(np.round(scale / metres + offset)).astype(np.uint16)
    data = header(scale, offset) + (rvl(inverse) if codec == "rvl" else packed(inverse, ".png"))
    depth = read_depth(compressed(data, f"32FC1; compressedDepth {codec}"))
    np.testing.assert_allclose(depth, metres, atol=1e-3)


@given(arrays(np.uint16, array_shapes(min_dims=2, max_dims=2), elements=st.just(0) | st.integers(0, 65534)))
def test_rvl_loses_nothing(values):
    depth = read_depth(compressed(header() + rvl(values), "16UC1; compressedDepth rvl"), scale=1.0)
    assert np.array_equal(depth, values)


@pytest.mark.parametrize("extension", [".png", ".jpg", ".tiff"])
def test_an_image_that_is_cut_short_is_refused(extension):
    data = packed(texture(), extension)
    with pytest.raises(InputError, match="cut short"):
        read_grey(compressed(data[: len(data) * 3 // 4], ""))


@pytest.mark.parametrize(
    ("data", "format_", "words"),
    [
        (b"", "jpeg", "not a JPEG, PNG or TIFF"),
        (b"\0\0\0\1 video", "h264", "not a JPEG, PNG or TIFF"),
        (huge_png(), "png", "64 megapixels"),
        (header() + struct.pack("<III", 9000, 9000, 0), "16UC1; compressedDepth rvl", "64 megapixels"),
        (header() + rvl(MILLIMETRES)[:-8], "16UC1; compressedDepth rvl", "cut short"),
        (packed(MILLIMETRES, ".png"), "32FC1; compressedDepth", "lacks its header"),
        (packed(texture(), ".jpg"), "16UC1; jpeg compressed ", "JPEG picture of the depth"),
    ],
    ids=["empty", "video", "huge png", "huge rvl", "cut rvl", "no header", "jpeg"],
)
def test_what_cannot_be_a_depth_is_refused(data, format_, words):
    with pytest.raises(InputError, match=words):
        read_depth(compressed(data, format_))


@pytest.mark.parametrize("codec", [".png", ".jpg", ".tiff", "rvl"])
@given(changes=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 255)), min_size=1, max_size=4))
def test_damage_gives_an_image_or_the_projects_error(codec, changes):
    small = texture()[:8, :8]
    data = bytearray(header() + rvl(small) if codec == "rvl" else packed(small, codec))
    for at, value in changes:
        data[at % len(data)] = value
    try:
        assert read_grey(compressed(data, "16UC1; compressedDepth rvl" if codec == "rvl" else "")).ndim == 2
    except InputError as error:
        assert str(error).endswith(".")
