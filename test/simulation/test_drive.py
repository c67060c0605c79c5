import cv2
import numpy as np
import pytest

from mef_odometry.errors import InputError, SettingError
from mef_odometry.geometry import se3
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation import RenderedDrive, rendered_drive, write_kitti
from mef_odometry.simulation.lorry import Lorry

SIZE = (620, 188)


@pytest.fixture(scope="module")
def stereo():
    return RenderedDrive(size=SIZE, noise=0)


@pytest.fixture(scope="module")
def depth():
    return RenderedDrive(size=SIZE, noise=0, input="depth")


def misalignment(first, second):
    """Where the first image's corners lie in the second, less where they lie in the first.

    Where the second is black, it did not see the scene, and there is nothing to compare.
    """
    in_both = cv2.erode((second > 0).astype(np.uint8), np.ones((11, 11), np.uint8))
    corners = cv2.goodFeaturesToTrack(first, 400, 0.01, 6, mask=in_both)
    found, _, _ = cv2.calcOpticalFlowPyrLK(first, second, corners, None, winSize=(11, 11), maxLevel=1)
    return (found - corners)[:, 0]


def seen_from_first(camera, depth, T_first_second, second):
    """The second image, moved onto the first one's pixels by the true depth and motion."""
    z = np.where(depth > 0, depth, 1e6)[..., None]
    points = np.dstack([camera.normalise(np.indices(depth.shape[::-1]).T) * z, z])
    moved = (points - T_first_second[:3, 3]) @ T_first_second[:3, :3]
    pixels = camera.to_pixels(moved[..., :2] / moved[..., 2:]).astype(np.float32)
    return cv2.remap(second, pixels, None, cv2.INTER_LANCZOS4)


def assert_aligned(first, second, within):
    shifts = misalignment(first, second)
    assert len(shifts) > 200
    assert np.abs(np.median(shifts, axis=0)).max() < within / 2
    assert np.median(np.abs(shifts), axis=0).max() < within


@pytest.mark.parametrize("index", [0, 90, 310])
def test_images_depth_and_truth_agree_to_a_twentieth_of_a_pixel(stereo, depth, index):
    pose, later = stereo.truth.poses[index : index + 2]
    frame, z = stereo.render(pose), depth.render(pose).depth
    right = seen_from_first(stereo.camera, z, stereo.T_left_right, frame.right)
    moved = seen_from_first(stereo.camera, z, se3.inverse(pose) @ later, stereo.render(later).image)
    assert_aligned(frame.image, right, within=0.05)
    assert_aligned(frame.image, moved, within=0.05)


def test_the_road_does_not_flicker_at_grazing_angles(stereo):
    """A step of 1 cm moves no road pixel by more than a fifth of its size. Aliased texture would change."""
    before, after = (stereo.render(se3.exp(np.array([0, 0, 0, 0, 0, z]))).image for z in (0, 0.01))
    far_road = np.s_[100:125, 200:400]
    assert before[far_road].std() > 8
    assert np.abs(before[far_road] - after[far_road].astype(float)).mean() < 0.5


@pytest.mark.parametrize("lens", ["plumb_bob", "rational_polynomial", "equidistant"])
def test_raw_images_rectify_to_the_ideal_ones(stereo, lens):
    raw = RenderedDrive(size=SIZE, noise=0, lens=lens)
    frame, ideal = raw.render(np.eye(4)), stereo.render(np.eye(4))
    assert np.median(np.abs(misalignment(ideal.image, frame.image))) > 1
    rectified = Rectifier(raw.rig).apply(frame)
    assert_aligned(ideal.image, rectified.image, within=0.05)
    assert_aligned(ideal.right, rectified.right, within=0.05)


def test_depth_puts_the_road_under_the_wheels_and_leaves_the_sky_unknown(depth):
    frame = depth.render(np.eye(4))
    z = frame.depth[-1]
    rays = depth.camera.normalise(np.column_stack([np.arange(SIZE[0]), np.full(SIZE[0], SIZE[1] - 1)]))
    points = np.column_stack([rays * z[:, None], z, np.ones_like(z)]) @ depth.T_base_camera.T
    assert np.abs(points[:, 2]).max() < 0.05  # the suspension's travel
    assert frame.depth.dtype == np.float32
    assert frame.right is None
    assert np.median(frame.image[frame.depth == 0]) > 200
    assert frame.depth.max() > 80


def test_the_drive_turns_brakes_and_stops_as_a_car_does(stereo):
    poses = stereo.truth.poses @ se3.inverse(stereo.T_base_camera)
    twists = 10 * np.array([se3.log(step) for step in np.linalg.inv(poses[:-1]) @ poses[1:]])
    assert np.allclose(stereo.truth.poses[0], np.eye(4))
    assert twists[:, 3].sum() / 10 == pytest.approx(200, abs=1)
    assert (np.abs(twists).max(axis=1) < 1e-6).sum() >= 10
    assert twists[:, 2].min() < -0.25 < 0.25 < twists[:, 2].max()
    assert 2 < np.abs(10 * np.diff(twists[:, 3])).max() < 4
    assert np.abs(twists[:, 4]).max() < 0.02
    assert 0.002 < np.abs(twists[:, :2]).max() < 0.05


def test_a_seed_fixes_the_drive_and_a_longer_one_begins_alike():
    short, long, other = (rendered_drive(m, seed, size=(160, 48)) for m, seed in ((5, 1), (900, 1), (5, 2)))
    assert np.array_equal(next(short.frames()).image, next(short.frames()).image)
    assert not np.array_equal(next(short.frames()).image, next(other.frames()).image)
    assert np.allclose(short.truth.poses, long.truth.poses[: short.length])
    assert short.length == len(list(short.frames()))


def test_noise_has_its_size_and_differs_between_stamps():
    drive = RenderedDrive(5, size=SIZE, noise=3)
    first, second = (drive.render(np.eye(4), stamp).image.astype(float) for stamp in (0.0, 0.1))
    assert (first - second).std() / np.sqrt(2) == pytest.approx(3, rel=0.05)


def test_a_kitti_folder_reads_back(tmp_path):
    drive = rendered_drive(3, size=(160, 48), rate=20)
    read = open_recording(write_kitti(drive, tmp_path / "a drive"))
    assert np.allclose(read.truth.poses, drive.truth.poses)
    assert np.allclose(read.rig.right.P, drive.rig.right.P)
    for ours, theirs in zip(drive.frames(), read.frames(), strict=True):
        assert ours.stamp == pytest.approx(theirs.stamp)
        assert np.array_equal(ours.right, theirs.right)
    with pytest.raises(InputError, match="only rectified stereo"):
        write_kitti(rendered_drive(3, size=(160, 48), input="depth"), tmp_path)


@pytest.mark.parametrize(
    ("option", "text"),
    [
        ({"length_m": float("nan")}, "length is nan"),
        ({"seed": -1}, "seed is -1"),
        ({"rate": 0}, "rate is 0"),
        ({"lens": "wide"}, "one of plumb_bob"),
        ({"lorry": Lorry(gap=0)}, "gap to the lorry is 0"),
    ],
)
def test_bad_options_are_refused_by_name(option, text):
    with pytest.raises(SettingError, match=text):
        rendered_drive(**option)


@pytest.mark.parametrize("twist", [(-1.5, 0, 0, 0, 0, 0), (0, 0, 0, 0, 2, 0)])
def test_poses_that_cannot_be_rendered_are_refused(stereo, twist):
    with pytest.raises(InputError, match="above the road"):
        stereo.render(se3.exp(np.array(twist, float)))


def test_a_lorry_pulls_in_and_stops_and_starts_with_the_vehicle():
    options = {"stop_and_go": True, "lorry": Lorry(gap=4, play=0.2), "size": SIZE, "noise": 0}
    drive, stereo = RenderedDrive(50, input="depth", **options), RenderedDrive(50, **options)
    poses, stamps = drive.truth.poses, drive.truth.stamps
    speeds = 10 * np.linalg.norm(np.diff(poses[:, :3, 3], axis=0), axis=1)
    assert speeds.max() == pytest.approx(3, abs=0.05)
    assert np.count_nonzero(np.diff(speeds < 1e-4)) >= 4

    first, *later = (drive.render(poses[k], stamps[k]).depth for k in (0, 45, 82, 88, 150))
    assert first[first > 0].min() > 4.5
    gaps = [depth[90, 300] for depth in later]
    assert gaps == pytest.approx([4] * 4, abs=0.22)
    assert abs(gaps[1] - gaps[2]) < 1e-3 < 0.05 < np.ptp(gaps)
    assert [np.mean((depth > 0) & (depth < 4.4)) for depth in later] == pytest.approx([0.55] * 4, abs=0.04)
    frame = stereo.render(poses[45], stamps[45])
    assert_aligned(
        frame.image, seen_from_first(stereo.camera, later[0], stereo.T_left_right, frame.right), 0.05
    )
