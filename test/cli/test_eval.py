import json
import os
import re
from itertools import accumulate

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import FORMATS, write_trajectory
from test.cli.commands import refusal, succeeding
from test.files.forms import each_form, save_again, written
from test.recordings.saved import lines

STAMPS = np.arange(30) / 10
NAMES = ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m")


def figures(truth, estimate):
    return json.loads(succeeding("eval", truth, estimate, "--json").out)


def save_drive(path, speed, file_format, stamps=STAMPS):
    poses = np.array([se3.exp(t * np.array([0, 0, 0.1, 0, 0, speed])) for t in stamps])
    write_trajectory(path, Trajectory(poses, stamps), file_format)
    return path


def test_kitti_s_own_figure_for_orb_slam2(data):
    found = figures(data / "trajectories/KITTI_00_gt.txt", data / "trajectories/KITTI_00_ORB.txt")
    assert (found["kitti_percent"], found["kitti_deg_100m"]) == pytest.approx((0.6997, 0.2533), abs=5e-5)


@pytest.mark.parametrize(
    ("clip", "peer", "known"),
    [
        ("00", "libviso2", (0.0158, 0.0531, 1.48, 2.32)),
        ("01", "libviso2", (0.0867, 0.0472, 9.05, 2.95)),
        ("06", "orb_slam3", (0.0117, 0.0345, 0.54, 0.33)),
    ],
)
def test_the_peers_figures_against_a_folder(data, clip, peer, known):
    found = figures(data / f"kitti_{clip}", data / f"trajectories/kitti_{clip}_{peer}.txt")
    assert tuple(round(found[name], 4 if "frame" in name else 2) for name in NAMES) == known


@pytest.mark.parametrize("formats", [FORMATS, FORMATS[::-1]], ids=str)
@each_form
def test_trajectories_in_each_form(tmp_path, formats, form):
    files = (
        save_drive(tmp_path / "vérité 1.txt", 15, formats[0]),
        save_drive(tmp_path / "b.txt", 15.3, formats[1]),
    )
    clean = figures(*files)
    save_again(tmp_path, form)
    assert figures(*files) == clean
    assert (clean["drift_percent"], clean["kitti_percent"]) == (pytest.approx(2), None)


def test_the_table_and_what_is_said_beside_it(tmp_path):
    truth = save_drive(tmp_path / "truth.txt", 15, "tum", STAMPS[:25])
    _, out, err = succeeding("eval", truth, save_drive(tmp_path / "estimate.txt", 15.3, "tum"))
    table = {line.split()[0]: line.split()[1] for line in out.splitlines()}
    assert (len(table), table["frame_m"], table["kitti_percent"]) == (9, "0.0300", "too")
    assert "5 of the 30 poses have no truth" in err


def test_an_estimate_that_skipped_frames_is_placed_by_kitti_s_times(tmp_path):
    files = (
        save_drive(tmp_path / "poses.txt", 15, "kitti"),
        save_drive(tmp_path / "b.txt", 15, "tum", STAMPS[::2]),
    )
    assert "has 30 poses and the estimate 15" in refusal("eval", *files)
    written(tmp_path / "times.txt", lines(STAMPS))
    assert figures(*files)["frame_m"] < 1e-7


def test_stamps_that_are_not_those_of_the_truth_s_frames_are_named(tmp_path, caplog):
    truth = save_drive(tmp_path / "poses.txt", 15, "kitti")
    estimate = save_drive(tmp_path / "b.txt", 15, "tum", STAMPS[:20])
    for stretch, is_named in ((1.0, False), (1.04, True)):
        written(tmp_path / "times.txt", lines([stamp * stretch for stamp in STAMPS]))
        figures(truth, estimate)
        assert ("are not among those" in caplog.text) == is_named


def test_bad_input_ends_with_status_2_and_names_the_file(tmp_path):
    good, huge = save_drive(tmp_path / "good.txt", 15, "tum"), written(tmp_path / "huge.txt", "")
    os.truncate(huge, 100_000_001)
    for bad, cause in [
        (tmp_path / "missing.txt", "No such file"),
        (huge, "larger than 100 MB"),
        (written(tmp_path / "cut.txt", good.read_text()[:-50]), "line 30"),
        (save_drive(tmp_path / "later.txt", 15, "tum", STAMPS + 100), "one clock"),
    ]:
        for message in (refusal("eval", good, bad), refusal("eval", bad, good)):
            assert bad.name in message
            assert cause in message


@pytest.mark.parametrize("turn", [0.0, 0.2], ids=["straight", "curved"])
@pytest.mark.parametrize("tilt", [0, 10])
def test_a_fixed_rotation_between_the_axes_is_removed_and_said(tmp_path, turn, tilt):
    def drive(name, speed, axes):
        poses = np.array([se3.exp(t * np.array([0, turn, 0, 0, 0, speed])) for t in STAMPS])
        write_trajectory(tmp_path / name, Trajectory(axes @ poses @ axes.T, STAMPS))
        return tmp_path / name

    truth, optical = drive("truth.txt", 15, np.eye(4)), drive("optical.txt", 15.3, np.eye(4))
    base = drive("base.txt", 15.3, T_BODY_OPTICAL @ se3.exp(np.radians([tilt, 0, 0, 0, 0, 0])))
    assert figures(truth, base) == pytest.approx(figures(truth, optical), abs=0.02)
    assert "This fixed rotation was removed" in succeeding("eval", truth, base).err
    assert not succeeding("eval", truth, optical).err


@pytest.mark.parametrize("kind", ["world", "body", "one pose"])
def test_a_jump_in_the_truth_is_named_and_does_not_hide_the_axes(tmp_path, kind):
    stamps, jump = np.arange(200) / 10, se3.exp(np.radians([0, 0, 33, 0, 0, 0]))
    twists = [0.1 * np.array([0.5 * np.sin(t), np.cos(t), 0.2, 0.1, 0, 0.3]) for t in stamps]
    poses = np.array(list(accumulate(map(se3.exp, twists), np.matmul)))
    truth = T_BODY_OPTICAL @ poses @ T_BODY_OPTICAL.T
    if kind == "world":
        truth[120:] = truth[120] @ jump @ se3.inverse(truth[120]) @ truth[120:]
    else:
        part = slice(120, 121 if kind == "one pose" else None)
        truth[part] = truth[part] @ jump
    for name, each in (("truth.txt", truth), ("estimate.txt", poses)):
        write_trajectory(tmp_path / name, Trajectory(each, stamps))
    _, out, err = succeeding("eval", tmp_path / "truth.txt", tmp_path / "estimate.txt", "--json")
    assert "axes are turned by 120°" in err
    assert re.search(r"The truth jumps by 33° and 0\.0\d m at 12\.000 s", err)
    assert json.loads(out)["rpe_deg_s"] < (20 if kind == "body" else 8)


def test_a_truth_in_milliseconds_and_millimetres(tmp_path):
    rows = (f"{1000 * t:g},{15_000 * t:g},0,0,0,0,0,1" for t in STAMPS)
    truth = written(tmp_path / "a.csv", lines(["time,x [mm],y [mm],z [mm],qx,qy,qz,qw", *rows]))
    estimate = written(tmp_path / "b.txt", lines(f"{t} {15 * t} 0 0 0 0 0 1" for t in STAMPS))
    assert figures(truth, estimate)["ate_m"] == pytest.approx(0, abs=1e-9)
