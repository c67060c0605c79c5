"""The units of stamps, readings and depths, and the readings of KITTI's raw drives."""

from pathlib import Path

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.folders.readings import SPEED, Readings
from mef_odometry.recordings.open import open_recording
from mef_odometry.recordings.stamps import in_seconds
from test.cli.commands import command
from test.files.forms import written
from test.recordings.folders.test_sensors import BOTH, read, readings, table
from test.recordings.saved import EPOCH, LAYOUTS, lines, rendered, row, save_image

G, DEGREE = 9.80665, np.pi / 180
CAMERA = GivenCalibration(intrinsics=(50, 50, 32, 24))


@pytest.mark.parametrize(
    ("heading", "count", "step"),
    [
        ("t,speed", 6, 2.0),
        ("t,speed", 300, 2.0),
        ("t,speed", 5000, 0.002),
        ("t [ms],speed", 6, 0.002),
        ("time_s,speed", 5000, 2.0),
    ],
)
def test_a_step_of_two_is_told_by_the_heading_or_by_the_frames_time(tmp_path, heading, count, step):
    path = written(tmp_path / "speed.csv", lines([heading, *(f"{2 * n},5" for n in range(count))]))
    rows = Readings(path, SPEED, frames=(0.0, 10.0)).rows()
    assert [next(rows)[0] for _ in range(3)] == pytest.approx([0, step, 2 * step])


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
def test_bursts_gaps_and_strays_do_not_change_the_unit(unit):
    even = 50 + np.arange(200) / 100
    bursts, gap, stray = even // 0.1 * 0.1 + even % 0.1 / 1000, even + 900 * (even > 51), np.append(even, 1e6)
    for stamps in (bursts, gap, stray):
        assert np.allclose(in_seconds(stamps * unit, Path("a"), longest_step=0.3), stamps)


def test_a_table_with_the_newest_reading_first_is_sorted(tmp_path, caplog):
    caplog.set_level("INFO")
    assert np.allclose(read(tmp_path, table(readings()[::-1])), readings())
    assert "sorted by time" in caplog.text


@pytest.mark.parametrize(
    ("heading", "rate", "acceleration"),
    [
        ("t,wx [rad/s],wy [rad/s],wz [rad/s],ax [g],ay [g],az [g]", 1, G),
        ("t gx (°/s) gy (°/s) gz (°/s) ax (m/s²) ay (m/s²) az (m/s²)", DEGREE, 1),
        ("t,gyro_x_dps,gyro_y_dps,gyro_z_dps,acc_x_mg,acc_y_mg,acc_z_mg", DEGREE, G / 1000),
        ("t,gx,gy,gz,ax,ay,az\ns,deg/s,deg/s,deg/s,g,g,g", DEGREE, G),
        ("# the rates are in deg/s and the accelerations in g", DEGREE, G),
        ("#t [ns],a [rad s^-1],b [rad s^-1],c [rad s^-1],d [m s^-2],e [m s^-2],f [m s^-2]", 1, 1),
    ],
)
def test_the_heading_s_units_are_converted(tmp_path, caplog, heading, rate, acceleration):
    stored = readings() / [1, *[rate] * 3, *[acceleration] * 3]
    assert np.allclose(read(tmp_path, table(stored, 1, heading)), readings())
    assert not caplog.text


def test_names_with_spaces_and_a_unit_that_is_not_known(tmp_path, caplog):
    names = [f"{name} {axis} ({unit})" for name, unit in (("Accel", "g"), ("Gyro", "LSB")) for axis in "XYZ"]
    stored = readings()[:, [0, 4, 5, 6, 1, 2, 3]] / [1, G, G, G, 1, 1, 1]
    assert np.allclose(read(tmp_path, table(stored, 1, ",".join(["Time (s)", *names]))), readings())
    assert "the unit 'LSB' is not known" in caplog.text
    assert read(tmp_path, "t,speed [m/s],limit [km/h]\n0,5,50\n1,5,50\n", SPEED)[0, 1] == 5


def test_full_width_digits(tmp_path):
    assert read(tmp_path, "0,－１．５\n1,2\n", SPEED).tolist() == [[0, -1.5], [1, 2]]


def depth_folder(folder, nearest):
    """In TUM's layout, with stored values from `nearest` to twice that."""
    values = np.linspace(nearest, 2 * nearest, 64).astype(np.uint16)
    for kind, image in (("rgb", np.zeros((48, 64), np.uint8)), ("depth", np.tile(values, (48, 1)))):
        save_image(folder / kind / "0.png", image)
        written(folder / f"{kind}.txt", f"{EPOCH} {kind}/0.png\n")
    return folder


@pytest.mark.parametrize(
    ("name", "nearest", "metres", "is_sure"),
    [
        ("realsense", 800, 0.8, True),
        ("copy_of_freiburg1", 800, 0.8, True),
        ("realsense", 3000, 0.6, False),
        ("freiburg1", 3000, 0.6, True),
        ("simulated", 15_000, 3.0, True),
    ],
)
def test_the_depth_s_unit_in_tum_s_layout_is_found_or_named(tmp_path, caplog, name, nearest, metres, is_sure):
    caplog.set_level("INFO")
    frame = next(open_recording(depth_folder(tmp_path / name, nearest), CAMERA).frames())
    assert frame.depth.min() == pytest.approx(metres)
    assert "--depth-scale" in caplog.text
    assert ("WARNING" not in caplog.text) == is_sure


def test_check_names_an_unlikely_unit_until_it_is_stated(tmp_path):
    arguments = "check", depth_folder(tmp_path, 3000), "--intrinsics", *CAMERA.intrinsics
    assert "PROBLEM  depth" in command(*arguments).out
    assert "ok       depth          known in 100% of the pixels, with a median of 4.5 m" in (
        command(*arguments, "--depth-scale", 0.001).out
    )


def test_orb_slam_s_unit_of_depth_overrules_tum_s(tmp_path):
    entries = {"Camera.fx": 50, "Camera.fy": 50, "Camera.cx": 32, "Camera.cy": 24, "DepthMapFactor": 1000}
    written(depth_folder(tmp_path, 3000) / "a.yaml", lines(f"{name}: {n}" for name, n in entries.items()))
    assert next(open_recording(tmp_path).frames()).depth.min() == pytest.approx(3)


def test_kitti_s_oxts_gives_the_imu_and_the_speed(tmp_path):
    folder = LAYOUTS["kitti_raw"](tmp_path, 3)
    for file in (folder / "oxts" / "data").iterdir():
        written(file, row(np.arange(30)))
    assert open_recording(folder).unused == ("imu", "speed")
    recording = open_recording(folder, given=BOTH)
    T_camera_unit = np.linalg.inv(rendered()[0].T_base_camera)
    assert np.allclose([recording.imu.T_camera_imu, recording.T_camera_vehicle], T_camera_unit)
    frames = list(recording.frames())
    imu, speed = (np.vstack([getattr(frame, name) for frame in frames]) for name in ("imu", "speed"))
    assert imu.tolist() == [[frame.stamp, 17, 18, 19, 11, 12, 13] for frame in frames]
    assert speed.tolist() == [[frame.stamp, 8] for frame in frames]
    (tmp_path / "calib_imu_to_velo.txt").unlink()
    with pytest.raises(CalibrationError, match=r"Nothing places .*oxts\. Put the day's calib_imu_to_velo"):
        open_recording(folder, given=BOTH)
