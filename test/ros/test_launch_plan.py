"""What the launch file makes of its arguments."""

from pathlib import Path

import pytest

from mef_odometry.cli.main import main
from mef_odometry.errors import MefError
from mef_odometry.ros import launch_plan
from mef_odometry.ros.launch_plan import ARGUMENTS, LaunchPlan

CONFIG = Path(__file__).parents[2] / "config"


def plan(**arguments):
    return LaunchPlan(dict.fromkeys(ARGUMENTS, "") | arguments, CONFIG)


def test_without_arguments_the_packaged_file_alone_decides():
    plain = plan()
    assert (plain.namespace, plain.params_file) == ("/", CONFIG / "mef_odometry.yaml")
    assert not (plain.parameters or plain.remappings or plain.rviz)
    assert not (plain.rosbag2_command or plain.player_arguments)


def test_arguments_get_their_parameters_types():
    given = plan(alpha="2", Q="[1, 1e-3, 0.5]", publish_tf="False", odom_frame="12", base_frame="''")
    assert given.parameters == {
        "alpha": 2.0,
        "Q": (1.0, 1e-3, 0.5),
        "publish_tf": False,
        "odom_frame": "12",
        "base_frame": "",
    }
    assert given.rviz_arguments[-2:] == ["--fixed-frame", "12"]


def test_an_argument_goes_before_a_connected_file(tmp_path):
    own = tmp_path / "my camera.yaml"
    own.write_text("image_topic: /mine\ndepth_topic: /deep\ninput: depth\n")
    given = plan(connect=f"autoware, {own}", image_topic="/other", publish_tf="true")
    assert dict(given.remappings) == {
        "image": "/other",
        "depth": "/deep",
        "twist": "/localization/twist_estimator/twist_with_covariance",
    }
    assert given.parameters == {"input": "depth", "base_frame": "base_link", "publish_tf": True}


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"input": "lidar"}, "Choose one of: stereo, depth"),
        ({"rviz": "please"}, "true or false"),
        ({"S": "[1, 2"}, "Give a list"),
        ({"bag": "nowhere"}, "nowhere does not exist"),
        ({"connect": "kinect"}, "one of: autoware, realsense, robot_localization, zed"),
        ({"connect": str(CONFIG / "mef_odometry.yaml")}, "is no launch argument"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, reason):
    with pytest.raises(MefError, match=reason):
        plan(**arguments)


def test_a_folder_is_played_as_the_input_that_the_node_reads(tmp_path, capsys):
    given = plan(bag=str(tmp_path), input="depth", flow="topic", base_frame="chassis", compressed="true")
    expected = ["play", str(tmp_path), "--input", "depth", "--flow", "--base-frame", "chassis"]
    assert given.player_arguments == expected
    assert not (given.rosbag2_command or given.parameters["compressed"])
    # The command takes these options, and gets as far as the empty folder.
    assert main(expected) == 2
    assert str(tmp_path) in capsys.readouterr().err


def test_a_ros_2_bag_goes_to_rosbag2_where_that_is_installed(tmp_path, monkeypatch):
    (tmp_path / "metadata.yaml").touch()
    monkeypatch.setattr(launch_plan, "find_spec", lambda name: name == "ros2bag")
    given = plan(bag=str(tmp_path))
    assert given.rosbag2_command[:5] == ["ros2", "bag", "play", str(tmp_path), "--clock"]
    assert given.parameters == {"use_sim_time": True}
    assert not given.player_arguments


def test_the_fast_dds_profile_comes_unless_the_user_has_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert set(plan().environment({}).values()) == {str(CONFIG / "fastdds.xml")}
    assert not plan().environment({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"})
    assert not plan().environment({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"})
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert not plan().environment({})
