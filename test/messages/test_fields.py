import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.messages.fields import focal_baseline, read_depth, read_disparity, read_flow
from test.messages.builders import disparity, image, texture

MILLIMETRES = 500 + texture(np.uint16) // 16


@pytest.mark.parametrize(("padding", "big"), [(0, False), (3, True)])
@pytest.mark.parametrize(
    ("values", "encoding"),
    [
        (MILLIMETRES, "16UC1"),
        (MILLIMETRES, "mono16"),
        ((MILLIMETRES / 1000).astype(np.float32), "32FC1"),
        (MILLIMETRES / 1000, "64FC1"),
    ],
)
def test_millimetres_and_metres_give_the_same_depth(values, encoding, padding, big):
    depth = read_depth(image(values, encoding, padding, big))
    assert depth.dtype == np.float32
    np.testing.assert_allclose(depth, MILLIMETRES / 1000, rtol=1e-6)


@pytest.mark.parametrize(("dtype", "encoding"), [(np.uint16, "16UC1"), (np.float32, "32FC1")])
def test_the_scale_takes_the_place_of_the_unit(dtype, encoding):
    assert read_depth(image(np.full((2, 2), 5000, dtype), encoding), 0.0002) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("values", "encoding"),
    [
        (np.array([[2.0, 0, np.nan, np.inf, -np.inf, -1, 1e300]]), "64FC1"),
        (np.array([[2000, 0, 65535]], np.uint16), "16UC1"),
    ],
)
def test_no_invalid_value_becomes_a_distance(values, encoding):
    depth = read_depth(image(values, encoding))
    assert depth[np.isfinite(depth) & (depth != 0)].tolist() == [2.0]


@pytest.mark.parametrize(("channels", "encoding"), [(3, "rgb8"), (1, "mono8")])
def test_a_picture_of_the_depth_is_refused_with_the_accepted_encodings(channels, encoding):
    with pytest.raises(InputError, match=f"{encoding}.*16UC1.*32FC1"):
        read_depth(image(np.dstack([texture()] * channels), encoding))


def test_flow_keeps_x_before_y():
    flow = np.random.default_rng(0).normal(size=(4, 6, 2)).astype(np.float32)
    assert np.array_equal(read_flow(image(flow, "32FC2", padding=2, big=True)), flow)
    with pytest.raises(InputError, match="Send 32FC2"):
        read_flow(image(flow.astype(np.int16), "16SC2"))


@pytest.mark.parametrize(
    ("lowest", "highest", "kept"),
    [(0.0, 0.0, [3, 100, 300]), (4.0, 128.0, [100]), (-16.0, 128.0, [3, 100])],
)
def test_disparities_outside_the_range_are_unknown(lowest, highest, kept):
    values = np.array([[-1, 0, 3, 100, 300, np.nan, np.inf]])
    read = read_disparity(disparity(values, min_disparity=lowest, max_disparity=highest))
    assert read[~np.isnan(read)].tolist() == kept


@pytest.mark.parametrize(
    ("window", "rows", "columns"),
    [((0, 0, 0, 0), 6, 8), ((2, 1, 3, 4), 4, 3), ((2, 1, 2**32 - 1, 900), 5, 6), ((9, 0, 4, 4), 0, 0)],
)
def test_the_valid_window_is_clamped_to_the_image(window, rows, columns):
    sent = disparity(np.full((6, 8), 5.0))
    area = sent.valid_window
    area.x_offset, area.y_offset, area.width, area.height = window
    known = np.isfinite(read_disparity(sent))
    assert known.shape == (6, 8)
    assert known.sum() == known[window[1] :, window[0] :][:rows, :columns].sum() == rows * columns


def test_a_disparity_in_fixed_point_is_refused():
    sent = disparity(np.ones((2, 2)))
    sent.image = image(np.ones((2, 2), np.int16), "16SC1")
    with pytest.raises(InputError, match="Send 32FC1"):
        read_disparity(sent)


@pytest.mark.parametrize(
    ("f", "t"), [(100, 0), (100, -0.5), (0, 0.5), (-100, -0.5), (np.nan, 1), (1, np.inf)]
)
def test_a_disparity_without_a_positive_baseline_is_refused(f, t):
    with pytest.raises(CalibrationError, match=f"f = {f:g} and t = {t:g}"):
        focal_baseline(disparity(np.ones((2, 2)), f, t))
