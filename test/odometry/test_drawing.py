import numpy as np

from mef_odometry.odometry.drawing import debug_image
from mef_odometry.odometry.estimate import Estimate, Features, Status


def estimate_with(pixels, inlier):
    pixels = np.array(pixels, float).reshape(-1, 2)
    features = Features(pixels, pixels - (10, 0), np.ones((len(pixels), 3)), np.array(inlier, bool))
    return Estimate(
        0.0, np.eye(4), np.zeros(6), np.eye(6), np.eye(6), Status.TRACKING, find_features=lambda: features
    )


def test_inliers_are_green_and_outliers_red_on_a_copy():
    image = np.full((100, 200), 90, np.uint8)
    drawn = debug_image(image, estimate_with([(50, 60), (150, 60)], [True, False]))
    assert drawn.shape == (100, 200, 3)
    assert drawn[60, 43].argmax() == 1
    assert drawn[60, 150].argmax() == 2
    assert (drawn[90] == 90).all()
    assert (image == 90).all()


def test_points_that_cannot_be_drawn_are_left_out():
    image = np.full((100, 200), 90, np.uint8)
    drawn = debug_image(image, estimate_with([(np.nan, 1), (1e12, 60)], [True, False]))
    assert np.array_equal(drawn, debug_image(image, estimate_with([], [])))


def test_twelve_bits_in_sixteen_are_not_drawn_black():
    image = np.tile(np.linspace(0, 4095, 200).astype(np.uint16), (100, 1))
    assert debug_image(image, estimate_with([], []))[-1, [0, -1], 0].tolist() == [0, 255]
