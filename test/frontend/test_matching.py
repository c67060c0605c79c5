"""Patches, the row search and the corner grid, on a texture that is shifted by known amounts."""

import cv2
import numpy as np
import pytest

from mef_odometry.frontend import corners
from mef_odometry.frontend.patches import Templates
from mef_odometry.frontend.stereo_search import RowSearch

_NOISE = cv2.GaussianBlur(np.random.default_rng(0).random((120, 400), np.float32), (0, 0), 1.5)
TEXTURE = cv2.normalize(_NOISE, None, 20, 200, cv2.NORM_MINMAX)
PIXELS = np.mgrid[150:300:15, 20:100:15].reshape(2, -1)


def moved(matrix):
    return cv2.warpAffine(TEXTURE, np.array(matrix, float), (400, 120), flags=cv2.INTER_LANCZOS4)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.2, 40)])
def test_a_shift_is_found_whatever_the_exposure(gain, offset):
    image = gain * moved([[1, 0, 0.75], [0, 1, -0.375]]) + offset
    found, correlation = Templates(TEXTURE, PIXELS).align(image, PIXELS)
    assert np.median(np.hypot(*(found - PIXELS - [[0.75], [-0.375]]))) < 0.05
    assert np.median(correlation) > 0.98


def test_a_predicted_warp_makes_a_nearing_patch_match():
    image, expected = moved([[1.3, 0, -60], [0, 1.3, -18]]), 1.3 * PIXELS - [[60], [18]]
    plain, warped = (
        np.median(
            np.hypot(
                *(
                    Templates(TEXTURE, PIXELS, np.eye(2)[:, :, None] / zoom).align(image, expected)[0]
                    - expected
                )
            )
        )
        for zoom in (1, 1.3)
    )
    assert warped < min(0.05, plain / 2)


def test_nothing_matches_outside_the_image_or_in_a_flat_one():
    templates = Templates(TEXTURE, PIXELS)
    assert not templates.align(TEXTURE, PIXELS + 1e6)[1].any()
    assert np.median(templates.align(0 * TEXTURE, PIXELS)[1]) < 0.1


def test_an_edge_counts_only_across_itself():
    edge = np.tile(100 + 50 * np.tanh(np.arange(-20, 20, dtype=np.float32) / 2), (40, 1))
    across, along = np.diag(Templates(edge, np.array([[20.0], [20.0]])).covariance(np.array([0.99]))[:, :, 0])
    assert along > 100 * across


@pytest.mark.parametrize("disparity", [-1.5, 0.0, 12.25, 60.0])
def test_the_row_search(disparity):
    search = RowSearch(0)
    found = search.disparities(TEXTURE, moved([[1, 0, -disparity], [0, 1, 0]]), PIXELS)
    assert np.mean(np.abs(found - disparity) < 0.3) > 0.6
    assert not search.swapped


def test_a_swap_is_remembered_through_a_pair_that_shows_nothing():
    search, right = RowSearch(0), moved([[1, 0, -20], [0, 1, 0]])
    for pair in ((right, TEXTURE), (TEXTURE, TEXTURE)):
        assert np.isnan(search.disparities(*pair, PIXELS)).all()
        assert search.swapped


def test_each_cell_offers_its_corner():
    image = np.zeros((48, 88), np.uint8)
    image[14:, 54:] = 200
    grid = corners.Grid(image.shape, 8)
    pixels, scores = grid.best(corners.corner_score(image))
    assert grid.cell_of(pixels).tolist() == list(range(8))
    np.testing.assert_allclose(pixels[:, corners.textured(scores)], [[54], [14]], atol=1)
    assert grid.first_in_cell(pixels[:, [3, 1, 3]]).tolist() == [True, True, False]
