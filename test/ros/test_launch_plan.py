"""What the launch file makes of its arguments."""

from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from mef_odometry.cli.main import main
from mef_odometry.errors import MefError
from mef_odometry.ros import launch_replay
from mef_odometry.ros.launch_plan import ARGUMENTS, LaunchPlan
from mef_odometry.ros.launch_scope import Scope
from mef_odometry.ros.middleware import advice_for
from mef_odometry.simulation import rendered_drive
from mef_odometry.simulation.export import write_kitti
from test.recordings.bag.bags import in_time, stereo, write_bag

CONFIG = Path(__file__).parents[2] / "config"


def plan(**arguments):
    return LaunchPlan(dict.fromkeys(ARGUMENTS, "") | arguments, CONFIG)


def write_metadata(folder, recorded):
    entries = [{"topic_metadata": {"name": name}} for name in recorded.split()]
    metadata = {"rosbag2_bagfile_information": {"topics_with_message_count": entries}}
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))


def test_without_arguments_the_packaged_file_alone_decides():
    plain = plan()
    assert (plain.namespace, plain.params_file) == ("", CONFIG / "mef_odometry.yaml")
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
        "imu": "/sensing/imu/imu_data",
        "wheel_twist": "/sensing/vehicle_velocity_converter/twist_with_covariance",
        "twist": "/localization/twist_estimator/twist_with_covariance",
    }
    assert given.parameters == {"input": "depth", "base_frame": "base_link", "publish_tf": True}


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"input": "lidar"}, "Choose one of: stereo, depth"),
        ({"rviz": "please"}, "true or false"),
        ({"S": "[1, 2"}, "Give a list"),
        ({"cameras": "front,front"}, "'front' twice"),
        ({"cameras": "front", "front.rectify": "2"}, "front.rectify is 2"),
        ({"bag": "nowhere"}, "nowhere does not exist"),
        ({"connect": "kinect"}, "one of: autoware, mavros, oak, orbbec, realsense, robot_localization, zed"),
        ({"connect": str(CONFIG / "mef_odometry.yaml")}, "is no launch argument"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(arguments, reason):
    with pytest.raises(MefError, match=reason):
        plan(**arguments)


def test_a_folder_is_played_as_the_input_that_the_node_reads(tmp_path, capsys):
    given = plan(bag=str(tmp_path), input="depth", flow="topic", base_frame="chassis", compressed="true")
    expected = ["play", str(tmp_path), "--launched", "--input", "depth", "--flow", "--base-frame", "chassis"]
    assert given.player_arguments == expected
    assert not (given.rosbag2_command or given.parameters["compressed"])
    # The command takes these options, and gets as far as the empty folder.
    assert main(expected) == 2
    assert str(tmp_path) in capsys.readouterr().err


def test_a_recording_picks_the_input_unless_the_user_has(tmp_path):
    write_kitti(rendered_drive(1, size=(64, 32), input="mono"), tmp_path / "one")
    given = plan(bag=str(tmp_path / "one"), camera_height="1.65")
    assert given.parameters["input"] == given.player_arguments[4] == "mono"
    (tmp_path / "own.yaml").write_text("input: disparity")
    assert plan(bag=str(tmp_path), params_file=str(tmp_path / "own.yaml")).parameters["input"] == "disparity"
    assert "--imu" in plan(bag=str(tmp_path), input="stereo", use_imu="true").player_arguments
    (tmp_path / "empty").mkdir()
    with pytest.raises(MefError, match="empty"):
        plan(bag=str(tmp_path / "empty"))


@pytest.mark.parametrize(
    ("recorded", "arguments", "expected"),
    [
        ("/left/image_rect /right/image_rect", {}, "stereo"),
        ("/front/image/compressed /front/depth/compressedDepth", {"namespace": "front"}, "depth"),
        (
            "/zed/zed_node/rgb/color/rect/image /zed/zed_node/depth/depth_registered",
            {"connect": "zed"},
            "depth",
        ),
        ("/cam0/image_raw /cam1/image_raw", {"input": "stereo"}, None),
    ],
)
def test_a_ros_2_bag_goes_to_rosbag2_if_the_node_reads_its_topics(
    tmp_path, monkeypatch, recorded, arguments, expected
):
    write_metadata(tmp_path, recorded)
    monkeypatch.setattr(launch_replay, "find_spec", lambda name: True)
    given = plan(bag=str(tmp_path), **arguments)
    assert bool(given.rosbag2_command) == bool(expected) != bool(given.player_arguments)
    if expected:
        assert given.rosbag2_command[:5] == ["ros2", "bag", "play", str(tmp_path), "--clock"]
        overrides = given.rosbag2_command[given.rosbag2_command.index("--qos-profile-overrides-path") + 1]
        assert yaml.safe_load(Path(overrides).read_text())["/tf_static"]["durability"] == "transient_local"
        assert given.parameters == {"input": expected, "use_sim_time": True}


def test_each_camera_of_a_rig_has_its_own_parameters_and_topics(tmp_path):
    (tmp_path / "rig.yaml").write_text(
        "cameras: [front, rear]\nrear: {input: depth, image_topic: /back/rgb}\n"
    )
    given = plan(connect=str(tmp_path / "rig.yaml"), imu_topic="/gyro", **{"front.left_image_topic": "/ir"})
    assert given.parameters == {"cameras": ("front", "rear"), "rear.input": "depth"}
    assert dict(given.remappings) == {
        "imu": "/gyro",
        "front/left/image_rect": "/ir",
        "rear/image": "/back/rgb",
    }
    assert not given.warnings


def test_an_argument_that_no_camera_takes_gets_a_warning():
    given = plan(
        cameras="[front, rear]", image_topic="/a", **{"back.image_topic": "/b", "rear.imput": "mono"}
    )
    wanted = ("Did you mean 'rear.input'?", "'back.image_topic' has no effect", "as in front.image_topic")
    assert all(part in text for part, text in zip(wanted, given.warnings, strict=True))


def test_a_rigs_inputs_follow_its_bag(tmp_path, monkeypatch):
    write_metadata(
        tmp_path, "/front/left/image_rect /front/right/image_rect /rear/image /rear/depth /side/image"
    )
    monkeypatch.setattr(launch_replay, "find_spec", lambda name: True)
    given = plan(bag=str(tmp_path), cameras="front,rear,side")
    assert [given.parameters[f"{name}.input"] for name in ("front", "rear", "side")] == [
        "stereo",
        "depth",
        "mono",
    ]
    assert given.rosbag2_command


def test_a_bag_with_several_cameras_is_refused_with_the_launch_argument_for_them(tmp_path):
    entries = [(f"/{name}{topic}", each) for name in ("port", "starboard") for topic, each in stereo()]
    with pytest.raises(MefError, match=r"(?s)Give cameras:=port,starboard to use.*left_image_topic:="):
        plan(bag=str(write_bag(tmp_path / "bag", in_time(entries))))


def test_a_misspelt_argument_and_a_missing_rviz_get_a_warning():
    given = LaunchPlan({"publish_TF": "false", "colour": "1", "emulate_tty": "1", "rviz": "true"}, CONFIG, [])
    assert not (given.parameters or given.rviz)
    wanted = ("Did you mean 'publish_tf'?", "no launch argument 'colour'", "RViz is not installed")
    assert all(part in text for part, text in zip(wanted, given.warnings, strict=True))


def test_the_player_gets_the_fast_dds_profile_only_where_it_does_no_harm(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    space, added, profile = (
        SimpleNamespace(free=64 << 20),
        plan().player_environment,
        str(CONFIG / "fastdds.xml"),
    )
    monkeypatch.setattr("shutil.disk_usage", lambda _: space)
    assert added({}) == {"FASTRTPS_DEFAULT_PROFILES_FILE": profile}
    Path("libfastdds.so.3.2").touch()
    assert added({"LD_LIBRARY_PATH": str(tmp_path)}) == {"FASTDDS_DEFAULT_PROFILES_FILE": profile}
    assert not added({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"})
    assert not added({"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"})
    space.free = 20 << 20
    assert not added({})
    space.free = 64 << 20
    Path("DEFAULT_FASTDDS_PROFILES.xml").touch()
    assert not added({})


def test_the_scope_finds_its_own_include_and_puts_back_what_that_has_set():
    class Context:
        launch_configurations = None

    class Include:
        launch_arguments = (("publish_tf", "true"), ("input", "depth"))

    of_launch = {"__name__": "launch.actions"}
    exec("def visit(entity, context, then): return then()", of_launch)
    visit, context = of_launch["visit"], Context()
    context.launch_configurations = known = {"publish_tf": "false", "namespace": "zed"}
    scope = visit(Include(), context, Scope)
    known.update(Include.launch_arguments)
    names = visit(Include(), context, lambda: visit("another action", context, scope.given_names))
    assert names == ["publish_tf", "input"]
    scope.restore(known, names)
    assert known == {"publish_tf": "false", "namespace": "zed"}
    assert scope.given_names() is None


def test_an_earlier_runs_outputs_are_set_aside_and_named(tmp_path, monkeypatch):
    write_metadata(tmp_path, "/left/image_rect /right/image_rect /odom /tf /mef_odometry/path /wheels")
    monkeypatch.setattr(launch_replay, "find_spec", lambda name: True)
    given = plan(bag=str(tmp_path))
    moved = [f"{name}:=/recorded{name}" for name in ("/odom", "/mef_odometry/path", "/tf")]
    assert given.rosbag2_command[-4:] == ["--remap", *moved]
    assert given.relay_command[-4:] == ["/recorded/tf", "odom", "base_link", "False"]
    assert "The bag holds /odom, /mef_odometry/path" in given.warnings[0]

    beside = plan(bag=str(tmp_path), odom_topic="visual_odom", publish_tf="false")
    assert beside.rosbag2_command[-2:] == ["--remap", moved[1]]
    assert not beside.relay_command


def test_rviz_follows_the_base_frame_also_without_the_nodes_tf():
    for frame in ("base_link", "chassis"):
        view = yaml.safe_load(Path(plan(base_frame=frame).rviz_arguments[1]).read_text())
        assert view["Visualization Manager"]["Views"]["Current"]["Target Frame"] == frame
    assert not plan().rviz_remappings
    assert ("/tf", "mef_odometry/tf") in plan(publish_tf="false").rviz_remappings


@pytest.mark.parametrize(
    ("name", "words"), [("fastrtps", "fastdds.xml"), ("cyclonedds", "rmem_max"), ("zenoh", "rmw_zenohd")]
)
def test_the_advice_and_the_profile_fit_the_middleware(name, words):
    advice, is_fast_dds = " ".join(advice_for(f"rmw_{name}_cpp")), name == "fastrtps"
    assert words in advice
    assert ("Fast DDS" in advice) == is_fast_dds
    assert is_fast_dds or not plan().player_environment({"RMW_IMPLEMENTATION": f"rmw_{name}_cpp"})
