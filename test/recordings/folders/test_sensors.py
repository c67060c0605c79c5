"""imu0 and speed.csv, in any folder."""

import tracemalloc

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD, Imu
from mef_odometry.recordings.folders.readings import IMU, SPEED, Readings
from mef_odometry.recordings.open import open_recording
from test.files.forms import FORMS, written
from test.recordings import saved
from test.recordings.saved import LAYOUTS, lines, rendered, row, save_yaml

BOTH = {"use_imu": True, "use_speed": True}
T_CAMERA_IMU = se3.exp(np.array([1.2, -1.1, 1.3, 0.1, 0.6, -1.0]))


def readings(start=0.0, count=60, width=6):
    stamps = start + np.arange(count) / 100 - 0.047
    return np.column_stack([stamps, np.random.default_rng(0).normal(size=(count, width))])


def table(rows, unit=1e9, heading="#timestamp [ns],values"):
    return lines([heading, *(f"{t * unit:.{9 - round(np.log10(unit))}f},{row(v, ',')}" for t, *v in rows)])


def save_sensors(folder, start=0.0, T_body_imu=T_CAMERA_IMU):
    written(folder / "imu0" / "data.csv", table(readings(start)))
    written(folder / "speed.csv", table(readings(start, width=1)))
    if T_body_imu is not None:
        sensor = {"T_BS": {"data": T_body_imu.ravel().tolist()}, "gyroscope_noise_density": 1e-3}
        save_yaml(folder / "imu0" / "sensor.yaml", sensor)
    return folder


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_reading_goes_once_with_the_first_frame_that_may_need_it(tmp_path, layout):
    folder = LAYOUTS[layout](tmp_path, 4)
    start = next(open_recording(folder).frames()).stamp
    if layout == "euroc":
        save_sensors(folder / "mav0", start, rendered()[0].T_base_camera @ T_CAMERA_IMU)
    else:
        save_sensors(folder, start)
    recording = open_recording(folder, given=BOTH)
    assert np.allclose([recording.imu.T_camera_imu, recording.T_camera_vehicle], T_CAMERA_IMU)
    assert (recording.imu.gyroscope_noise_density, recording.has_speed) == (1e-3, True)
    assert recording.imu.gyroscope_random_walk == Imu.gyroscope_random_walk
    frames = list(recording.frames())
    for name, width in (("imu", 6), ("speed", 1)):
        found = np.vstack([getattr(frame, name) for frame in frames])
        assert np.abs(found - readings(start, width=width)[:45]).max() < 1e-6
        assert all(0 <= f.stamp + IMU_LEAD - getattr(f, name)[-1, 0] < 0.01 for f in frames)


def test_unless_they_are_asked_for_they_are_only_noticed(tmp_path):
    folder = save_sensors(LAYOUTS["plain"](tmp_path, 2))
    written(folder / "imu0" / "sensor.yaml", "T_BS: [")
    recording = open_recording(folder)
    assert (recording.unused, recording.imu, recording.T_base_camera) == (("imu", "speed"), None, None)
    assert next(recording.frames()).imu is None
    with pytest.raises(InputError, match=r"sensor\.yaml, line 1"):
        open_recording(folder, given=BOTH)


def test_without_imu0_the_speed_is_along_the_optical_axis(tmp_path):
    written(LAYOUTS["plain"](tmp_path, 2) / "speed.csv", table(readings(width=1)))
    assert open_recording(tmp_path, given={"use_speed": True}).T_camera_vehicle is None
    with pytest.raises(InputError, match=r"has no imu0/data\.csv.*leave out --imu"):
        open_recording(tmp_path, given=BOTH)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("nested", [False, True])
def test_kalibr_s_files_give_the_mount_the_noise_and_the_clock(tmp_path, given, nested):
    drive, frames = rendered(lens="plumb_bob")
    folder = save_sensors(saved.save_plain(tmp_path / "drive", drive, frames[:2]), T_body_imu=None)
    with pytest.raises(InputError, match=r"imu0 has no sensor\.yaml with T_BS.*camchain-imu"):
        open_recording(folder, given=BOTH)
    chain, noise, home = saved.camchain(drive), {"accelerometer_random_walk": 0.02}, folder / ("a/" * given)
    chain["cam0"] |= {"T_cam_imu": T_CAMERA_IMU.tolist(), "timeshift_cam_imu": 0.25}
    files = [save_yaml(home / "imu.yaml", {"imu0": noise} if nested else noise)]
    files.append(save_yaml(home / "camchain-imucam.yaml", chain))
    recording = open_recording(folder, files * given, given=BOTH)
    assert np.allclose(recording.imu.T_camera_imu, T_CAMERA_IMU)
    assert recording.imu.accelerometer_random_walk == 0.02
    assert next(recording.frames()).imu[0, 0] == pytest.approx(-0.047 - 0.25)


def test_a_mount_in_millimetres_is_refused(tmp_path):
    save_sensors(LAYOUTS["plain"](tmp_path, 2), T_body_imu=se3.exp(np.array([0, 0, 0, 0, 0, 65.0])))
    with pytest.raises(InputError, match=r"sensor\.yaml: The IMU is 65 m from the camera"):
        open_recording(tmp_path, given=BOTH)


def read(folder, text, layout=IMU):
    return np.array(list(Readings(written(folder / "a.csv", text), layout).rows()))


@pytest.mark.parametrize("start", [0.0, 1.4e9])
@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e9])
def test_stamps_of_any_unit_however_they_are_saved(tmp_path, unit, start):
    text = table(readings(start), unit)
    for form, save in {"as written": str.encode, **FORMS}.items():
        assert np.abs(read(tmp_path, save(text)) - readings(start)).max() < 1e-6, form


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines(f"{n * 10**10},5" for n in range(60)), r"10 s apart even if.*at most 4\.5 s apart"),
        ("1.4E+18,5\n" * 60, "hardly any different stamps"),
        (lines(f"{n},(5)" for n in range(60)), r"line 31: '\(5\)' is not"),
    ],
    ids=["picoseconds", "cut off", "no numbers"],
)
def test_a_table_with_no_usable_row_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, SPEED)


def test_named_columns_and_units(tmp_path):
    swapped = readings()[:, [0, 4, 5, 6, 1, 2, 3, 3]]
    assert np.allclose(read(tmp_path, table(swapped, 1, "time,ax,ay,az,gx,gy,gz,temperature")), readings())
    with pytest.raises(InputError, match=r"line 2: it has 8 values\. Give 7"):
        read(tmp_path, table(swapped))
    with pytest.raises(InputError, match="it has 3 values"):
        read(tmp_path, "t;speed\n1 000;5\n1 020;5\n", SPEED)
    assert np.allclose(read(tmp_path, "t,speed (km/h)\n0,36\n1,72\n", SPEED), [[0, 10], [1, 20]])


def test_a_bad_row_costs_only_itself(tmp_path, caplog):
    rows = readings()
    rows[10, 0], rows[20, 0], rows[30, 3] = 1e5, -1e5, np.nan
    found = read(tmp_path, table(rows)[:-60])
    assert np.allclose(found, np.delete(rows, [10, 20, 30, 59], axis=0))
    for cause in ("at 100000.000 s is out of order", "at -100000.000 s", "'nan' is not", "and the others 7"):
        assert cause in caplog.text


@pytest.mark.parametrize("start", [-100, 100])
def test_another_clock_is_named(tmp_path, caplog, start):
    found = Readings(written(tmp_path / "a.csv", table(readings(start))), IMU)
    assert [len(frame.imu) for frame in found.added_to(map(Frame, (0.0, 0.1)))] == [0, 0]
    assert f"it starts at {start - 0.047} s, and they at 0.000 s" in caplog.text


def test_a_long_table_is_read_in_flat_memory(tmp_path):
    path = written(tmp_path / "a.csv", table(readings(count=5000)))
    found = Readings(path, IMU)
    tracemalloc.start()
    count = sum(len(frame.imu) for frame in found.added_to(Frame(n / 10) for n in range(500)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 5000
    assert peak < path.stat().st_size / 10


@pytest.mark.parametrize("name", ["kitti_01", "euroc_mh_01"])
def test_gravity_points_down_in_the_real_clips(data, name):
    recording = open_recording(data / name, given={"use_imu": True})
    up = recording.imu.T_camera_imu[:3, :3] @ next(recording.frames()).imu[:, 4:].mean(axis=0)
    assert up[1] < -0.8 * np.linalg.norm(up)
