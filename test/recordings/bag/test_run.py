"""`run` on bags of real images."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from mef_odometry.cli.main import main
from mef_odometry.errors import InputError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.messages.fields import read_depth, read_grey
from mef_odometry.messages.topics import LEFT, LEFT_INFO, RIGHT, RIGHT_INFO
from mef_odometry.recordings.bag import open_bag
from mef_odometry.recordings.bag.storage import open_storage
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.trajectory import read_trajectory
from test.recordings.bag.bags import KINDS, recorded, storage_file, write_bag
from test.recordings.bag.test_output import read


def positions(source, folder, *options):
    assert main(["run", str(source), "-o", str(folder / "poses.txt"), *map(str, options)]) == 0
    return read_trajectory(folder / "poses.txt").poses[:, :3, 3]


@pytest.fixture(scope="module")
def kitti(data, tmp_path_factory):
    """The clip's first frames, decoded once, and the trajectory that its folder gives for them."""
    recording = open_recording(data / "kitti_06")
    frames = list(islice(recording.frames(), 12))
    expected = positions(data / "kitti_06", tmp_path_factory.mktemp("a"))
    assert len(expected) == 51
    return replace(recording, frames=lambda: iter(frames)), expected[:12]


@pytest.fixture
def folder(tmp_path):
    """Emptied after the test, since each bag takes 11 MB."""
    yield tmp_path
    for file in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        file.unlink()


def beginning(recording, count):
    return replace(recording, frames=lambda: islice(recording.frames(), count))


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_bag_gives_the_folders_frames_exactly(kind, kitti, folder):
    recording = beginning(kitti[0], 4)
    found = open_recording(write_bag(folder / "kitti", recorded(recording), kind))
    assert camera_of(found.rig) == camera_of(recording.rig)
    for frame, true in zip(found.frames(), recording.frames(), strict=True):
        assert frame.stamp == pytest.approx(true.stamp, abs=1e-9)
        assert np.array_equal([frame.image, frame.right], [true.image, true.right])


@pytest.mark.parametrize("kind", ["sqlite3 split", "mcap", "ros1"])
def test_each_storage_gives_the_folders_trajectory_to_a_millimetre(kind, kitti, folder):
    recording, expected = kitti
    found = positions(write_bag(folder / "kitti", recorded(recording), kind), folder)
    assert found == pytest.approx(expected, abs=1e-3)


def test_jpeg_gives_it_to_one_percent(kitti, folder):
    recording, expected = kitti
    found = positions(write_bag(folder / "kitti", recorded(recording, jpeg=True), "mcap"), folder)
    assert np.linalg.norm(found - expected, axis=1).max() < 0.01 * np.linalg.norm(expected[-1])


def test_a_cut_bag_gives_the_poses_up_to_the_cut_also_as_a_bag(kitti, folder, capsys):
    recording, expected = kitti
    bag = write_bag(folder / "kitti", recorded(beginning(recording, 10)))
    whole = storage_file(bag).read_bytes()
    storage_file(bag).write_bytes(whole[: len(whole) * 2 // 3])
    assert positions(bag, folder, "--output-bag", folder / "out") == pytest.approx(expected[:6], abs=1e-3)
    assert "kitti.db3 is cut short" in capsys.readouterr().err
    assert [each.pose.pose.position.x for each in read(folder / "out")] == pytest.approx(
        expected[:6, 2], abs=1e-3
    )


def test_swapped_images_end_with_status_2_and_the_cause(kitti, folder, capsys):
    entries = recorded(beginning(kitti[0], 5), {LEFT: f"/{RIGHT}", RIGHT: f"/{LEFT}"})
    assert main(["run", str(write_bag(folder / "kitti", entries))]) == 2
    assert "swapped" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("clip", "names", "options"),
    [
        ("tum_fr1_rpy", {"image": "/camera/rgb/image_color", "depth": "/camera/depth/image"}, []),
        (
            "euroc_v1_01",
            {LEFT: "/cam0/image_raw", RIGHT: "/cam1/image_raw", LEFT_INFO: None, RIGHT_INFO: None},
            ["cam0", "cam1"],
        ),
    ],
)
def test_distorted_cameras_give_their_folders_trajectory(clip, names, options, data, folder):
    bag = write_bag(folder / "clip", recorded(beginning(open_recording(data / clip), 10), names), "ros1")
    files = [next((data / clip).rglob(f"{name}/sensor.yaml")) for name in options]
    found = positions(bag, folder, *["--calibration", *files] if files else [])
    assert found == pytest.approx(positions(data / clip, folder)[:10], abs=1e-5)


def real_message(path, topic):
    with open_storage(path) as storage:
        return storage.deserialise(next(storage.records([topic])))


@pytest.mark.parametrize(
    ("bag", "topic", "shape"),
    [
        ("cras_compressed", "/spot/camera/frontleft/image/compressed", (480, 640)),
        ("cras_compressed", "/spot/camera/hand_mono/image/compressed", (171, 224)),
        ("cras_compressed", "/spot/camera/hand_color/image/compressed", (480, 640)),
        ("fiducials_aruco_images", "/raspicam_node/image/compressed", (960, 1280)),
    ],
)
def test_real_compressed_images_decode(bag, topic, shape, data):
    grey = read_grey(real_message(data / "bags" / f"{bag}.bag", topic))
    assert (grey.shape, grey.dtype) == (shape, np.uint8)
    assert np.corrcoef(grey[1:].ravel(), grey[:-1].ravel())[0, 1] > 0.8


def test_a_real_depth_is_the_same_by_both_transports(data):
    plain, special = (
        read_depth(real_message(data / "bags" / f"cras_{name}.bag", f"/spot/depth/frontleft/image/{name}"))
        for name in ("compressed", "compressedDepth")
    )
    assert np.array_equal(plain, special)
    assert 0.5 < np.median(plain) < 5


def test_a_real_bag_of_one_camera_is_refused_with_what_it_has(data):
    with pytest.raises(InputError, match=r"no topics for odometry, only .*compressed \(camera, 1280×960\)"):
        open_bag(data / "bags" / "fiducials_aruco_images.bag")
