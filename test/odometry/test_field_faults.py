"""Scenes that are hard on a camera's geometry: flat, far or all but empty, for a pair and for one camera."""

from dataclasses import replace
from functools import cache, partial

import cv2
import numpy as np
import pytest

from mef_odometry import Status
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.simulation import ConsumerImu, faults
from mef_odometry.simulation.footage import film
from mef_odometry.simulation.motion import motion, ramps
from mef_odometry.simulation.mounted import MountedCamera, aimed
from mef_odometry.simulation.scene import Scene, open_ground, upright
from mef_odometry.simulation.textures import Surface
from test.odometry.robot import GRAVEL, ROOM, beyond_four_sigma, final_error, robot, speed_ratio

pytestmark = pytest.mark.slow

MONO = {"kind": "mono"}


@cache
def drone():
    """15 m above gravel, where its 9.5 cm pair sees a disparity of 1.35 px."""
    way = motion(
        4,
        ahead=ramps((0, 3.0), (2, 3.4), (4, 2.9)),
        yaw_rate=ramps((0, 0.1), (4, -0.1)),
        pitch=ramps((0, 0.02), (1, 0.05), (3, -0.02), (4, 0.02)),
        start=(0, 0, 15),
    )
    camera = MountedCamera(aimed((0, 0, 0), down=90), baseline=0.095, rate=10)
    return film(Scene(open_ground(Surface("gravel", 0.03))), way, 4, camera, ConsumerImu())


def test_far_above_flat_ground_no_disparity_offset_is_invented():
    result = play(drone())
    assert result.problems == {}
    assert abs(result.estimates[-1].health.rig["disparity_offset_px"]) < 0.15
    assert speed_ratio(result.since(1)) == pytest.approx(1, abs=0.15)
    assert beyond_four_sigma(result) <= 0.05


@pytest.mark.parametrize("pixels", [-0.3, 0.3])
def test_far_above_flat_ground_a_true_offset_is_found_or_covered(pixels):
    result = play(drone().changed(partial(faults.bent_rig, sideways=pixels, down=0)))
    assert len(result.twists.indices) >= 0.9 * len(result.estimates)
    assert beyond_four_sigma(result) <= 0.05
    assert (np.abs(result.position_errors[-1]) <= 4 * result.position_deviations[-1]).all()


@cache
def up_to_a_wall():
    """From 2.3 to 1.5 m before it. Its pattern is faint."""
    return robot(2, Scene(upright(-1.6, 0, (8, 8, 2.8), surface=Surface(contrast=0.3))), ahead=0.4)


@pytest.mark.parametrize("sensors", ["none", "IMU", "IMU and speed"])
def test_the_way_up_to_a_wall(sensors):
    footage = up_to_a_wall() if "speed" in sensors else up_to_a_wall().without_speed()
    result = play(footage if "IMU" in sensors else footage.without_imu())
    assert final_error(result) <= 0.05 * result.path_length


@pytest.mark.parametrize("start", range(8))
def test_one_camera_that_looks_down_on_gravel_starts_right(start):
    """Two views of a plane allow a second motion, which pitches. Every other start has an IMU."""
    down = 45 + 5 * (start // 2)
    way = {"ahead": 0.4, "start": (start, 0, 0), "heading": start}
    footage = robot(1.6, GRAVEL, height=0.5, down=down, camera=MONO, seed=start, **way)
    result = play(footage if start % 2 else footage.without_imu())
    assert np.abs(result.since(1).twists.errors[:, 3:]).max() < 0.05
    assert speed_ratio(result.since(1)) == pytest.approx(1, abs=0.1)
    assert beyond_four_sigma(result) <= 0.05
    assert result.problems == {}


@pytest.mark.parametrize(("down", "rate", "seconds"), [(15, 30, 2.5), (0, 15, 3), (15, 2, 6)])
def test_the_camera_s_height_gives_a_slow_robot_its_scale(down, rate, seconds):
    footage = robot(seconds, height=0.5, down=down, camera={"kind": "mono", "rate": rate}, ahead=0.4)
    result = play(footage.without_imu().without_speed(), camera_height=0.5)
    assert speed_ratio(result.since(2 / 3 * seconds)) == pytest.approx(1, abs=0.15)
    assert beyond_four_sigma(result) <= 0.05


def test_a_scale_that_an_imu_cannot_show_is_named():
    result = play(robot(2.4, camera=MONO, ahead=0.4).without_speed())
    assert result.named_at("scale").min(initial=np.inf) <= 2
    assert "scale" in result.estimates[-1].health.problems
    assert beyond_four_sigma(result) <= 0.05


def dots(places):
    """Pictures of nothing but dots. `places` gives their (n, 2) pixels for a frame's index."""

    def change(frames):
        for index, frame in enumerate(frames):
            image = np.full_like(frame.image, 90)
            for x, y in np.rint(places(index)).astype(int).tolist():
                image[y - 2 : y + 3, x - 2 : x + 3] = 220
            image = cv2.GaussianBlur(image, (0, 0), 1)
            yield replace(frame, image=image, right=np.roll(image, -3, axis=1))

    return change


ROW = np.cumsum([11, 14, 9, 17, 12, 10, 16, 13, 9, 15, 11, 18, 10, 14, 12, 16, 9, 13])
SCATTERED = np.random.default_rng(0).uniform((20, 20), (260, 160), (40, 2))
FLOW = np.array([3, 0])
DEGENERATE = {
    "a bare wall": iter,
    "one point": dots(lambda index: SCATTERED[:1] + index * FLOW),
    "five points": dots(lambda index: SCATTERED[:5] + index * FLOW),
    "points that run out": dots(lambda index: SCATTERED[: max(40 - 6 * index, 0)] + index * FLOW),
    "points on a row": dots(lambda index: np.column_stack([ROW + 3 * index, np.full(len(ROW), 90)])),
    "points on a slant": dots(lambda index: np.column_stack([ROW + 3 * index, 20 + ROW / 2])),
    "points that all move alike": dots(lambda index: SCATTERED + index * FLOW),
    "points that never move": dots(lambda index: SCATTERED),
}


@cache
def before_a_bare_wall():
    scene = Scene(replace(ROOM.shell, surface=Surface(contrast=0.03)))
    return robot(0.9, scene, camera={"size": (320, 180), "rate": 10}, ahead=0.4, start=(4, 0, 0))


@pytest.mark.parametrize("view", DEGENERATE)
def test_a_degenerate_view_still_gets_estimates(view):
    pair = before_a_bare_wall().changed(DEGENERATE[view])
    for footage in (pair.without_speed(), pair.as_mono().without_imu(), pair.as_mono().without_speed()):
        estimates = play(footage).estimates
        assert len(estimates) == 10
        for estimate in estimates:
            assert estimate.status in Status
            assert np.isfinite(estimate.pose).all() and np.isfinite(estimate.twist).all()
            assert np.isfinite([estimate.pose_covariance, estimate.twist_covariance]).all()


def test_a_pair_whose_disparities_are_under_a_pixel_is_not_sure_of_its_speed():
    """It looks ahead from 12 m up, where the nearest ground has a disparity of half a pixel."""
    ground = Scene(open_ground(Surface("gravel", 0.1)))
    result = play(robot(4, ground, height=12, down=0.4, ahead=3.0).without_imu().without_speed())
    twists = result.twists
    assert twists.deviations[-1, :3].max() > 0.1 * np.linalg.norm(twists.estimated[-1, :3])
    assert beyond_four_sigma(result) <= 0.05
