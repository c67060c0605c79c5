"""Rigs, folders, videos and bags as users have them, through `run`."""

import tracemalloc
from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.messages import topics
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.video import Video
from mef_odometry.simulation import Wheels
from test.cli.commands import refusal, succeeding
from test.cli.rigs import recording_of, short, tracks_truly
from test.files.forms import written
from test.recordings import saved
from test.recordings.bag.bags import recorded, write_bag


def on_its_side(drive, frames, quarter_turns):
    """The rig rolled, so that its second camera is below the first (3) or above it (1). Also the new axes."""
    sign, (width, height) = 2 - quarter_turns, drive.rig.left.size
    axes = se3.exp(np.array([0, 0, -sign * np.pi / 2, 0, 0, 0])).round()
    pixels = axes[:3, :3] + np.outer([0, width - 1, 0] if sign > 0 else [height - 1, 0, 0], [0, 0, 1])

    def rolled(lens):
        D = lens.D.copy()
        if len(D):
            D[2:4] = (axes[:2, :2] @ D[[3, 2]])[::-1]
        K, R = pixels @ lens.K @ axes[:3, :3].T, axes[:3, :3] @ lens.R @ axes[:3, :3].T
        return Lens((height, width), K, pixels @ lens.P @ axes.T, D, lens.model, R)

    frames = [
        replace(f, image=np.rot90(f.image, quarter_turns), right=np.rot90(f.right, quarter_turns))
        for f in frames
    ]
    recording = recording_of(drive, frames, rig=Rig(*map(rolled, drive.rig.lenses), raw=drive.rig.raw))
    object.__setattr__(recording, "T_left_right", axes @ drive.T_left_right @ axes.T)
    return recording, frames, axes


@pytest.mark.parametrize("quarter_turns", [1, 3])
@pytest.mark.parametrize(
    ("lens", "calibration"),
    [
        (None, None),
        (None, saved.save_ros_pair),
        ("plumb_bob", saved.save_ros_pair),
        ("plumb_bob", saved.save_camchain),
    ],
)
def test_one_camera_above_the_other(tmp_path, quarter_turns, lens, calibration):
    drive, frames = short(lens=lens)
    recording, frames, axes = on_its_side(drive, frames, quarter_turns)
    if calibration:
        source = saved.save_plain(tmp_path / "drive", recording, frames, calibration)
    else:
        source = write_bag(
            tmp_path / "bag",
            recorded(
                recording,
                {
                    topics.LEFT: "/a/image_rect",
                    topics.RIGHT: "/b/image_rect",
                    topics.LEFT_INFO: "/a/camera_info",
                    topics.RIGHT_INFO: "/b/camera_info",
                },
            ),
        )
    assert "warning" not in tracks_truly(drive, tmp_path, source, axes=axes)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("source", ["folder", "bag", "bag with CameraInfo"])
def test_a_pair_in_one_image(tmp_path, axis, source):
    drive, frames = short(lens="plumb_bob")
    frames = [replace(f, image=np.concatenate([f.image, f.right], axis), right=None) for f in frames]
    arguments = ["--calibration", *saved.save_ros_pair(tmp_path, drive)]
    if source == "folder":
        for n, frame in enumerate(frames):
            saved.save_image(tmp_path / "images" / f"{n}.png", frame.image)
        arguments = [tmp_path]
    else:
        names = {topics.LEFT: "/stereo/image_raw"} | dict.fromkeys(topics.INFOS["stereo"] * (source == "bag"))
        bag = write_bag(tmp_path / "bag", recorded(recording_of(drive, frames), names))
        arguments = [bag, *arguments * (source == "bag")]
    tracks_truly(drive, tmp_path, *arguments)


@pytest.mark.parametrize("save", [saved.save_kitti_odometry, saved.save_plain])
def test_one_camera_s_images_are_not_taken_for_a_pair(tmp_path, save):
    folder = save(tmp_path, *short())
    assert "has left images but no right ones" in refusal("run", next(folder.glob("[il]*[0t]")))


def test_a_chain_that_was_made_from_rectified_images(tmp_path):
    drive, frames = short()
    chain = saved.camchain(drive)
    error = se3.exp(np.radians([0.25, 0, 0.05, 0, 0, 0]))  # as many pixels as 0.1° is at KITTI's size
    chain["cam1"]["T_cn_cnm1"] = (error @ chain["cam1"]["T_cn_cnm1"]).tolist()
    chain["cam0"]["distortion_coeffs"] = [0.002, -0.001, 1e-4, 0]
    folder = saved.save_plain(tmp_path, drive, frames, lambda *_: saved.save_yaml(tmp_path / "a.yaml", chain))
    assert "rectified already" in tracks_truly(drive, tmp_path, folder)


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("I1_{:06d}.png", "I2_{:06d}.png"),
        ("left{}.jpg", "right{}.jpg"),
        ("{:03d}_L.png", "{:03d}_R.png"),
        ("{:03d}_cam0.png", "{:03d}_cam1.png"),
        ("{:03d}_0.png", "{:03d}_1.png"),
        ("cam0_frame{}.png", "cam1_frame{}.png"),
        ("cam0/images/{}.png", "cam1/images/{}.png"),
        ("mav0/cam0/images/{}.png", "mav0/cam1/images/{}.png"),
    ],
)
def test_a_pair_is_told_by_its_names(tmp_path, left, right):
    drive, frames = saved.rendered()
    for n, frame in enumerate(frames):
        saved.save_image(tmp_path / left.format(n), frame.image)
        saved.save_image(tmp_path / right.format(n), frame.right)
    rows = (f"P{n}_roi: {saved.row(lens.P)}" for n, lens in enumerate(drive.rig.lenses, 1))
    written(tmp_path / "calib.txt", saved.lines(rows))
    for found, frame in zip(open_recording(tmp_path).frames(), frames, strict=True):
        assert (
            np.abs(np.subtract([found.image, found.right], [frame.image, frame.right], dtype=int)).mean() < 2
        )


def test_colour_and_depth_in_one_folder_with_a_bare_camera_matrix(tmp_path):
    drive, frames = short(input="depth")
    for n, frame in enumerate(frames):
        millimetres = np.where(frame.depth > 0, 1000 * frame.depth, np.inf).clip(0, 65535).astype(np.uint16)
        saved.save_image(tmp_path / f"frame-{n:06d}.color.jpg", np.dstack([frame.image] * 3))
        saved.save_image(tmp_path / f"frame-{n:06d}.depth.png", millimetres)
    written(tmp_path / "camera-intrinsics.txt", saved.lines(map(saved.row, drive.camera.matrix)))
    tracks_truly(drive, tmp_path, tmp_path)


def test_frames_without_depth_are_tracked(tmp_path):
    drive, frames = short(input="depth")
    listed = (saved.save_tum(tmp_path, drive, frames) / "depth.txt").read_text().splitlines()
    written(tmp_path / "depth.txt", saved.lines(listed[:3] + listed[4:6] + listed[7:]))
    err = succeeding("run", tmp_path).err
    assert "8 poses: 1 initializing, 7 tracking" in err
    assert "tracked without depth, as are 1 more" in err


@pytest.mark.parametrize("flow", ["sparse", "dense"])
def test_frames_without_a_right_image_are_tracked(tmp_path, flow):
    folder = saved.save_plain(tmp_path, *short())
    (folder / "right" / "3.png").unlink()
    written(folder / "right" / "6.png", "damaged")
    err = tracks_truly(short()[0], tmp_path, folder, "--flow", flow)
    assert "3.png is tracked without depth" in err
    assert "6.png: The image is damaged" in err


def save_video(path, images, rate=10):
    codec = "mp4v" if path.suffix == ".mp4" else "FFV1"
    writer = None
    for image in images:
        writer = writer or cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), rate, image.shape[::-1])
        writer.write(np.dstack([image] * 3))
    writer.release()
    return path


def side_by_side(folder, name, rate=10):
    drive, frames = short()
    saved.save_ros_pair(folder, drive)
    return drive, save_video(folder / name, (np.hstack([f.image, f.right]) for f in frames), rate)


@pytest.mark.parametrize("name", ["a.avi", "my drive é.mkv", "a.mp4"])
def test_a_video_of_a_pair(tmp_path, name):
    drive, video = side_by_side(tmp_path, name, rate=12.5)
    assert "warning" not in tracks_truly(drive, tmp_path, video)
    assert [frame.stamp for frame in open_recording(tmp_path).frames()] == pytest.approx(np.arange(8) / 12.5)
    assert "place of an input" in refusal("run", tmp_path, "-o", video)


def test_two_videos(tmp_path):
    drive, frames = short()
    saved.save_ros_pair(tmp_path, drive)
    left = save_video(tmp_path / "left.avi", (frame.image for frame in frames))
    right = save_video(tmp_path / "right.avi", (frame.right for frame in frames[:6]))
    assert "right.avi has none of their time" in tracks_truly(drive, tmp_path, tmp_path)
    assert "swapped" in refusal("run", right, left)


@pytest.mark.parametrize("name", ["a.avi", "a.mkv"])
def test_a_cut_video_gives_the_poses_up_to_the_cut(tmp_path, name):
    drive, video = side_by_side(tmp_path, name)
    video.write_bytes(video.read_bytes()[: video.stat().st_size * 45 // 80])
    count = len(list(open_recording(video).frames()))
    assert 3 <= count <= 4
    assert f"It gave {count} of its 8 frames, up to the cut" in tracks_truly(
        drive, tmp_path, video, count=count
    )


def test_an_mp4_without_its_index_says_why_it_cannot_be_read(tmp_path):
    _, video = side_by_side(tmp_path, "a.mp4")
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    assert "without its index" in refusal("run", video)


def test_ten_minutes_of_video_are_read_in_flat_memory(tmp_path):
    image = np.zeros((32, 64), np.uint8)
    video = Video(save_video(tmp_path / "a.mp4", [image] * 6000))
    tracemalloc.start()
    last = max(frame.stamp for frame in video.frames())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert last == pytest.approx(599.9)
    assert peak < 50 * image.size


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("drive.zip", b"PK\3\4", "an archive"),
        ("drive.svo2", b"\x89MCAP0\r\n", "a ZED's SVO recording"),
        ("0.png", b"\x89PNG", "an image"),
        ("a.mp4", b"version https://git-lfs.github.com/spec/v1", "a Git LFS pointer"),
    ],
)
def test_another_file_is_named_for_what_it_is(tmp_path, name, content, kind):
    message = refusal("run", written(tmp_path / name, content))
    assert f"but {kind}" in message
    assert "Give a ROS bag" in message


@pytest.mark.parametrize("lens", [None, "equidistant"])
def test_a_video_of_one_camera_gets_its_metres_from_the_speed(tmp_path, lens):
    drive, frames = saved.rendered(25.0, (416, 160), lens=lens, wheels=Wheels(scale=1.0))
    speeds = np.vstack([frame.speed for frame in frames])
    written(tmp_path / "speed.csv", saved.lines(saved.row(each, ",") for each in speeds))
    saved.save_yaml(tmp_path / "camera.yaml", saved.camera_info(drive.rig.left))
    video = save_video(tmp_path / "a.avi", (frame.image for frame in frames[:15]))
    assert "cannot tell metres" in refusal("run", video, "--input", "mono")
    out = succeeding("run", video, "--input", "mono", "--speed", "--report", tmp_path / "a.html").out
    end, true = np.array(out.splitlines()[-1].split()[1:4], float), drive.truth.poses[14, :3, 3]
    assert np.linalg.norm(end - true) < 0.03 * np.linalg.norm(true)
    assert "use_speed: true" in (tmp_path / "a.html").read_text(encoding="utf-8")
