import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.recordings.trajectory import FORMATS, read_trajectory, write_trajectory
from test.files.forms import written
from test.recordings.saved import EPOCH, EUROC_HEADING

QUARTER_TURN = [[0, -1, 0, 1], [1, 0, 0, 2], [0, 0, 1, 3], [0, 0, 0, 1]]
H = "0.70710678"


@pytest.mark.parametrize("file_format", FORMATS)
def test_what_is_written_is_read_back(tmp_path, file_format):
    poses = np.array([se3.exp(xi) for xi in np.random.default_rng(0).normal(size=(20, 6)) * 2])
    stamps = EPOCH + np.arange(20) / 30
    write_trajectory(tmp_path / "t.txt", Trajectory(poses, stamps), file_format)
    found = read_trajectory(tmp_path / "t.txt")
    assert np.allclose(found.poses, poses, rtol=0, atol=1e-8)
    assert found.stamps is None if file_format == "kitti" else np.array_equal(found.stamps, stamps)


@pytest.mark.parametrize(
    "text",
    [
        f"{EPOCH} 1 2 3 0 0 {H} {H}",
        f"{EPOCH}000000000 1 2 3 0 0 {H} {H}",
        f"# the columns are t x y z qx qy qz qw\n{EPOCH} 1 2 3 0 0 {H} {H}",
        f"# format: time x y z qw qx qy qz\n{EPOCH} 1 2 3 {H} 0 0 {H}",
        f"Time (s);QW;QX;QY;QZ;X (m);Y (m);Z (m);Note\n{EPOCH},0;{H.replace('.', ',')};0;0;{H};1;2;3;good",
        f"frame,timestamp,tx,ty,tz,qx,qy,qz,qw\n7,{EPOCH},1,2,3,0,0,{H},{H}",
        f",timestamp,x,y,z,qx,qy,qz,qw\n0,{EPOCH},1,2,3,0,0,{H},{H}",
        f'"","t","x","y","z","qx","qy","qz","qw"\n"1",{EPOCH},1,2,3,0,0,{H},{H}',
        f'"{EPOCH} 1 2 3 0 0 {H} {H}"',
        f"{EUROC_HEADING}\n{EPOCH}000000000,1,2,3,{H},0,0,{H}",
        f"{EPOCH}000000000,1,2,3,{H},0,0,{H}" + ",0" * 9,
    ],
)
def test_columns_follow_their_names_or_their_number(tmp_path, text):
    found = read_trajectory(written(tmp_path / "t.csv", text))
    assert np.allclose(found.poses, [QUARTER_TURN])
    assert found.stamps == pytest.approx([EPOCH], rel=0, abs=1e-6)


def test_poses_are_sorted_and_repeats_are_dropped_with_a_warning(tmp_path, caplog):
    found = read_trajectory(
        written(tmp_path / "t.txt", "".join(f"{t} {x} 0 0 0 0 0 1\n" for t, x in ("21", "12", "23")))
    )
    assert (found.stamps.tolist(), found.poses[:, 0, 3].tolist()) == ([1, 2], [2, 1])
    assert "repeats 1 of its stamps" in caplog.text


def test_key_frames_far_apart_stay_in_seconds(tmp_path):
    path = written(tmp_path / "t.txt", "".join(f"{t} 0 0 0 0 0 0 1\n" for t in (0, 30, 60)))
    assert read_trajectory(path).stamps.tolist() == [0, 30, 60]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# only a comment\n", "holds no poses"),
        ("0 1 2 3\n", "line 1: it has 4 values. Give 8"),
        ("0 0 0 0 0 0 0 1\n1 0 0", "line 2: it has 3 values, and those before 8"),
        ("0 0 0 0 0 0 0 1\n\n1 0 0 0 0 0 0 0\n", "line 3: its quaternion's length"),
        ("0 nan 0 0 0 0 0 1\n", "line 1: 'nan' is not a finite number"),
        ("0 1e300 0 0 0 0 0 1\n", "line 1: it has a number above"),
        ("1 0 0 0 1 0 0 0 1 4 5 6\n", "line 1: its left 3×3 block is not a rotation"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"t\.txt.*{message}"):
        read_trajectory(written(tmp_path / "t.txt", text))


@pytest.mark.parametrize(
    ("text", "order"),
    [
        (f"{EPOCH}000000000,1,2,3,{H},0,0,{H},0.1,0.2,0.3,", "w x y z"),
        (f"{EPOCH}000000000,1,2,3,{H},0,0,{H},", "w x y z"),
        (f"{EPOCH}000000000;1;2;3;{H};0;0;{H}", "w x y z"),
        (f"{EPOCH}000000000 1 2 3 0 0 {H} {H}", "x y z w"),
        (f"0 0 0 0 0 0 0 1 0 0 0\n1 1 2 3 0 0 {H} {H} 0 0 0", "x y z w"),
        (f"0 0 0 0 1 0 0 0\n1 1 2 3 0 0 {H} {H}", "x y z w"),
    ],
)
def test_a_quaternion_s_order_that_is_not_certain_is_said(tmp_path, caplog, text, order):
    assert np.allclose(read_trajectory(written(tmp_path / "t.csv", text)).poses[-1], QUARTER_TURN)
    assert f"its quaternions are read as {order}" in caplog.text
