"""`check` on recordings: each fault is named under its own item, and nothing else is blamed."""

import json
import re
import shlex
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from mef_odometry.recordings.recording import Trajectory
from mef_odometry.ros.launch_plan import LaunchPlan
from mef_odometry.simulation import Wheels, faults
from mef_odometry.simulation.points import points_drive
from test.cli.commands import command, refusal
from test.cli.rigs import recording_of
from test.cli.test_run_calibration import unregistered_bag
from test.files.forms import written
from test.messages.builders import transform
from test.recordings import saved
from test.recordings.bag.bags import in_time, recorded, tf_static, write_bag

CONFIG = Path(__file__).parents[2] / "config"


def checked(*arguments):
    """The whole result, and the problems by their items."""
    status, out, err = command("check", *arguments, "--json")
    result = json.loads(out)
    problems = {item["name"]: " ".join(item["problems"]) for item in result["items"] if item["problems"]}
    assert (status, result["ok"]) == ((1, False) if problems else (0, True))
    assert "warning" not in err
    return result, problems


def plan_of(line):
    words = shlex.split(line)
    assert words[:4] == ["ros2", "launch", "mef_odometry", "mef_odometry.launch.py"]
    plan = LaunchPlan(dict(word.split(":=") for word in words[4:]), CONFIG)
    assert not plan.warnings
    return plan


def drive_with(fault=faults.CLEAN, **options):
    drive, frames = saved.rendered(25.0, (416, 160), **options)
    return fault.apply(recording_of(drive, [replace(f, stamp=f.stamp + 1) for f in frames[:16]]))


def each_frame(**changes):
    return faults.Fault(lambda frames: (replace(f, **{n: c(f) for n, c in changes.items()}) for f in frames))


def test_a_sound_recording_gets_its_launch_line(tmp_path):
    recording = drive_with(input="depth")
    bag = write_bag(tmp_path / "my drive", recorded(recording))
    result, problems = checked(bag)
    found = {item["name"]: item["found"] for item in result["items"]}
    assert not problems
    assert found["rates"] == "10.0 Hz, 16 frames, 0 missing"
    assert "base_link → camera_optical: the camera is at" in found["transforms"]
    assert plan_of(result["launch"]).parameters["input"] == "depth"
    status, out, _ = command("check", bag, "--seconds", 0.5)
    assert (status, out.splitlines()[-1]) == (0, result["launch"])
    assert "ok       rates          10.0 Hz, 6 frames" in out


def test_a_calibration_that_the_launch_file_cannot_pass_on_goes_to_the_player(tmp_path):
    recording = drive_with()
    folder = saved.save_plain(tmp_path, recording, list(recording.frames())[:3])
    result, problems = checked(folder, "--calibration", folder)
    assert not problems
    assert result["play"] == f"mef-odometry play {folder} --input stereo --calibration {folder} &"
    assert plan_of(result["launch"]).player_arguments is None


FAULTS = {
    "late stamp": (faults.Fault(partial(faults.late_stamp, at=10, before_next=0.002)), "stamps", "stamp"),
    "frozen": (faults.Fault(partial(faults.frozen_camera, first=8, count=3)), "rates", "frozen"),
    "old right image": (faults.Fault(partial(faults.old_right_image, first=1)), "stamps", "in step"),
    "projector": (faults.Fault(partial(faults.projector_dots, dots=2000)), "texture", "projector"),
    "jitter": (faults.Fault(partial(faults.stamp_jitter, most=0.021)), "stamps", "stamp"),
    "lost frames": (
        faults.Fault(lambda frames: (f for n, f in enumerate(frames) if n % 5 != 3)),
        "rates",
        "lost",
    ),
    "other size": (faults.Fault(rig=faults.other_image_size), "calibration", "another size"),
    "millimetres": (faults.Fault(rig=faults.baseline_unit), "calibration", "in millimetres"),
    "swapped": (each_frame(image=lambda f: f.right, right=lambda f: f.image), "calibration", "swapped"),
    "rows": (each_frame(right=lambda f: np.roll(f.right, 2, axis=0)), "rectification", "alibrate the pair"),
    "dark": (each_frame(image=lambda f: f.image // 16, right=lambda f: f.right // 16), "exposure", "dark"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_named_under_its_item(tmp_path, name):
    fault, item, words = FAULTS[name]
    _, problems = checked(write_bag(tmp_path / "bag", recorded(drive_with(fault)), "mcap"))
    assert words in problems.pop(item)
    assert problems.keys() <= ({"texture"} if name == "dark" else set())


def test_a_calibration_that_is_refused_is_on_the_list_too(tmp_path):
    result, problems = checked(*unregistered_bag(tmp_path, 1, with_tf=False))
    assert "is not registered" in problems["calibration"]
    assert result["launch"] is None


def test_a_mount_without_the_optical_rotation(tmp_path):
    _, *entries = recorded(drive_with())
    bag = write_bag(tmp_path / "bag", [tf_static(transform("base_link", "camera_optical")), *entries])
    assert "lack the optical rotation" in checked(bag, "--seconds", 0.2)[1]["transforms"]


def test_a_sensor_that_cannot_be_read_is_left_out_of_the_launch_line(tmp_path):
    folder = saved.LAYOUTS["plain"](tmp_path, 3)
    written(folder / "imu0" / "data.csv", "0,1,2,3,4,5,6\n")
    result, problems = checked(folder)
    assert problems.keys() == {"imu"}
    assert "no sensor.yaml" in problems["imu"]
    assert "use_imu" not in result["launch"]
    assert "cannot tell metres" in checked(folder, "--input", "mono")[1]["speed"]


def test_frames_without_a_scale_are_counted_apart(tmp_path):
    recording = drive_with(wheels=Wheels())
    silent = [
        replace(f, speed=f.speed[:0] if n < 8 else np.add(f.speed, [1, 0]))
        for n, f in enumerate(recording.frames())
    ]
    mount, *entries = recorded(replace(recording, frames=silent.__iter__))
    options = write_bag(tmp_path / "bag", [mount, *in_time(entries)]), "--input", "mono", "--speed"
    status, out, err = command("run", *options, "--report", tmp_path / "a.html")
    tracking, unscaled = map(int, re.search(r"(\d+) tracking.* (\d+) without a scale", err).groups())
    moved = sum(any(map(float, line.split()[1:4])) for line in out.splitlines())
    assert (status, tracking, unscaled >= 5) == (0, moved, True)
    assert f"Frames without a scale</dt><dd>{unscaled}<" in (tmp_path / "a.html").read_text()
    texture = next(item for item in checked(*options)[0]["items"] if item["name"] == "texture")
    assert re.fullmatch(
        f"{tracking} of 15 motions measured.*; {unscaled} more had no scale yet", texture["found"]
    )
    assert "never found its scale" in checked(*options, "--seconds", 0.6)[1]["texture"]


def test_the_advice_on_a_jump_fits_correspondences(tmp_path):
    poses = np.tile(np.eye(4), (14, 1, 1))
    poses[:, 2, 3] = np.cumsum([0.5] * 10 + [3.0] + [0.5] * 3)
    recording = points_drive(Trajectory(poses, 1 + np.arange(14) / 10), 60, 1e-4)
    advice = " ".join(checked(write_bag(tmp_path / "bag", recorded(recording)))[1].values())
    assert "The given correspondences show a change of speed" in advice
    assert not re.search("image|view", advice)


def test_bad_input_ends_with_status_2(tmp_path):
    assert "does not exist" in refusal("check", tmp_path / "nothing")
    assert "--seconds is nan" in refusal("check", tmp_path, "--seconds", "nan")
