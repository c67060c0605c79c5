"""`mef-odometry play` as a process, heard over DDS."""

import signal
import sys
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from mef_odometry.cli.main import main
from mef_odometry.messages.encoder import CAMERA_FRAME, IMU_FRAME
from mef_odometry.messages.transforms import TransformTree
from mef_odometry.ros.tools.process import running
from mef_odometry.simulation import rendered_drive
from test.files.forms import written
from test.recordings import saved, several
from test.recordings.bag.bags import camera, depth, in_time, recorded, stereo, write_bag
from test.recordings.folders.test_sensors import T_CAMERA_IMU, readings, save_sensors
from test.ros.harness import stamps_of, twist_of

PLAY = (sys.executable, "-m", "mef_odometry", "play")
COUNT = 6


@pytest.fixture(scope="module")
def drive():
    return rendered_drive(10, size=(416, 128))


@pytest.fixture(scope="module")
def bag(drive, tmp_path_factory):
    short = replace(drive, frames=lambda: islice(drive.frames(), COUNT))
    names = {"left/image_rect": "/zed/left/image_rect_gray", "right/image_rect": "/zed/right/image_rect_gray"}
    return write_bag(tmp_path_factory.mktemp("bag") / "drive", recorded(short, names), "mcap")


def test_the_end_of_a_replay_is_logged_with_its_result_and_no_warning(start, bag):
    node = start(mount=None, max_latency=10)
    node.run(*PLAY, bag)
    node.wait(lambda: "has ended" in node.statuses[-1].message, "the end")
    assert f"The replay has ended. Poses: 1 initializing, {COUNT - 1} tracking." in node.log
    assert "WARN" not in node.log.partition("Tracking has started")[2]


def test_a_bag_loops_as_disparity_for_another_base_frame_until_ctrl_c(start, drive, bag, tmp_path):
    node = start(mount=None, input="disparity", base_frame="cart", max_latency=10)
    options = ["--input", "disparity", "--base-frame", "cart", "--loop", *node.ros_arguments]
    with (tmp_path / "log").open("wb") as log, running([*PLAY, str(bag), *options], log) as player:
        node.wait_for_odom(2 * COUNT)
        player.send_signal(signal.SIGINT)
        node.wait(lambda: player.poll() is not None, "the player's end")
    said = (tmp_path / "log").read_text()
    assert (player.returncode, "Traceback" in said, f"{COUNT}/{COUNT}" in said) == (130, False, True)
    assert stamps_of(node.odom[: 2 * COUNT]) == [index * 10**8 for index in range(COUNT)] * 2
    speed = np.linalg.norm(np.diff(drive.truth.poses[COUNT - 2 : COUNT, :3, 3], axis=0)) / 0.1
    assert twist_of(node.odom[2 * COUNT - 1])[:3] == pytest.approx([speed, 0, 0], abs=0.05 * speed)


def test_the_ctrl_c_that_launch_repeats_does_not_cut_the_players_end_short(monkeypatch, request):
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    ended = []

    def play(_):
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            signal.raise_signal(signal.SIGINT)
            ended.append(True)

    monkeypatch.setattr("mef_odometry.cli.play._play", play)
    assert main(["play", "drive", "--launched"]) == 0
    assert ended


@pytest.fixture
def published(ros, monkeypatch):
    """Plays in this process, on a clock that only sleep moves. Gives each message with its topic and time."""
    from rclpy.publisher import Publisher

    from mef_odometry.ros.player import player

    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    clock, sent = Clock(), []
    monkeypatch.setattr(player, "time", clock)
    monkeypatch.setattr(
        Publisher, "publish", lambda self, each: sent.append((self.topic_name, clock.now, each))
    )
    return sent


def test_a_message_that_the_middleware_refuses_is_named_and_the_rest_go_out(
    published, bag, monkeypatch, capfd
):
    from rclpy.publisher import Publisher

    publish, refusals = Publisher.publish, [RuntimeError("cannot publish data")]

    def refusing(self, message):
        if self.topic_name == "/left/image_rect" and refusals:
            raise refusals.pop()
        publish(self, message)

    monkeypatch.setattr(Publisher, "publish", refusing)
    assert main(["play", str(bag), "--wait", "0"]) == 0
    assert [topic for topic, _, _ in published].count("/left/image_rect") == COUNT - 1
    assert "did not send a message on /left/image_rect: cannot publish data" in capfd.readouterr().err


@pytest.mark.parametrize("rate", [1, 4])
def test_frames_go_out_at_their_recorded_intervals(rate, published, tmp_path):
    entries = stereo(count=6)
    del entries[6:10]
    path = write_bag(tmp_path / "drive", entries)
    assert (
        main(["play", str(path), "--wait", "0", "--rate", str(rate), "--ros-args", "-r", "__ns:=/paced"]) == 0
    )
    times = [time for topic, time, _ in published if topic == "/paced/left/image_rect"]
    assert np.diff(times) * rate == pytest.approx([0.1, 0.3, 0.1])
    ahead = [time for topic, time, _ in published if topic == "/paced/right/camera_info"]
    assert all(np.subtract(times, ahead) > 0.02), (
        "CameraInfo sent along with large images is lost for seconds"
    )


def test_a_bags_own_depth_goes_before_one_made_from_its_pair(published, tmp_path, capsys):
    entries = in_time(stereo(), camera("/colour/image"), depth("/depth/image"))
    path = write_bag(tmp_path / "drive", [("/colour/camera_info", entries[0][1]), *entries])
    assert main(["play", str(path), "--input", "depth", "--wait", "1", "--ros-args", "-r", "__ns:=/own"]) == 0
    depths = [np.frombuffer(message.data, "f4") for topic, _, message in published if topic == "/own/depth"]
    assert np.array(depths) == pytest.approx(np.full((3, 48 * 64), 2))
    assert "Nobody subscribed within 1 s" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--rate", "0"], "--rate is 0"),
        (["--wait", "nan"], "--wait is nan"),
        (["--base-frame", "/base"], "no leading slash"),
        (["--ros-args", "--nonsense"], "ROS could not start"),
        (["--ros-args", "-r", "__ns:=no slash"], "ROS could not start"),
    ],
)
def test_a_bad_option_ends_with_status_2(options, words, ros, bag, capsys):
    assert main(["play", str(bag), *options]) == 2
    assert words in capsys.readouterr().err


def test_readings_go_out_at_their_times_with_their_transforms(published, tmp_path):
    drive, frames = saved.rendered(lens="plumb_bob")
    folder = save_sensors(saved.save_plain(tmp_path, drive, frames[:4]))
    assert main(["play", str(folder), "--imu", "--speed", "--wait", "0"]) == 0
    start = next(time for topic, time, _ in published if topic == "/left/image_rect")
    for name in ("/imu", "/wheel_twist"):
        times, messages = zip(
            *((time, each) for topic, time, each in published if topic == name), strict=True
        )
        stamps = np.array(stamps_of(messages)) / 1e9
        assert stamps == pytest.approx(readings()[:45, 0])
        assert np.subtract(times, start)[:35] == pytest.approx(stamps[:35])
    tree = TransformTree()
    for each in next(message for topic, _, message in published if topic == "/tf_static").transforms:
        tree.add(each)
    assert messages[0].header.frame_id == "base_link"
    assert np.allclose(tree.lookup("base_link", IMU_FRAME), np.eye(4))
    assert np.allclose(tree.lookup(CAMERA_FRAME, IMU_FRAME)[:3], drive.rig.left.R @ T_CAMERA_IMU[:3])


def test_a_rig_goes_out_below_its_names_in_the_order_of_the_stamps(published, tmp_path):
    bag = several.save_bag(tmp_path / "bag", several.rig(count=3, sensors=True))
    config = written(tmp_path / "rig.yaml", "cameras: [rear, front, side]\nfront.input: disparity\n")
    assert main(["play", str(bag), "--config", str(config), "--imu", "--wait", "0"]) == 0
    images = [(topic, time) for topic, time, _ in published if topic.endswith("/image")]
    assert [topic.split("/")[1] for topic, _ in images] == ["front", "side", "rear"] * 3
    assert np.diff([time for _, time in images])[:3] == pytest.approx([0, 0.04, 0.06])
    last, tree = {topic: message for topic, _, message in published}, TransformTree()
    for each in last["/tf_static"].transforms:
        tree.add(each)
    front, rear, imu = (last[topic].header.frame_id for topic in ("/front/disparity", "/rear/depth", "/imu"))
    assert np.allclose(tree.lookup(front, rear), several.MOUNTS["rear"])
    assert np.allclose(tree.lookup(front, imu), several.drive().recording.imu.T_camera_imu)
    assert np.allclose(tree.lookup("base_link", front), several.drive().T_base_camera)
    assert (np.diff(stamps_of([each for topic, _, each in published if topic == "/imu"])) > 0).all()


def test_one_camera_goes_out_raw_with_its_distortion(published, tmp_path):
    drive, frames = saved.rendered(lens="equidistant")
    assert (
        main(["play", str(saved.save_plain(tmp_path, drive, frames[:2])), "--input", "mono", "--wait", "0"])
        == 0
    )
    last = {topic: message for topic, _, message in published}
    assert last.keys() - {"/parameter_events"} == {"/tf_static", "/image", "/camera_info"}
    assert bytes(last["/image"].data) == frames[1].image.tobytes()
    assert last["/camera_info"].d == pytest.approx(drive.rig.left.D)
