"""A bag's IMU and speed, and its left or only camera."""

from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.messages import topics
from mef_odometry.messages.stamps import nanoseconds
from mef_odometry.recordings.bag import open_bag
from mef_odometry.recordings.bag.storage import open_storage
from mef_odometry.simulation import ConsumerImu, Wheels
from test.cli.commands import succeeding
from test.cli.rigs import recording_of
from test.cli.test_check import checked
from test.messages.builders import MILLISECOND, info, message, transform
from test.recordings import saved
from test.recordings.bag.bags import (
    camera,
    depth,
    in_time,
    noise,
    recorded,
    stereo,
    storage_file,
    tf_static,
    write_bag,
)
from test.recordings.folders.test_sensors import BOTH, T_CAMERA_IMU

IMU, SPEED, MONO = {"use_imu": True}, {"use_speed": True}, {"input": "mono"}


def readings(name, topic=topics.IMU, frame_id="camera", count=40, **fields):
    stamps = ((995 + 10 * n) * MILLISECOND for n in range(count))
    return [(name, message(topics.TYPES[topic], stamp, frame_id, **fields)) for stamp in stamps]


def wheels(name):
    return readings(name, topics.WHEEL_ODOM, "odom", child_frame_id="base_link")


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
def test_the_frames_carry_the_readings_as_the_recording_s_did(tmp_path, caplog, kind):
    drive, frames = saved.rendered(4.0, imu=ConsumerImu(), wheels=Wheels())
    mount, *entries = recorded(recording_of(drive, frames))
    entries = sorted(entries, key=lambda each: nanoseconds(each[1].header.stamp))
    entries = [each for each in entries if nanoseconds(each[1].header.stamp) >= 0]
    bag = write_bag(tmp_path / "a", [mount, *entries], kind)
    recording = open_bag(bag, given=BOTH)
    assert np.allclose(recording.imu.T_camera_imu, drive.recording.imu.T_camera_imu)
    assert np.allclose(recording.T_camera_vehicle, drive.recording.T_camera_vehicle)
    for name in ("imu", "speed"):
        found, true = (np.vstack([getattr(f, name) for f in each]) for each in (recording.frames(), frames))
        assert np.allclose(found, true[true[:, 0] >= 0])
        assert all(getattr(f, name)[-1, 0] > f.stamp + 0.07 for f in list(recording.frames())[:-2])
    assert "warning" not in caplog.text.lower()
    assert next(open_bag(bag).frames()).imu is None
    err = succeeding("run", bag).err
    assert "has an IMU, which --imu would use" in err
    assert "--speed" in err


def test_the_camera_s_own_whole_imu_is_preferred(tmp_path):
    names = ("/a/imu", "/left/gyro/sample", "/left/accel/sample", "/left/imu")
    entries = in_time(stereo(), *map(readings, names), readings("/left/imu2", frame_id="unplaced", count=50))
    bag = write_bag(tmp_path / "a", entries)
    assert open_bag(bag, given=IMU).source.endswith(" /left/imu")
    assert open_bag(bag, topics=["/a/imu"], given=IMU).source.endswith(" /a/imu")
    with pytest.raises(InputError, match=r"no transform from camera to the frame 'unplaced'.*camchain-imu"):
        open_bag(bag, topics=["/left/imu2"], given=IMU)
    with pytest.raises(InputError, match="unite_imu_method"):
        open_bag(write_bag(tmp_path / "b", in_time(stereo(), *map(readings, names[1:3]))), given=IMU)


@pytest.mark.parametrize(("name", "rate"), [("/camera/gyro_accel/sample", 0.0), ("/gyro/data", 0.1)])
def test_a_topic_that_is_named_for_both_sensors_or_carries_both_is_whole(tmp_path, name, rate):
    entries = readings(name)
    for _, each in entries:
        each.angular_velocity.z, each.linear_acceleration.z = rate, 9.8
    assert open_bag(write_bag(tmp_path / "a", in_time(stereo(), entries)), given=IMU).source.endswith(name)


def test_a_gyroscope_alone_is_found_and_used(tmp_path):
    drive, frames = saved.rendered(4.0, imu=ConsumerImu(), wheels=Wheels())
    frames = [replace(f, imu=f.imu[f.imu[:, 0] >= 0] * [1, 1, 1, 1, 0, 0, 0], speed=None) for f in frames]
    entries = [
        ("/gyro" if topic == "/imu" else topic, each) for topic, each in recorded(recording_of(drive, frames))
    ]
    bag = write_bag(tmp_path / "a", [entries[0], *in_time(entries[1:])])
    imu = next(item for item in checked(bag)[0]["items"] if item["name"] == "imu")
    assert (imu["verdict"], "gyroscope bias" in imu["found"]) == ("ok", True)


def test_a_chain_overrides_tf_and_a_lone_sensor_yaml_does_not(tmp_path):
    drive, frames = saved.rendered(lens="plumb_bob")
    entries = list(recorded(recording_of(drive, [replace(f, stamp=f.stamp + 1) for f in frames[:2]])))
    placed = tf_static(transform("camera_optical", "imu", (0.5, 0, 0)))
    bag = write_bag(tmp_path / "a", [placed, *in_time(entries[1:], readings("/imu", frame_id="imu"))])
    chain = saved.camchain(drive)
    chain["cam0"] |= {"T_cam_imu": T_CAMERA_IMU.tolist(), "timeshift_cam_imu": 0.15}
    recording = open_bag(bag, [saved.save_yaml(tmp_path / "chain.yaml", chain)], given=IMU)
    assert np.allclose(recording.imu.T_camera_imu, T_CAMERA_IMU)
    assert next(recording.frames()).imu[[0, -1], 0] == pytest.approx([0.845, 1.095])
    sensor = {"T_BS": np.eye(4).tolist(), "gyroscope_random_walk": 1e-3}
    imu = open_bag(bag, [saved.save_yaml(tmp_path / "imu0" / "sensor.yaml", sensor)], given=IMU).imu
    assert (imu.T_camera_imu[0, 3], imu.gyroscope_random_walk) == (0.5, 1e-3)
    imu = open_bag(bag, saved.save_sensors(tmp_path, drive), given=IMU).imu
    assert np.allclose(imu.T_camera_imu @ drive.T_base_camera, np.eye(4))


def test_this_odometry_s_own_result_is_never_the_speed(tmp_path):
    drive, frames = saved.rendered()
    folder = saved.save_plain(tmp_path / "drive", drive, frames[:3])
    succeeding("run", folder, "--output-bag", tmp_path / "result")
    with open_storage(storage_file(tmp_path / "result")) as storage:
        ours = [("/wheel/odom", storage.deserialise(record)) for record in storage.records(["/odom"])]
    bag = write_bag(tmp_path / "a", in_time(stereo(), ours))
    assert open_bag(bag).unused == ()
    for named in ([], ["/wheel/odom"]):
        with pytest.raises(InputError, match="/wheel/odom is an odometry's result"):
            open_bag(bag, topics=named, given=SPEED)
    both = write_bag(tmp_path / "b", in_time(stereo(), ours, wheels("/odom")))
    assert open_bag(both, given=SPEED).source.endswith(" /odom")


@pytest.mark.parametrize(
    ("names", "outcome"),
    [
        (["/odom", "/zed/odom", "/ground_truth/odom"], "/odom"),
        (["/odom", "/diff_drive_controller/odom"], "/diff_drive_controller/odom"),
        (["/a/odom", "/b/odom"], "several speeds"),
        (["/ground_truth/odom"], "If /ground_truth/odom is the wheels', give it to --topics"),
    ],
)
def test_the_wheels_are_told_from_other_odometries(tmp_path, names, outcome):
    bag = write_bag(tmp_path / "a", in_time(stereo(), *map(wheels, names)))
    if outcome.startswith("/"):
        assert open_bag(bag, given=SPEED).source.endswith(f" {outcome}")
    else:
        with pytest.raises(InputError, match=outcome):
            open_bag(bag, given=SPEED)
    assert open_bag(bag, topics=names[-1:], given=SPEED).source.endswith(f" {names[-1]}")


def test_readings_follow_their_frames_where_time_jumps_back(tmp_path):
    once = in_time(stereo(count=6), readings("/imu", count=60))
    frames = list(open_bag(write_bag(tmp_path / "a", once * 2), given=IMU).frames())
    assert 0 < frames[-1].imu[-1, 0] - frames[-1].stamp < 0.1


@pytest.mark.parametrize(
    ("others", "name"),
    [([], "/colour/image"), (depth("/depth/image"), "/colour/image"), (stereo(), "/left/image_rect")],
    ids=["only", "depth", "stereo"],
)
def test_mono_takes_the_left_or_only_camera(tmp_path, others, name):
    bag = write_bag(
        tmp_path / "a", in_time([("/colour/camera_info", info())], camera("/colour/image"), others)
    )
    recording = open_bag(bag, given=MONO)
    assert (recording.input, recording.rig.right, name in recording.source) == ("mono", None, True)
    assert np.array_equal([frame.image for frame in recording.frames()], [noise(n) for n in range(3)])
    if not others:
        with pytest.raises(InputError, match="--input mono"):
            open_bag(bag)


@pytest.mark.parametrize("calibration", [None, saved.save_camchain])
@pytest.mark.parametrize("joined", [False, True])
def test_mono_of_a_raw_fisheye_pair(tmp_path, calibration, joined):
    drive, frames = saved.rendered(lens="equidistant")
    given = [replace(f, image=np.hstack([f.image, f.right]), right=None) if joined else f for f in frames[:2]]
    names = {topics.LEFT: "/left/image_raw", topics.RIGHT: "/right/image_raw"}
    bag = write_bag(tmp_path / "a", recorded(recording_of(drive, given), names))
    recording = open_bag(bag, calibration(tmp_path, drive) if calibration else [], given=MONO)
    assert np.allclose(camera_of(recording.rig).distortion, drive.rig.left.D)
    assert np.array_equal(next(recording.frames()).image, frames[0].image)
