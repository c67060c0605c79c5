"""The benchmark's tables. Its times are figures to read, so none is asserted."""

import os
import re
from functools import partial

import numpy as np
import pytest

from mef_odometry.errors import MefError
from mef_odometry.evaluation.benchmark import (
    endurance,
    fusion,
    memory,
    mono,
    rigs,
    runs,
    scenes,
    sections,
    set_ups,
)
from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.evaluation.benchmark.sections import PARTS
from mef_odometry.evaluation.benchmark.verdict import Verdict
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.simulation import ConsumerImu, Wheels, rendered_drive, rendered_room, write_kitti
from mef_odometry.simulation.faults import (
    FAULTS,
    IMU_FAULTS,
    MISLEADING_FAULTS,
    ONE_CAMERA_FAULTS,
    SPEED_FAULTS,
)
from mef_odometry.simulation.paths import body_pose, swaying
from mef_odometry.simulation.set_ups import draw_set_up
from mef_odometry.simulation.traffic import queue
from test.cli.commands import refusal, succeeding


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(runs, "_TIMING_ROUNDS", 1)
    monkeypatch.setattr(sections, "HELD_FRAMES", 18)
    monkeypatch.setattr(sections, "_FEW_POINTS_METRES", 20)


@pytest.fixture
def in_this_process(monkeypatch):
    for module in (sections, endurance):
        monkeypatch.setattr(module, "in_new_process", lambda function, *arguments: function(*arguments))


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return write_kitti(rendered_drive(32, size=(416, 128)), tmp_path_factory.mktemp("drive"))


def tables(*arguments):
    return [text.splitlines() for text in succeeding("bench", *arguments).out.strip().split("\n\n")]


def test_the_comparison_with_a_given_calibration(drive, tmp_path):
    calibration = (drive / "calib.txt").rename(tmp_path / "calib.txt")
    try:
        (comparison,) = tables(drive, "--length", 0, "--calibration", calibration)
    finally:
        calibration.rename(drive / "calib.txt")
    assert "of the baseline's CPU time" in comparison[0]
    keys = comparison[1].replace("peak ", "").replace("worst ms", "worst").split()
    for line, name in zip(comparison[2:], ("mef_odometry", "OpenCV baseline"), strict=True):
        figures = dict(zip(keys, line.removeprefix(name).split(), strict=True))
        assert 0 < float(figures["drift_percent"]) < 5
        assert min(float(figures[key]) for key in ("ms/frame", "worst", "MB")) > 0


@pytest.mark.slow
def test_every_other_table(drive, in_this_process, monkeypatch):
    monkeypatch.setattr(endurance, "rendered_room", partial(rendered_room, size=(320, 240), rate=10))
    _, faults, parts, long_drive, room = tables(
        drive, "--length", 0, "--faults", "--parts", "--long", 2, "--room", 1
    )
    every = FAULTS | MISLEADING_FAULTS | ONE_CAMERA_FAULTS
    names = [name for name, fault in every.items() if "stereo" in fault.inputs]
    assert all(line.startswith(name) for line, name in zip(faults[3:], names, strict=True))
    assert "rpe_m_s under faults" in faults[0]
    assert "sure and wrong" in faults[1]
    assert re.search(r" 0.0 % of 17 +0.0 % of 8 ", faults[2])
    assert all(name in parts[1] for name in PARTS)
    assert long_drive[-1].startswith("last tenth")
    assert room[-1].startswith("last tenth")
    assert 0 < float(room[0].split()[-2]) < 0.02


def test_the_rendered_drives_need_no_input(in_this_process):
    out = succeeding("bench", "--length", 1).out
    assert out.count("rendered drive") == out.count("OpenCV baseline") == 3
    assert "1920×1080" in out


def test_a_depth_recording_gets_faults_and_one_word_on_its_calibration(data, in_this_process, monkeypatch):
    monkeypatch.setattr(sections, "HELD_FRAMES", 2)
    monkeypatch.setattr(sections, "_whole_run", lambda *_: ({}, 0))
    result = succeeding("bench", data / "tum_fr1_rpy", "--length", 0, "--faults")
    assert "depth from a wider lens" in result.out
    assert "baseline in millimetres" not in result.out
    assert result.err.count("published calibration") == 1


def test_a_measuring_process_that_dies_is_an_error_and_no_endless_wait():
    with pytest.raises(MefError, match="was ended"):
        memory.in_new_process(os._exit, 1)


def test_each_hard_scene_stands_below_its_plain_one(monkeypatch):
    small = {
        name: (
            partial(getattr(world, "func", world), 0.1, size=(160, 120), **getattr(world, "keywords", {})),
            hard,
        )
        for name, (world, hard) in scenes.SCENES.items()
    }
    monkeypatch.setattr(scenes, "SCENES", small)
    (text,) = scenes.scenes()
    labels = [label for name, (_, hard) in small.items() for label in (name, *hard)]
    assert [line.strip().partition("  ")[0] for line in text.splitlines()[2:]] == labels


def test_the_error_across_a_gap_is_that_of_its_own_frames():
    """A lost odometry holds its pose, so its error is the way that the robot went."""
    robot = runs.Clip.of(rendered_room(1.5, size=(320, 240), baseline=0.1, rate=10)).held(16)
    coasted, lost = (fusion.across_gap(robot, 0.6, 0.7, max_coast=seconds) for seconds in (1, 0))
    assert (coasted.lost, lost.lost) == (False, True)
    assert coasted.metres < 0.1 < lost.metres == pytest.approx(0.5 * 0.8, abs=0.01)
    assert coasted.sigmas <= coasted.added_sigmas < 3
    assert fusion.across_gap(robot, 1.2, 1) is None


@pytest.mark.slow
def test_the_tables_of_the_other_sensors_and_of_one_camera(tmp_path, monkeypatch):
    monkeypatch.setattr(sections, "comparison", lambda _: ())
    monkeypatch.setattr(fusion, "SETTLING", 0.5)
    monkeypatch.setattr(fusion, "_PLACES", 1)
    monkeypatch.setattr(fusion, "_OFFSETS", (0.03,))
    faults = {"IMU": ("accelerations in g", IMU_FAULTS), "speed": ("km/h", SPEED_FAULTS)}
    monkeypatch.setattr(
        fusion, "_FAULTS", {key: {name: every[name]} for key, (name, every) in faults.items()}
    )
    folder = write_kitti(rendered_drive(18, size=(416, 128), imu=ConsumerImu(), wheels=Wheels()), tmp_path)
    good, gaps, clock, imu, speed, scales = (
        [re.split(" {2,}", line) for line in lines[2:]]
        for lines in tables(folder, "--length=0", "--imu", "--speed", "--input=mono", "--camera-height=1.65")
    )
    assert [row[0] for row in good] == ["images alone", "IMU", "speed", "IMU + speed"]
    assert [row[0] for row in gaps] == ["1 s from 0.5 s"]
    assert [row[0] for row in clock] == ["as recorded", "clock shifted to +0.03 s"]
    assert [row[-1] for row in imu + speed] == ["-", "imu", "-", "speed"]
    errors = {row[0]: row[6] for row in scales}
    assert list(errors) == ["stereo", "IMU", "speed", "height", "IMU + speed + height"]
    assert max(abs(float(errors[name])) for name in ("stereo", "speed", "height")) < 5


def test_gravity_and_scale_are_judged_against_the_truth():
    truth = rendered_room(1, swaying(), rate=4).truth
    poses, tilt = truth.poses.copy(), body_pose((0, 0, 0), pitch=np.radians(2))[:3, :3]
    poses[:, :3, 3] *= 1.03
    down = [
        None,
        *(
            np.array([0, 0, -1]) @ tilt @ swaying()(t)[:3, :3] @ T_BODY_OPTICAL[:3, :3]
            for t in truth.stamps[1:]
        ),
    ]
    estimates = [
        Estimate(stamp, pose, np.zeros(6), np.eye(6), np.eye(6), Status.TRACKING, gravity=gravity)
        for stamp, pose, gravity in zip(truth.stamps, poses, down, strict=True)
    ]
    result = Outcome(estimates, truth.stamps, truth, {})
    assert fusion.gravity_error(result) == 180
    assert fusion.gravity_error(result.since(0.1)) == pytest.approx(2)
    assert fusion.gravity_error(result.since(5)) is None
    assert mono.scale_error(result) == pytest.approx(3)


def test_the_shares_of_random_set_ups_and_the_seeds_that_fail(monkeypatch):
    verdicts = {
        7: Verdict([], [], []),
        8: Verdict(["too sure"], None, []),
        9: Verdict([], ["far off"], ["loud"]),
    }
    monkeypatch.setattr(
        set_ups, "trial", lambda seed, rig: set_ups.Trial(draw_set_up(seed, rig), verdicts[seed], seed)
    )
    monkeypatch.setattr(rigs, "rigs", tuple)
    shares, failures, of_rigs, _ = tables("--length=0", "--set-ups=3", "--first-seed=7", "--rigs")
    assert (shares[0], of_rigs[0]) == ("Random set-ups, seeds 7 to 9", "Random rigs, seeds 7 to 9")
    assert re.split(" {2,}", shares[2]) == ["all", "2 of 3", "1 of 2", "2 of 3", "8.0000"]
    assert failures[1:] == [f"8: {draw_set_up(8)}: too sure", f"9: {draw_set_up(9)}: far off; loud"]


def test_the_tables_of_rigs(monkeypatch):
    monkeypatch.setattr(rigs, "queue", lambda seed, _, *cameras: queue(seed, 0.5, *cameras))
    small = {"_SEEDS": (0,), "_MAX_POINTS": (100,), "_SPAN": 1, "SETTLING": 0.1, "_TIMING_ROUNDS": 1}
    for name, value in {**small, "_TIMED_SIZE": (160, 120)}.items():
        monkeypatch.setattr(rigs, name, value)
    drifts, times = (
        [re.split(" {2,}", line) for line in lines[2:]] for lines in tables("--length=0", "--rigs")
    )
    assert [row[0] for row in drifts[:3]] == ["front and rear", "front alone", "rear alone"]
    assert all(0 < float(row[1]) < 5 for row in drifts[:3])
    assert [row[0] for row in times] == ["1", "2", "3", "4"]


@pytest.mark.parametrize("option", ["--imu", "--speed", "--input=mono"])
def test_a_table_with_nothing_to_measure_is_refused(drive, option):
    assert "needs a recording with ground truth and" in refusal("bench", drive, "--length", 0, option)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        (["--length", "0"], "nothing to measure"),
        (["nowhere"], "does not exist"),
        (["--long", "-5"], "--long is -5"),
        (["--room", "0"], "--room is 0"),
        (["--set-ups", "0"], "--set-ups is 0"),
        (["--first-seed", "3"], "together with --set-ups"),
        (["--set-ups", "--first-seed", "-1"], "--first-seed is -1"),
        (["--calibration", "calib.txt"], "none is given"),
        (["--length", "nan"], "--length is nan"),
        (["--camera-height", "1.6"], "with --input mono"),
        (["nowhere", "--input", "mono", "--camera-height", "-1"], "camera_height"),
    ],
)
def test_bad_input_is_refused_before_the_work(arguments, text):
    assert text in refusal("bench", *arguments)
