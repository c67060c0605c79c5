import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mef_odometry.errors import InputError
from mef_odometry.messages.fields import read_grey
from test.messages.builders import image, texture

LAYOUTS = pytest.mark.parametrize(("padding", "big"), [(0, False), (3, False), (0, True), (5, True)])
WEIGHTS = {"r": 0.299, "g": 0.587, "b": 0.114}
DEPTHS = pytest.mark.parametrize(("bits", "dtype"), [(8, np.uint8), (16, np.uint16)])


def colours(dtype):
    """Three different planes, and their brightness."""
    planes = {"r": texture(dtype), "g": texture(dtype)[::-1], "b": texture(dtype)[:, ::-1]}
    return planes | {"a": np.full_like(planes["r"], 7)}, sum(WEIGHTS[name] * planes[name] for name in "rgb")


@LAYOUTS
@DEPTHS
@pytest.mark.parametrize("name", ["mono{}", "{}UC1", "{}UC", "{}UC3", "{}UC4", "rgb{}", "bgra{}"])
def test_a_grey_scene_is_the_same_in_every_encoding(name, bits, dtype, padding, big):
    channels = {"{}UC3": 3, "rgb{}": 3, "{}UC4": 4, "bgra{}": 4}.get(name, 1)
    grey = read_grey(image(np.dstack([texture(dtype)] * channels), name.format(bits), padding, big))
    assert grey.dtype == dtype
    assert np.array_equal(grey, texture(dtype))


@DEPTHS
@pytest.mark.parametrize("order", ["rgb", "bgr", "rgba", "bgra"])
def test_colours_are_weighed_in_their_order(order, bits, dtype):
    planes, brightness = colours(dtype)
    grey = read_grey(image(np.dstack([planes[name] for name in order]), f"{order}{bits}"))
    assert np.abs(grey - brightness).max() < 2 ** (bits - 13) + 0.6


@LAYOUTS
@DEPTHS
@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_a_mosaic_gives_the_brightness(pattern, bits, dtype, padding, big):
    planes, brightness = colours(dtype)
    mosaic = np.empty_like(planes["r"])
    for index, name in enumerate(pattern):
        cell = np.s_[index // 2 :: 2, index % 2 :: 2]
        mosaic[cell] = planes[name][cell]
    grey = read_grey(image(mosaic, f"bayer_{pattern}{bits}", padding, big))
    assert np.abs(grey - brightness)[2:-2, 2:-2].max() < 0.015 * 2**bits


@LAYOUTS
@pytest.mark.parametrize(("encoding", "luma"), [("yuv422", 1), ("uyvy", 1), ("yuv422_yuy2", 0), ("yuyv", 0)])
def test_packed_yuv_gives_its_luma(encoding, luma, padding, big):
    values = np.full((48, 64, 2), 128, np.uint8)
    values[..., luma] = texture()
    assert np.array_equal(read_grey(image(values, encoding, padding, big)), texture())


@pytest.mark.parametrize("padding", [0, 8])
@pytest.mark.parametrize("step_counts_colour", [False, True])
@pytest.mark.parametrize(("encoding", "rows"), [("nv12", 72), ("nv21", 72), ("nv24", 144)])
def test_planar_yuv_gives_its_luma(encoding, rows, step_counts_colour, padding):
    planes = np.pad(texture(), ((0, rows - 48), (0, 0)), constant_values=128)
    sent = image(planes, encoding, padding, height=48)
    if step_counts_colour:
        sent.step = len(sent.data) // 48
    assert np.array_equal(read_grey(sent), texture())


@pytest.mark.parametrize("container", [bytes, list, lambda data: array.array("B", data)])
def test_data_may_come_in_any_container(container):
    sent = image(texture(), data=container(texture().ravel().tolist()))
    assert np.array_equal(read_grey(sent), texture())


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"data": np.zeros(64 * 48 - 1, np.uint8)}, "3071 bytes, short of height × step = 48 × 64"),
        ({"step": 63}, "step is 63 bytes"),
        ({"encoding": "rgb8"}, "takes 192"),
        ({"encoding": "h264"}, "'h264' is unknown.*mono, rgb"),
        ({"encoding": "32FC1", "width": 16}, "not a camera image"),
        ({"encoding": "8UC2", "width": 32}, "not a camera image"),
        ({"encoding": "nv12"}, "short of the planes"),
        ({"width": 0}, "empty"),
        ({"width": 8001, "height": 8000}, "64 megapixels"),
    ],
)
def test_a_broken_image_is_refused_with_its_cause(fields, words):
    with pytest.raises(InputError, match=words):
        read_grey(image(texture(), **fields))


def test_the_bridge_gets_only_the_layouts_that_it_reads_well():
    def bridge(_):
        return np.zeros((48, 64), np.uint16)

    assert not read_grey(image(texture(np.uint16), "mono16"), bridge).any()
    for layout in ({"padding": 1}, {"big": True}):
        grey = read_grey(image(texture(np.uint16), "mono16", **layout), bridge)
        assert np.array_equal(grey, texture(np.uint16))


@given(
    st.sampled_from(
        ["mono8", "mono16", "rgb16", "bayer_grbg8", "bayer_rggb16", "yuyv", "nv12", "nv24", "8UC4"]
    ),
    st.tuples(st.integers(1, 4), st.integers(1, 4), st.integers(0, 30), st.integers(0, 200)),
)
def test_any_layout_gives_an_image_of_its_size_or_the_projects_error(encoding, numbers):
    width, height, step, size = numbers
    sent = image(texture(), encoding, width=width, height=height, step=step, data=np.ones(size, np.uint8))
    try:
        assert read_grey(sent).shape == (height, width)
    except InputError as error:
        assert str(error).endswith(".")
