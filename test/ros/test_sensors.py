"""The IMU, the wheels and one camera, on the running node."""

import re
from dataclasses import replace
from itertools import islice
from unittest.mock import Mock

import numpy as np
import pytest

from mef_odometry.geometry import se3
from mef_odometry.geometry.imu import Imu
from mef_odometry.messages.encoder import CAMERA_FRAME, IMU_FRAME, Encoder
from mef_odometry.messages.readings import readings_of
from mef_odometry.messages.stamps import SECOND, fill_header, from_seconds
from mef_odometry.odometry.anchor import Anchor
from mef_odometry.odometry.odometry import Odometry as Estimation
from mef_odometry.ros.player.player import message_type
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import ConsumerImu, RenderedDrive, Wheels
from test.ros.drives import SIZE, street
from test.ros.harness import LATCHED, Odometry, pose_of, refusal, stamps_of, twist_of

SEEN, UNSEEN = 55, 15
"""Frames with images, and frames after them without."""


class Drive:
    """Uphill, with an IMU that is mounted askew."""

    def __init__(self):
        imu = ConsumerImu(rate=200, mount=se3.exp(np.array([0.3, -1.0, 2.0, 0.5, 0.2, 0.4])))
        self.recording = RenderedDrive(120, size=SIZE, imu=imu, wheels=Wheels(rate=20), slope=8).recording
        self.frames = list(islice(self.recording.frames(), SEEN + UNSEEN + 3))
        self.mount, truth = self.recording.T_base_camera, self.recording.truth
        self.poses = self.mount @ truth.poses @ se3.inverse(self.mount)
        self.down = self.mount[:3, :3] @ truth.down

    def encoder(self, input_name="stereo"):
        return Encoder(input_name, self.recording.rig, lambda name: message_type(name)())

    def static_transform(self):
        on_camera = {IMU_FRAME: self.recording.imu.T_camera_imu}
        return self.encoder().static_transform(self.mount, "base_link", on_camera)

    def place(self, node):
        message = self.static_transform()
        node.advertise({"/tf_static": message}, LATCHED)[0].publish(message)

    def send_readings(self, node, frame):
        node.send(*({topic: message} for _, topic, message in self.encoder().readings(frame)))

    def track(self, node, frames, **changes):
        for frame in frames:
            self.send_readings(node, replace(frame, **changes))
            node.track([self.encoder().messages(frame)])


@pytest.fixture(scope="module")
def drive():
    return Drive()


@pytest.fixture(scope="module")
def fused(start_for_module, drive):
    """The node after a drive in which the camera fell silent for a while, and what else it has published."""
    from sensor_msgs.msg import PointCloud2

    heard = {}

    def listen(node):
        drive.place(node)
        heard.update(fast=node.listen(Odometry, "odom_fast"))
        heard.update(map=node.listen(PointCloud2, "mef_odometry/landmarks"))

    node = start_for_module(mount=None, before=listen, use_imu=True, use_speed=True, max_latency=10)
    # A new publisher's first messages may be overtaken by another's, and the first frame waits for none.
    first = drive.frames[0]
    drive.send_readings(node, first)
    node.wait_for_values(**{"imu messages": len(first.imu), "wheel_twist messages": len(first.speed)})
    drive.track(node, [first], imu=None, speed=None)
    drive.track(node, drive.frames[1:SEEN])
    node.wait(lambda: stamps_of(heard["map"][-1:]) == stamps_of(node.odom[-1:]), "the last frame's map")
    heard["landmarks"] = np.frombuffer(heard["map"][-1].data, np.float32).reshape(-1, 3)
    for index in range(SEEN, SEEN + UNSEEN):
        drive.send_readings(node, drive.frames[index])
        node.wait_for_odom(index)
    drive.track(node, drive.frames[SEEN + UNSEEN :])
    node.wait(lambda: stamps_of(node.odom)[-1] == round(drive.frames[-1].stamp * 1e9), "the last frame")
    node.wait_for_fresh_values()
    return node, heard


def test_odom_becomes_upright_with_no_step(fused, drive):
    poses, truth = fused[0].poses, drive.poses[: len(fused[0].odom)]
    down = poses[SEEN - 1, :3, :3] @ truth[SEEN - 1, :3, :3].T @ drive.down
    assert np.degrees(np.arccos(-down[2])) < 1
    steps, true_steps = (np.linalg.inv(each[:-1]) @ each[1:] for each in (poses, truth))
    errors = np.array([se3.log(each) for each in np.linalg.inv(true_steps) @ steps])
    assert np.degrees(np.linalg.norm(errors[:, :3], axis=1)).max() < 0.7
    assert np.linalg.norm(errors[:, 3:], axis=1).max() < 0.1


def test_odom_and_tf_go_on_at_the_cameras_rate_without_frames(fused, drive):
    node, last = fused[0], SEEN + UNSEEN - 1
    assert np.diff(stamps_of(node.odom)) == pytest.approx(1e8, abs=1e4)
    node.wait(lambda: len(node.tf) == len(node.odom), "each pose on /tf")
    way, true_way = (np.linalg.inv(each[SEEN - 1]) @ each[last] for each in (node.poses, drive.poses))
    assert way[:3, 3] == pytest.approx(true_way[:3, 3], abs=0.4)
    assert "coasting" in {pair.value for status in node.statuses for pair in status.values}


def test_odom_fast_has_the_imus_rate_and_agrees_with_odom(fused):
    node, fast = fused[0], fused[1]["fast"]
    stamps = np.array(stamps_of(fast))
    assert np.diff(stamps).min() > 0
    assert np.median(np.diff(stamps)) == pytest.approx(5e6, rel=0.01)
    for message in node.odom[SEEN - 10 : SEEN]:
        (stamp,) = stamps_of([message])
        nearest = np.abs(stamps - stamp).argmin()
        ahead = twist_of(message)[0] * (stamps[nearest] - stamp) / 1e9
        between = se3.inverse(pose_of(message.pose.pose)) @ pose_of(fast[nearest].pose.pose)
        assert between[:3, 3] == pytest.approx([ahead, 0, 0], abs=0.05)
    assert (fast[-1].header.frame_id, fast[-1].child_frame_id) == ("odom", "base_link")


def test_the_map_lies_around_the_street_in_odom(fused):
    node, heard = fused
    T_base_odom = se3.inverse(node.poses[SEEN - 1])
    points = heard["landmarks"] @ T_base_odom[:3, :3].T + T_base_odom[:3, 3]
    near = points[(points[:, 0] > 0) & (np.linalg.norm(points, axis=1) < 25)]
    assert heard["map"][-1].header.frame_id == "odom"
    assert len(near) > 20
    assert np.percentile(near[:, 2], 10) == pytest.approx(0, abs=0.4)  # the road


def test_the_diagnostics_have_the_sensors_errors_and_blame_neither(fused):
    node = fused[0]
    assert float(node.values["sensor_speed_scale"]) == pytest.approx(1.015, abs=0.015)
    assert {"sensor_imu_clock_offset_s", "sensor_gyroscope_bias_z_rad_s"} <= set(node.values)
    assert node.values["dropped"] == "0"
    assert not re.search("WARN.*(IMU|speed|gyroscope|accelerometer|stamps)", node.log)


def test_one_camera_gets_its_scale_from_a_wheel_odometry(start, drive):
    node, encoder = start(mount=drive.mount, input="mono", use_speed=True), drive.encoder("mono")
    for frame in drive.frames[:25]:
        for _, _, twist in encoder.readings(replace(frame, imu=None)):
            twist.header.frame_id = "odom_of_the_wheels"
            node.send(
                {"wheel_odom": Odometry(header=twist.header, child_frame_id="base_link", twist=twist.twist)}
            )
        node.track([encoder.messages(frame)])
    way, true_way = (np.linalg.inv(each[10]) @ each[24] for each in (node.poses, drive.poses))
    assert way[:3, 3] == pytest.approx(true_way[:3, 3], abs=0.04 * true_way[0, 3])
    assert {"dropped": "0", "state": "tracking"}.items() <= node.values.items()


def test_of_the_two_wheel_topics_only_the_one_with_a_publisher_is_reported_as_silent(start, drive):
    def advertise(node):
        node.advertise({"wheel_odom": Odometry()})

    node = start(mount=drive.mount, before=advertise, use_speed=True)
    node.connect({"wheel_odom": Odometry()})
    drive.track(node, drive.frames[:2], imu=None, speed=None)
    assert "wheel_twist." not in node.wait_for_warning("/wheel_odom. The publisher sends nothing").message


def test_silent_sensors_and_an_unplaced_imu_are_named_once_and_the_images_go_on(start, drive):
    own_tf = [("/tf_static", "tf_static")]  # the module's other node has the IMU's mount
    node = start(mount=drive.mount, remappings=own_tf, use_imu=True, use_speed=True)
    drive.track(node, drive.frames[:2], imu=None, speed=None)
    node.wait_for_warning(f"No message on {node.namespace}/imu.", "no publisher", "goes without it")
    node.wait_for_warning(f"{node.namespace}/wheel_odom", f"{node.namespace}/wheel_twist", "goes without it")
    drive.track(node, drive.frames[2:8], speed=None)
    node.wait_for_warning(f"no transform from {CAMERA_FRAME} to {IMU_FRAME}")
    assert node.log.count("IMU") == 1
    assert node.poses[-1][0, 3] == pytest.approx(drive.poses[7][0, 3], abs=0.2)


def test_too_many_readings_and_one_that_is_not_finite_are_named(start):
    from sensor_msgs.msg import Imu

    node, message = start(use_imu=True), Imu()
    node.track(street(2))
    for index in range(120):
        fill_header(message.header, 10**8 + index * 10**5, CAMERA_FRAME)
        message.angular_velocity.x = float("nan") if index == 5 else 0.0
        node.send({"imu": message})
    node.wait_for_warning("/imu has more than 2000 readings in a second")
    node.wait_for_warning("/imu: ", "finite")
    node.track(street(4)[2:])


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("-p input:=mono", "One camera cannot tell metres"),
        ("-p use_speed:=true -r wheel_odom:=odom", "its own odom"),
    ],
)
def test_a_start_without_a_true_scale_is_refused(ros, tmp_path, arguments, reason):
    assert reason in refusal(tmp_path, *arguments.split())


def test_the_node_agrees_with_the_library(fused, drive):
    """Tracking amplifies the last digit, so the library gets the numbers as messages round them."""
    from mef_odometry.ros.node.libraries import Libraries

    tree = Libraries().tree
    for link in drive.static_transform().transforms:
        tree.add(link)
    imu, settings = Imu(tree.lookup(CAMERA_FRAME, IMU_FRAME)), Settings(use_imu=True, use_speed=True)
    odometry = Estimation(drive.recording.rig, settings, imu, tree.lookup(CAMERA_FRAME, "base_link"))

    def rounded(rows):
        return np.column_stack([[from_seconds(stamp) / SECOND for stamp in rows[:, 0]], rows[:, 1:]])

    anchor, poses = Anchor(np.eye(4), upright=True), []
    for frame in drive.frames[:SEEN]:
        stamp = from_seconds(frame.stamp) / SECOND
        estimate = odometry.track(
            replace(frame, stamp=stamp, imu=rounded(frame.imu), speed=rounded(frame.speed))
        )
        poses.append(anchor.place(estimate, drive.mount).pose)
    assert np.abs(fused[0].poses[:SEEN] - poses).max() < 1e-6


def test_the_sideways_speed_and_the_imus_noise_reach_the_odometry(drive):
    from mef_odometry.ros.node.sensors import Sensors

    told, names = Mock(), {"imu": "imu", "wheel_twist": "wheel_twist"}
    transforms = Mock(**{"require.return_value": np.eye(4), "worlds_of.return_value": []})
    sensors = Sensors(names, NodeSettings(gyroscope_noise_density=0.02), transforms, Mock())
    frame = replace(drive.frames[0], speed=np.array([[0.0, 0.5, -1.25]]))
    for _, topic, message in drive.encoder().readings(frame):
        sensors.put(topic, message, 0.0)
        if topic == "wheel_twist":
            assert readings_of({topic: [message]})["speed"].tolist() == frame.speed.tolist()
    sensors.mount(told, CAMERA_FRAME, 0)
    sensors.feed(0)
    told.add_speed.assert_called_once_with(0.0, 0.5, -1.25)
    assert told.mount.call_args.args[0].gyroscope_noise_density == 0.02
