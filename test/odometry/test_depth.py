"""The depth and disparity models on a rendered street."""

import cv2
import numpy as np
import pytest

from mef_odometry import DepthCamera, DepthOdometry, DisparityOdometry, MefError
from mef_odometry.frontend.dense import dense_flow
from mef_odometry.frontend.maps import DepthMap
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from test.odometry.test_stereo import end_error


def camera_of(street, **lens):
    return DepthCamera(street.camera.fx, street.camera.fy, street.camera.cx, street.camera.cy, **lens)


def tracked(street, frames, convert=lambda depth: depth, **settings):
    odometry = DepthOdometry(camera_of(street), **settings)
    return [odometry.track(frame.stamp, frame.image, convert(frame.depth)) for frame in frames]


def near(depth):
    return np.where(depth < 60, depth, 0)


@pytest.mark.parametrize("flow", ["sparse", "dense"])
def test_a_drive(depth_street, depth_frames, flow):
    assert end_error(depth_street, tracked(depth_street, depth_frames, flow=flow)) < 0.01


def test_millimetres_give_the_motion_of_metres(depth_street, depth_frames):
    metres = tracked(depth_street, depth_frames, near)
    millimetres = tracked(depth_street, depth_frames, lambda d: np.rint(1000 * near(d)).astype(np.uint16))
    np.testing.assert_allclose(millimetres[-1].pose, metres[-1].pose, atol=0.02)


def test_millimetres_taken_for_metres_get_a_warning(depth_street, depth_frames):
    estimate = tracked(depth_street, depth_frames[:1], lambda depth: 1000 * depth)[0]
    assert "depth_scale" in estimate.health.problems["depth_units"]


def test_invalid_depths_are_ignored(depth_street, depth_frames):
    rng = np.random.default_rng(0)

    def holed(depth):
        holes = rng.choice([0, np.nan, np.inf, -np.inf], depth.shape)
        return np.where(rng.random(depth.shape) < 0.1, holes, depth)

    assert end_error(depth_street, tracked(depth_street, depth_frames, holed)) < 0.01


def test_no_valid_depth_is_no_measurement(depth_street, depth_frames):
    for each in tracked(depth_street, depth_frames, lambda depth: depth * np.nan):
        assert each.status in ("initializing", "lost")
        assert "no_depth" in each.health.problems


def test_depth_that_was_taken_later_than_its_image(depth_street):
    rate, delay = np.array([0.2, 0.8, 0, 0, 0, 5.0]), 0.03
    true, late = (depth_street.render(se3.exp(rate * t)).depth for t in (0, delay))
    pixels, depths = np.mgrid[60:560:20, 20:170:10].reshape(2, -1), DepthMap(camera_of(depth_street))

    def error(stated):
        depths.load(Frame(0.0, depth=late, depth_stamp=stated), None)
        found = depths.acquire(pixels.astype(float), rate)
        return np.median(np.abs(found.value * true[pixels[1], pixels[0]] - 1)[found.weight > 0])

    assert error(delay) < 0.002 < 0.02 < error(None)


@pytest.mark.parametrize(
    "lens",
    [
        {"distortion": (0.26, -0.95, -0.005, 0.003, 1.16)},
        {
            "distortion": (0.3, -0.1, 0.001, 0.002, 0.01, 0.4, -0.1, 0.02),
            "distortion_model": "rational_polynomial",
        },
        {"distortion": (0.01, -0.02, 0.003, 0.0), "distortion_model": "equidistant"},
    ],
)
def test_a_lens_is_undone(lens):
    camera, positions = (
        DepthCamera(517, 516, 318, 255, **lens),
        np.random.default_rng(0).uniform(-0.45, 0.45, (50, 2)),
    )
    pixels = camera.to_pixels(positions)
    np.testing.assert_allclose(camera.normalise(pixels), positions, atol=1e-5)
    if "distortion_model" not in lens or len(lens["distortion"]) == 8:
        rays, zero = np.column_stack([positions, np.ones(50)]), np.zeros(3)
        expected = cv2.projectPoints(rays, zero, zero, camera.matrix, np.array(lens["distortion"]))[0]
        np.testing.assert_allclose(pixels, expected[:, 0], atol=1e-9)


def test_disparity(depth_street, depth_frames):
    camera = depth_street.camera
    odometry = DisparityOdometry(camera)
    with np.errstate(divide="ignore"):
        estimates = [
            odometry.track(f.stamp, f.image, camera.fx * camera.baseline / f.depth) for f in depth_frames
        ]
    assert end_error(depth_street, estimates) < 0.01


def test_given_flow_needs_no_image(depth_street, depth_frames):
    odometry, before, estimates = DepthOdometry(camera_of(depth_street), flow="topic"), None, []
    for frame in depth_frames:
        flow = None if before is None else dense_flow(before.image, frame.image)
        estimates.append(odometry.track(frame.stamp, None, frame.depth, flow=flow))
        before = frame
    assert end_error(depth_street, estimates) < 0.03


def test_flow_that_would_be_ignored_is_refused(depth_street, depth_frames):
    frame = depth_frames[0]
    with pytest.raises(MefError, match="flow='topic'"):
        DepthOdometry(camera_of(depth_street)).track(
            0, frame.image, frame.depth, flow=np.zeros((188, 620, 2))
        )
