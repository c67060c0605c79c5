"""--output-bag."""

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.messages.transforms import read_transform
from mef_odometry.odometry.estimate import Estimate, Status
from mef_odometry.recordings.bag import OutputBag
from mef_odometry.recordings.bag.library import load
from test.recordings.bag.bags import stereo, write_bag


def write(path, count=2, ending=None, T_base_camera=None, **frames):
    """The camera moves straight ahead at 5 m/s."""
    with OutputBag(path, T_base_camera, **frames) as bag:
        for index in range(count):
            pose, twist = np.eye(4), np.array([0, 0, 5.0, 0, 0, 0])
            pose[2, 3] = 0.5 * index
            bag.add(Estimate(7 + 0.1 * index, pose, twist, np.eye(6), np.eye(6), Status.TRACKING))
        if ending:
            raise ending


def read(path, topic="/odom"):
    """By the message definitions in the bag itself."""
    with load("rosbags.highlevel").AnyReader([path]) as reader:
        return [
            reader.deserialize(data, each.msgtype)
            for each, _, data in reader.messages()
            if each.topic == topic
        ]


def test_odom_and_tf_are_of_the_base_frame(tmp_path):
    looking_left = np.array([[0.0, -1, 0, 2], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]]) @ T_BODY_OPTICAL
    write(tmp_path / "out", 3, T_base_camera=looking_left, odom_frame="vo", base_frame="base")
    odom, (tf,) = read(tmp_path / "out")[-1], read(tmp_path / "out", "/tf")[-1].transforms
    assert (odom.pose.pose.position.y, odom.twist.twist.linear.y) == pytest.approx((1, 5))
    assert read_transform(tf.transform)[:3, 3] == pytest.approx([0, 1, 0])
    for each in (odom, tf):
        assert (each.header.frame_id, each.child_frame_id, each.header.stamp.nanosec) == ("vo", "base", 2e8)


def test_with_an_imu_odom_s_z_points_up(tmp_path):
    down = np.array([0, np.cos(0.1), -np.sin(0.1)])  # the camera looks up a slope
    with OutputBag(tmp_path / "out", None, upright=True) as bag:
        bag.add(Estimate(7, np.eye(4), np.zeros(6), np.eye(6), np.eye(6), Status.TRACKING, gravity=down))
    (tf,) = read(tmp_path / "out", "/tf")[0].transforms
    assert read_transform(tf.transform)[2, 0] == pytest.approx(np.sin(0.1))


@pytest.mark.parametrize("folder", ["prüfung à 2", "run #1? 100%41"])
def test_any_path_gets_the_bag_and_nothing_else(folder, tmp_path):
    write(tmp_path / folder / "out")
    assert sorted(each.name for each in tmp_path.rglob("*")) == sorted(
        [folder, "out", "metadata.yaml", "odometry.db3"]
    )
    assert read((tmp_path / folder / "out").rename(tmp_path / "plain"))[-1].twist.twist.linear.x == 5


def test_an_earlier_result_is_replaced_only_by_a_finished_one(tmp_path):
    write(tmp_path / "out", 2)
    for count, ending in ((3, InputError), (4, KeyboardInterrupt)):
        with pytest.raises(ending):
            write(tmp_path / "out", count, ending)
    assert {each.name: len(read(each)) for each in tmp_path.iterdir()} == {"out": 2, "out.partial": 4}
    write(tmp_path / "out", 5)
    assert len(read(tmp_path / "out")) == 5


def test_nothing_of_the_users_is_ever_replaced(tmp_path):
    write_bag(tmp_path / "recording", stereo())
    write(tmp_path / "annotated")
    for file in (tmp_path / "annotated" / "notes.txt", tmp_path / "file"):
        file.write_text("mine")
    before = set(tmp_path.rglob("*"))
    for name in ("recording", "annotated", "file"):
        with pytest.raises(InputError, match="Give --output-bag a new name"):
            write(tmp_path / name)
    with pytest.raises(InputError, match="cannot be written"):
        write(tmp_path / "file" / "out")
    assert set(tmp_path.rglob("*")) == before
