"""Real recordings through the real node, in each mode."""

import shutil
import sys
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

from mef_odometry.cli.main import main
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import read_trajectory
from mef_odometry.ros.player.inputs import converted
from test.ros.drives import encoded, without
from test.ros.harness import stamps_of, twist_of

PLAY = (sys.executable, "-m", "mef_odometry", "play")
SHORT = 8


def camera_poses(node):
    return T_BODY_OPTICAL.T @ node.poses @ T_BODY_OPTICAL


def end_point_error(node, recording):
    """As a share of the distance."""
    truth = recording.truth.poses
    end = (np.linalg.inv(truth[0]) @ truth[len(node.odom) - 1])[:3, 3]
    return np.linalg.norm(camera_poses(node)[-1, :3, 3] - end) / np.linalg.norm(end)


@cache
def beginning(folder, input_name):
    whole = open_recording(folder)
    short = replace(whole, frames=lambda: islice(whole.frames(), SHORT))
    recording = converted(short, input_name, flow=input_name != "correspondences")
    return recording, list(recording.frames())


def test_play_of_kitti_00_gives_the_trajectory_of_run(start, data, tmp_path):
    assert main(["run", str(data / "kitti_00"), "-o", str(tmp_path / "run.txt")]) == 0
    expected = read_trajectory(tmp_path / "run.txt")

    node = start(mount=None, max_latency=10)
    node.run(*PLAY, data / "kitti_00")
    node.wait_for_odom(131)
    node.wait_for_values(frames=131, dropped=0)
    assert np.array(stamps_of(node.odom)) / 1e9 == pytest.approx(expected.stamps, abs=1e-6)
    assert camera_poses(node) == pytest.approx(expected.poses, abs=1e-5)
    assert all(twist_of(message)[0] > 2 * np.abs(twist_of(message)[1:3]).max() for message in node.odom[1:])


@pytest.mark.slow
def test_sgbm_depth_and_dis_flow_end_within_3_percent(start, data):
    recording = converted(open_recording(data / "kitti_06"), "depth", flow=True)
    node = start(input="depth", flow="topic", max_latency=10)
    node.track(
        (without(each, "image") for each in encoded("depth", recording.rig, recording.frames())), ahead=2
    )
    assert len(node.odom) == 51
    assert end_point_error(node, recording) < 0.03


def test_the_player_makes_depth_and_flow_from_a_pair(start, data, tmp_path):
    """Both take far longer to make than to play, so it gets only the first frames."""
    whole = data / "kitti_06"
    for camera in ("image_0", "image_1"):
        (tmp_path / camera).mkdir()
        for image in sorted((whole / camera).iterdir())[:SHORT]:
            shutil.copy(image, tmp_path / camera)
    shutil.copy(whole / "calib.txt", tmp_path)
    (tmp_path / "times.txt").write_text("\n".join((whole / "times.txt").read_text().split()[:SHORT]))

    node = start(mount=None, input="depth", flow="topic", max_latency=10)
    node.run(*PLAY, tmp_path, "--input", "depth", "--flow")
    node.wait_for_odom(SHORT)
    assert end_point_error(node, open_recording(whole)) < 0.03
    assert not node.probe.count_subscribers(f"{node.namespace}/image")


@pytest.mark.parametrize(
    "parameters",
    [
        {"input": "stereo", "flow": "dense"},
        {"input": "stereo", "flow": "topic"},
        {"input": "stereo", "preset": "paper"},
        {"input": "depth", "flow": "dense"},
        {"input": "disparity", "flow": "sparse"},
        {"input": "disparity", "flow": "dense"},
        {"input": "disparity", "flow": "topic"},
        {"input": "correspondences"},
    ],
    ids=lambda parameters: "-".join(parameters.values()),
)
def test_each_other_mode_follows_kitti_06(start, data, parameters):
    recording, frames = beginning(data / "kitti_06", parameters["input"])
    node = start(max_latency=10, **parameters)
    read = {key.removesuffix(" messages") for key in node.values}
    messages = encoded(recording.input, recording.rig, frames)
    node.track(({topic: each[topic] for topic in read & set(each)} for each in messages), ahead=2)
    if "preset" in parameters:  # the paper's filter starts at rest, and takes some frames to converge
        step = np.linalg.norm(np.diff(recording.truth.poses[SHORT - 2 : SHORT, :3, 3], axis=0))
        assert twist_of(node.odom[-1])[0] * (frames[-1].stamp - frames[-2].stamp) == pytest.approx(
            step, rel=0.2
        )
    else:
        assert end_point_error(node, recording) < 0.03


def test_a_hand_held_depth_camera(start, data):
    recording = open_recording(data / "tum_fr1_rpy")
    node = start(input="depth", max_latency=10)
    node.track(encoded("depth", recording.rig, recording.frames()), ahead=5)
    figures = evaluate(recording.truth, Trajectory(camera_poses(node), np.array(stamps_of(node.odom)) / 1e9))
    assert figures["rpe_m_s"] <= 0.045
    assert figures["rpe_deg_s"] <= 2.3


def test_a_lost_flow_or_depth_message_never_pairs_the_wrong_two(start, data):
    recording, frames = beginning(data / "kitti_06", "depth")
    node, messages = (
        start(input="depth", flow="topic", max_latency=10),
        encoded("depth", recording.rig, frames),
    )
    del messages[3]["flow"], messages[5]["depth"]
    node.send(*(without(each, "image") for each in messages))
    node.wait_for_odom(SHORT - 1)
    speeds = [twist_of(message)[0] for message in node.odom[1:]]
    assert speeds == pytest.approx([speeds[0]] * len(speeds), rel=0.05)
