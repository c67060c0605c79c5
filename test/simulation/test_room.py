import cv2
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import cKDTree

from mef_odometry.errors import SettingError
from mef_odometry.geometry import se3
from mef_odometry.simulation import RenderedRoom, rendered_room
from mef_odometry.simulation.paths import body_pose, circling, standing, straight, swaying
from mef_odometry.simulation.projector import Projector
from mef_odometry.simulation.room import Walker
from test.simulation.test_drive import assert_aligned, seen_from_first

SMALL = {"size": (320, 240), "noise": 0}
TO_RIGHT = body_pose((0.05, 0, 0))


def tumbling(t):
    return body_pose((0.5 * t, 0, 1.5), 2 + t, 0.7, 0.5 - t)


@pytest.mark.parametrize("path", [straight(), circling(), swaying(), tumbling])
def test_images_depth_and_truth_agree_to_a_twentieth_of_a_pixel(path):
    room = RenderedRoom(1 / 30, path, **SMALL)
    (frame, later), depth = room.frames(), RenderedRoom(1 / 30, path, input="depth", **SMALL).render(0).depth
    assert depth.min() > 0.5
    for motion, image in ((TO_RIGHT, frame.right), (room.truth.poses[1], later.image)):
        assert_aligned(frame.image, seen_from_first(room.camera, depth, motion, image), within=0.05)


def test_squares_too_small_to_see_are_plain_grey():
    wall = RenderedRoom(chequer=0.01, **SMALL).render(0).image[40:160, 120:200]
    assert np.abs(wall - 128.0).max() < 4


def test_the_chequer_has_its_size():
    row = RenderedRoom(chequer=0.1, noise=0).render(0).image[50:70, 220:420].astype(float)
    edges = np.flatnonzero(np.diff(row[row.std(axis=1).argmax()] > 128))
    assert np.diff(edges).mean() == pytest.approx(383 * 0.1 / 3, rel=0.01)


@pytest.mark.parametrize(("distance", "grey"), [(2, 80), (4, 320)])
def test_dots_lie_on_the_wall_in_both_cameras_and_fade_with_distance(distance, grey):
    """Both are equally bright on the wall. Rounding to 8 bits would shift the centroid of a faint dot."""
    plain, lit = (
        RenderedRoom(0.1, standing((3.5 - distance, 0, 1.4)), projector=projector, **SMALL).render(0)
        for projector in (None, Projector(300, grey))
    )
    left, right = (
        cv2.subtract(getattr(lit, name), getattr(plain, name))[80:150, 130:190] for name in ("image", "right")
    )
    centres = []
    for dots in (left, right):
        labels, count = ndimage.label(dots)
        centres.append(np.array(ndimage.center_of_mass(dots, labels, range(1, count + 1))))
        assert np.median(ndimage.maximum(dots, labels, range(1, count + 1))) == pytest.approx(80, rel=0.2)
    misses, _ = cKDTree(centres[0]).query(centres[1] + (0, 191.5 * 0.05 / distance))
    assert len(misses) > 5
    assert np.median(misses) < 0.05


def test_a_rolling_shutter_takes_each_row_at_its_own_time():
    rolling, instant = (
        RenderedRoom(1, tumbling, readout=0.04, **SMALL).render(0.5),
        RenderedRoom(1, tumbling, **SMALL),
    )
    for row in (0, 60, 239):
        at_its_time, at_the_stamp = (
            np.abs(instant.render(t).image[row] - rolling.image[row].astype(float)).mean()
            for t in (0.5 + 0.04 * (row / 239 - 0.5), 0.5)
        )
        assert at_its_time < 1 < 4 < at_the_stamp


def test_the_walker_crosses_at_its_distance_and_speed():
    room = RenderedRoom(6, standing(), walker=Walker(1.5, 0.8), input="depth", **SMALL)
    middles = [np.flatnonzero(np.abs(room.render(t).depth[60] - 1.5) < 1e-3).mean() for t in (3, 3.5)]
    assert middles == pytest.approx([159.5, 159.5 + 191.5 * 0.4 / 1.5], abs=1)
    assert room.render(0).depth[60].min() > 2


@pytest.mark.parametrize("path", [circling(), swaying()])
def test_paths_are_smooth_and_stay_clear(path):
    poses = rendered_room(60, path, rate=20).truth.poses
    twists = 20 * np.array([se3.log(step) for step in np.linalg.inv(poses[:-1]) @ poses[1:]])
    assert 0.2 < np.linalg.norm(twists[:, 3:], axis=1).mean() < 0.55
    assert 20 * np.abs(np.diff(twists, axis=0)).max() < 3


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"seconds": 10}, "wall or a box after 5.9"),
        ({"rate": 0}, "rate is 0"),
        ({"chequer": -1}, "chequer is -1"),
    ],
)
def test_bad_options_are_refused_by_name(options, text):
    with pytest.raises(SettingError, match=text):
        rendered_room(**options)
