"""Calibrations that are wrong, or only unusual, through `run`."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import position_and_xyzw
from mef_odometry.geometry.rig import Lens
from mef_odometry.messages import topics
from mef_odometry.messages.encoder import CAMERA_FRAME
from mef_odometry.recordings.open import open_recording
from mef_odometry.simulation.cameras import Camera
from test.cli.commands import refusal, succeeding
from test.cli.rigs import recording_of, short, tracks_truly, with_each_lens
from test.messages.builders import image, info, transform
from test.recordings import saved
from test.recordings.bag.bags import in_time, recorded, tf_static, write_bag

WRONG = {
    "for another size, about 204x78, going by its principal point": [[0.433, 1, 0.5, 0.433]] * 2 + [[1] * 4],
    "540 m, so it is likely in millimetres (0.54 m)": [1, 1, 1, 1000],
    "or centimetres (0.54 m)": [1, 1, 1, 100],
    "not the baseline alone": [1, 1, 1, 1 / 241.28],
    "likely in millimetres. Give it in pixels": [[0.015, 1, 1, 0.015], [1, 0.015, 1, 1], [1] * 4],
}


def as_bag(folder, drive, frames, rig):
    return write_bag(folder / "bag", recorded(recording_of(drive, frames, rig=rig)), "mcap")


def as_folder(folder, drive, frames, rig):
    return saved.save_plain(folder / "drive", recording_of(drive, frames, rig=rig), frames)


@pytest.mark.parametrize("save", [as_bag, as_folder])
@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_calibration_is_named_once_and_nothing_else_is_blamed(tmp_path, save, cause):
    drive, frames = short()
    factors = np.ones((3, 4)) * WRONG[cause]
    rig = with_each_lens(drive.rig, lambda lens: replace(lens, K=lens.K * factors[:, :3], P=lens.P * factors))
    err = succeeding("run", save(tmp_path, drive, frames[:4], rig)).err
    assert err.count(cause) == 1
    assert "exposure" not in err
    assert "swapped" not in err


def test_a_chain_in_millimetres_is_named(tmp_path):
    drive, frames = short(lens="plumb_bob")
    chain = saved.camchain(drive)
    chain["cam1"]["T_cn_cnm1"] = (np.array(chain["cam1"]["T_cn_cnm1"]) * [1, 1, 1, 1000]).tolist()
    folder = saved.save_plain(
        tmp_path, drive, frames[:3], lambda *_: saved.save_yaml(tmp_path / "a.yaml", chain)
    )
    assert "likely in millimetres (0.54 m)" in succeeding("run", folder).err


@pytest.mark.parametrize(("rows", "columns", "warns"), [(110, 416, False), (160, 300, True)])
def test_a_cropped_image_still_tracks(tmp_path, rows, columns, warns):
    drive, frames = short()
    frames = [replace(f, image=f.image[:rows, :columns], right=f.right[:rows, :columns]) for f in frames]
    err = tracks_truly(drive, tmp_path, saved.save_kitti_odometry(tmp_path / "drive", drive, frames))
    assert ("warning" in err) == ("If the image was cropped" in err) == warns


def test_a_crop_that_the_camera_info_states_gets_no_warning(tmp_path):
    drive, frames = short()
    frames = [replace(f, image=f.image[:130, :330], right=f.right[:130, :330]) for f in frames]
    entries = list(recorded(recording_of(drive, frames)))
    for _, message in entries:
        if hasattr(message, "roi"):
            message.roi.width, message.roi.height = 330, 130
    assert "warning" not in tracks_truly(drive, tmp_path, write_bag(tmp_path / "bag", entries))


@pytest.mark.parametrize("save", [as_bag, as_folder])
@pytest.mark.parametrize(
    ("lens", "zeros", "name"),
    [("equidistant", 1, None), ("plumb_bob", 3, None), ("equidistant", 4, "fisheye")],
)
def test_coefficients_filled_up_with_zeros_are_read(tmp_path, save, lens, zeros, name):
    drive, frames = short(lens=lens)
    rig = with_each_lens(drive.rig, lambda each: replace(each, D=np.append(each.D, [0] * zeros)))
    for each in rig.lenses:
        object.__setattr__(each, "model", name or lens)
    tracks_truly(drive, tmp_path, save(tmp_path, drive, frames, rig), "--images", "raw")


def unregistered_bag(folder, scale, with_tf):
    """The depth's camera has a wider lens, and lies 0.3 m to the left."""
    drive, frames = short(input="depth")
    T_image_depth, (width, height) = se3.exp(np.array([0, 0.01, 0, -0.3, 0, 0])), drive.rig.left.size
    size, K = (
        (round(scale * width), round(scale * height)),
        drive.camera.matrix * [[0.8, 1, 1], [1, 0.8, 1], [1] * 3],
    )
    K[:2] *= scale
    entries = [("/depth/camera_info", info(K=K, size=size, frame_id="ir"))]
    wide = Camera(Lens.of(size, K, np.zeros(0)), size)
    for frame, pose in zip(frames, drive.truth.poses, strict=False):
        depth = wide.take(drive._street, drive._T_world_first @ pose @ T_image_depth, with_depth=True)[1]
        entries.append(
            ("/depth/image_rect", image(depth, "32FC1", stamp=round(frame.stamp * 1e9), frame_id="ir"))
        )
    names = {topics.IMAGE: "/color/image_raw", topics.INFO: "/color/camera_info", topics.DEPTH: None}
    mount, *colour = recorded(recording_of(drive, frames), names)
    between = [tf_static(transform(CAMERA_FRAME, "ir", *position_and_xyzw(T_image_depth)))] * with_tf
    bag = write_bag(folder / "bag", [mount, *between, *in_time(colour, entries)], "mcap")
    return bag, "--topics", "/color/image_raw", "/depth/image_rect"


@pytest.mark.parametrize("scale", [1, 1.5])
def test_depth_from_another_lens_is_registered(tmp_path, scale):
    arguments = unregistered_bag(tmp_path, scale, with_tf=True)
    drive, frames = short(input="depth")
    assert "not registered to the image, so that is done here" in tracks_truly(drive, tmp_path, *arguments)
    found, true = next(open_recording(arguments[0], topics=arguments[2:]).frames()).depth, frames[0].depth
    near = cv2.erode(((true > 0) & (true < 40)).astype(np.uint8), np.ones((3, 3))) > 0
    assert np.mean(np.abs(found[near] / true[near] - 1) < 0.05) > 0.9


def test_depth_from_another_lens_is_refused_without_its_transform(tmp_path):
    message = refusal("run", *unregistered_bag(tmp_path, 1, with_tf=False))
    assert "/depth/image_rect is not registered to /color/image_raw" in message
    assert "193.024 against 241.28" in message


def chain_of_four(drive):
    """Its first pair is another than the drive's, with a fifth of its baseline."""
    pair, other = saved.camchain(drive), saved.camchain(drive)
    other["cam1"]["T_cn_cnm1"][0][3] /= 5
    behind = se3.exp(np.array([0, np.pi, 0, 0, 0, 1])).tolist()
    cameras = [*other.values(), {**pair["cam0"], "T_cn_cnm1": behind}, pair["cam1"]]
    return {f"cam{n}": {**camera, "rostopic": f"/cam{n}/image_raw"} for n, camera in enumerate(cameras)}


def bag_of(folder, pairs):
    """Each of the numbers is a left camera, whose images are the drive's only for the last."""
    drive, frames = short(lens="plumb_bob")
    entries = []
    for n in pairs:
        names = {topics.LEFT: f"/cam{n}/image_raw", topics.RIGHT: f"/cam{n + 1}/image_raw"}
        own = frames if n == pairs[-1] else [replace(frames[0], stamp=frame.stamp) for frame in frames]
        recording = recording_of(drive, own, T_base_camera=None)
        entries.append(list(recorded(recording, names | dict.fromkeys(topics.INFOS["stereo"]))))
    return drive, write_bag(folder / "bag", in_time(*entries), "mcap")


def test_a_chain_of_four_is_matched_by_its_rostopics(tmp_path):
    drive, bag = bag_of(tmp_path, [2])
    chain = saved.save_yaml(tmp_path / "chain.yaml", chain_of_four(drive))
    assert "warning" not in tracks_truly(drive, tmp_path, bag, "--calibration", chain)
    saved.save_pairs(short(lens="plumb_bob")[1], tmp_path / "cam2", tmp_path / "cam3")
    tracks_truly(drive, tmp_path, tmp_path / "cam2", tmp_path / "cam3")


@pytest.mark.parametrize("right_first", [False, True])
def test_a_chain_picks_its_cameras_out_of_a_bag(tmp_path, right_first):
    drive, bag = bag_of(tmp_path, [0, 2])
    *_, left, right = chain_of_four(drive).values()
    left["T_cn_cnm1"] = np.linalg.inv(right["T_cn_cnm1"]).tolist()
    cameras = dict(zip(("cam0", "cam1"), (right, left) if right_first else (left, right), strict=True))
    arguments = bag, "--calibration", saved.save_yaml(tmp_path / "chain.yaml", cameras)
    assert "/cam2/image_raw, /cam3/image_raw" in tracks_truly(drive, tmp_path, *arguments)
    assert "not of /cam0/image_raw and" in refusal(
        "run", *arguments, "--topics", "/cam0/image_raw", "/cam1/image_raw"
    )
