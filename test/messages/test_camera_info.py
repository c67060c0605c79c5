import cv2
import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.messages.camera_info import calibration_key, read_lens
from test.messages.builders import K, info

D = np.array([0.3, 0.0, 0.0, 0.0, 0.0])


def with_roi(window, do_rectify=False, **fields):
    sent = info(baseline=0.5, **fields)
    roi = sent.roi
    roi.x_offset, roi.y_offset, roi.width, roi.height, roi.do_rectify = *window, do_rectify
    return sent


def test_every_matrix_is_read():
    R = cv2.Rodrigues(np.array([0.01, 0.02, 0.03]))[0]
    lens = read_lens(info(0.5, d=D[:4], r=R.ravel(), distortion_model="equidistant"), raw=True)
    assert (lens.size, lens.model, lens.P[0, 3]) == ((64, 48), "equidistant", -50)
    assert all(map(np.array_equal, (lens.K, lens.P[:, :3], lens.D, lens.R), (K, K, D[:4], R)))


@pytest.mark.parametrize(
    ("window", "binning", "size"),
    [
        ((0, 0, 0, 0), (0, 0), (64, 48)),
        ((0, 0, 64, 48), (1, 1), (64, 48)),
        ((0, 0, 0, 0), (2, 4), (32, 12)),
        ((10, 4, 40, 30), (0, 0), (40, 30)),
        ((10, 4, 40, 30), (2, 2), (20, 15)),
    ],
)
def test_a_point_falls_where_the_cropped_and_binned_image_has_it(window, binning, size):
    lens = read_lens(with_roi(window, binning_x=binning[0], binning_y=binning[1]), raw=False)
    point = np.array([0.2, -0.1, 2.0])
    for matrix, shift in ((lens.K @ np.eye(3, 4), 0), (lens.P, 0.5)):
        on_sensor = (K @ (point - (shift, 0, 0)))[:2] / 2
        expected = (on_sensor - window[:2]) / np.maximum(binning, 1)
        assert (matrix @ [*point, 1])[:2] / 2 == pytest.approx(expected)
    assert lens.size == size


def test_a_rectified_window_is_used_only_for_images_that_do_not_have_the_raw_ones_size():
    sent = with_roi(
        (4, 4, 56, 40), do_rectify=True, d=D, p=np.array([[50.0, 0, 32, 0, 0, 55, 24, 0, 0, 0, 1, 0]])
    )
    assert read_lens(sent, raw=False, image_size=(56, 40)).P[0, 2] == 28
    lens = read_lens(sent, raw=False, image_size=(26, 18))
    assert lens.size == (26, 18)
    assert lens.P[:2, 2] == pytest.approx([13, 9])


@pytest.mark.parametrize("left_out", [{"k": np.zeros(9)}, {"p": np.zeros(12)}, {"r": np.zeros(9)}])
def test_a_matrix_that_a_driver_leaves_empty_follows_from_the_others(left_out):
    lens = read_lens(info(distortion_model="", **left_out), raw=True)
    assert all(map(np.array_equal, (lens.K, lens.P[:, :3], lens.R), (K, K, np.eye(3))))
    assert lens.model == "plumb_bob"


def test_a_size_of_zero_is_no_size():
    assert read_lens(info(size=(0, 0)), raw=False).size is None


@pytest.mark.parametrize(
    ("sent", "words"),
    [
        (info(K=np.zeros((3, 3))), "not calibrated"),
        (info(k=np.zeros(9), d=D), "not calibrated"),
        (info(K=K * np.nan), "not finite"),
        (info(d=D * np.nan), "not finite"),
        (with_roi((40, 0, 40, 48)), "leaves its 64×48 image"),
    ],
)
def test_a_calibration_that_cannot_be_used_is_refused(sent, words):
    with pytest.raises(CalibrationError, match=words):
        read_lens(sent, raw=True)


def test_the_key_follows_the_calibration_and_not_the_header():
    assert calibration_key(info(stamp=5, frame_id="other")) == calibration_key(info())
    others = [info(0.5), info(d=D), info(binning_x=2), info(size=(8, 8)), with_roi((2, 2, 8, 8)), info()]
    assert len(set(map(calibration_key, others))) == len(others)
