"""`run`, `check` and `tune` with several cameras."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.evaluation.benchmark.runs import Clip, ours
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.bag.contents import read_contents
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.settings.file import read_parameters
from test.cli.commands import command, refusal, succeeding
from test.cli.test_check import checked, plan_of
from test.files.forms import written
from test.recordings import saved, several
from test.recordings.bag.bags import storage_file
from test.recordings.several import COUNT, NAMES

CAMERAS = ("--cameras", *(f"/{name}" for name in NAMES))


def dark(frames, first, last):
    def black(frame):
        return replace(frame, image=0 * frame.image, right=None if frame.right is None else 0 * frame.right)

    return [black(frame) if first <= n < last else frame for n, frame in enumerate(frames)]


def assert_tracks_truly(path, poses):
    found = read_trajectory(path)
    truth = several.true_pose(found.stamps[-1])
    assert len(found.poses) == poses
    assert (np.diff(found.stamps) > 0).all()
    assert np.linalg.norm((se3.inverse(truth) @ found.poses[-1])[:3, 3]) < 0.02 * np.linalg.norm(truth[:3, 3])


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return several.save_bag(tmp_path_factory.mktemp("rig") / "bag", several.rig(count=COUNT, sensors=True))


def test_the_others_carry_on_while_the_first_camera_is_dark(tmp_path):
    rig = several.rig(count=14, front=lambda frames: dark(frames, 5, 10))
    rig = replace(rig, mounts=rig.mounts | {"rear": rig.mounts["rear"] @ several.turned(1.0, (0, 0, 0))})
    config = written(tmp_path / "rig.yaml", "cameras: [front, rear, side]\nodom_frame: world\n")
    results = "-o", tmp_path / "poses.txt", "--report", tmp_path / "a.html", "--output-bag", tmp_path / "odom"
    err = succeeding("run", several.save_bag(tmp_path / "bag", rig), "--config", config, *results).err
    assert_tracks_truly(tmp_path / "poses.txt", 28)
    assert "warning: Camera front: " in err
    assert not re.search("coasting|lost|Camera (rear|side)", err)
    assert read_contents([storage_file(tmp_path / "odom")]).counts["/odom"] == 28

    page = (tmp_path / "a.html").read_text()
    assert "No motion could be measured" not in page
    sections = dict(re.findall("<h2>Camera (.*?)</h2>(.*?)</section>", page, re.S))
    assert [(name, html.count("<img"), "<li>" in html) for name, html in sections.items()] == [
        ("front", 2, True),
        ("rear", 2, False),
        ("side", 2, False),
    ]
    correction = re.search(r"Mount correction</dt><dd>([\d.]+)°", sections["rear"])
    assert 0.7 < float(correction[1]) < 2  # a straight drive leaves the turn about its axis to the prior


def test_a_frame_that_is_refused_costs_the_other_cameras_nothing(tmp_path):
    def cropped(frames):
        return [replace(f, image=f.image[:100]) if n == 3 else f for n, f in enumerate(frames)]

    folder = several.save_euroc(tmp_path / "euroc", several.rig(("front", "side"), 6, side=cropped))
    err = succeeding("run", folder, "--cameras", "cam0", "cam2", "-o", tmp_path / "poses.txt").err
    assert "Skipping the frame of cam2 at 1.300 s" in err
    assert_tracks_truly(tmp_path / "poses.txt", 6)
    assert "cannot tell metres" in refusal("run", folder, "--cameras", "cam1", "cam2")
    sensor = folder / "mav0" / "cam2" / "sensor.yaml"
    assert "place of an input" in refusal("run", folder, "--cameras", "cam0", "cam2", "-o", sensor)


def test_a_rig_of_one_gives_the_single_camera_s_poses(tmp_path):
    bag = several.save_bag(tmp_path / "bag", several.rig(count=4))
    assert succeeding("run", bag, "--cameras", "front").out == succeeding("run", bag).out


def test_a_camera_s_own_parameters_are_its_alone(bag, tmp_path):
    mask = saved.save_image(tmp_path / "mask.png", np.zeros((160, 416), np.uint8))
    config = written(tmp_path / "rig.yaml", f"rear:\n  input: mono\nside.mask: {mask}\n")
    result, problems = checked(bag, "--config", config, "--seconds", 0.6, *CAMERAS)
    found = {item["name"]: item["found"] for item in result["items"]}
    assert found["rear/topics"].startswith("mono")
    assert found["side/texture"].startswith("0 of")
    assert "front/texture" not in problems


def test_check_lists_each_camera_and_gives_the_rig_s_launch_line(bag):
    result, problems = checked(bag, "--seconds", 1.05, *CAMERAS)
    found = {item["name"]: item["found"] for item in result["items"]}
    assert not problems
    assert [found[f"{name}/rates"] for name in NAMES] == ["10.0 Hz, 11 frames, 0 missing"] * 3
    assert "looks 180° to the" in found["rear/transforms"]
    assert "corrects that by 0." in found["rear/transforms"]
    assert found["imu"].startswith("200 Hz")
    parameters = plan_of(result["launch"]).parameters
    assert (parameters["cameras"], parameters["use_imu"]) == (NAMES, True)
    assert [parameters[f"{name}.input"] for name in NAMES] == ["stereo", "depth", "mono"]


def test_check_names_a_fault_under_its_own_camera(tmp_path):
    rig = several.rig(("front", "rear"), 12, rear=lambda frames: dark(frames, 6, 12))
    folder = several.save_subfolders(tmp_path, rig)
    for name, own, lens, _ in several.lenses(rig):
        saved.save_yaml(folder / name / f"{own.rpartition('/')[2]}.yaml", saved.camera_info(lens))
    assert "Camera rear: Nothing in" in checked(folder, "--cameras", "front", "rear")[1]["transforms"]
    saved.save_yaml(folder / "camchain.yaml", several.camchain(rig))
    status, out, _ = command("check", folder, "--cameras", "front", "rear")
    front, rear, whole, _ = out.split("\n\n")
    assert (status, front.splitlines()[0], "PROBLEM" in front + whole) == (1, "Camera front", False)
    assert re.match(r"Camera rear\n.*PROBLEM +exposure.*6 frames are dark", rear, re.S)
    written(folder / "rear" / "rgb" / "2.png", "damaged")
    result, problems = checked(
        folder, "--cameras", "front", "rear", "--seconds", 0.45, "--images", "rectified"
    )
    assert "2.png" in problems.pop("rear/rates")
    assert not problems
    assert result["play"] == f"mef-odometry play {folder} --cameras front rear --images rectified &"


def test_tune_writes_a_file_for_the_rig(bag, tmp_path):
    succeeding("tune", bag, "--cameras", "/front", "/rear", "-o", tmp_path / "tuned.yaml")
    succeeding("tune", bag, "-o", tmp_path / "front.yaml")
    rig, alone = (read_parameters(tmp_path / name) for name in ("tuned.yaml", "front.yaml"))
    assert (rig["cameras"], rig["front.input"], rig["rear.input"]) == (("front", "rear"), "stereo", "depth")
    assert np.abs(np.log(np.divide(rig["S"] + rig["Q"], alone["S"] + alone["Q"]))).max() < np.log(3)


@pytest.mark.parametrize("name", ["run", "check", "play", "tune"])
def test_a_bad_list_of_cameras_ends_with_status_2(bag, name):
    assert "the name 'front' twice" in refusal(name, bag, "--cameras", "front", "/front")
    assert "9 names. A rig has at most 8" in refusal(name, bag, "--cameras", *"abcdefghi")
    assert "names no camera" in refusal(name, bag, "--cameras", "front", "/")
    assert "would be of one camera" in refusal(name, bag, bag, *CAMERAS)


def halves_of(whole, blackouts):
    """The left and the right part of a pair's images, as two pairs with their own principal points."""
    width, height = whole.rig.left.size
    cameras = {}
    for (name, blackout), start in zip(blackouts.items(), (0, width // 2), strict=True):
        columns, shift = slice(start, start + width // 2), np.array([[1, 0, -start], [0, 1, 0], [0, 0, 1]])
        lenses = (
            replace(lens, size=(width // 2, height), K=shift @ lens.K, P=shift @ lens.P)
            for lens in whole.rig.lenses
        )
        own = [replace(f, image=f.image[:, columns], right=f.right[:, columns]) for f in whole.frames()]
        cameras[name] = replace(whole, rig=Rig(*lenses), frames=dark(own, *blackout).__iter__)
    return RigRecording("halves", cameras, {name: np.eye(4)})


@pytest.mark.slow
def test_two_halves_of_real_images_that_go_dark_in_turn_drift_like_the_whole(data, tmp_path):
    whole = Clip.of(open_recording(data / "kitti_00")).held(131)
    bag = several.save_bag(
        tmp_path / "bag", halves_of(whole.recording, {"port": (30, 60), "starboard": (80, 110)})
    )
    said = succeeding("run", bag, "--cameras", "port", "starboard", "-o", tmp_path / "poses.txt").err
    assert "Camera port: Too few points" in said
    assert "contradict" not in said
    storage_file(bag).unlink()  # 120 MB
    halves = evaluate(whole.recording.truth, read_trajectory(tmp_path / "poses.txt"))
    assert halves["drift_percent"] < 1.3 * whole.figures(ours)["drift_percent"]
