"""Parameters are described, checked, follow the preset, and take effect while the node runs."""

import signal
import subprocess

import numpy as np
import pytest

from mef_odometry.ros.main import LAUNCHER
from mef_odometry.ros.tools.process import NODE_COMMAND
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS
from test.ros.drives import clouds
from test.ros.harness import PATIENCE, refusal, twist_of


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module(input="correspondences")


def test_each_is_described(shared_node):
    from rcl_interfaces.srv import DescribeParameters

    descriptors = shared_node.call(DescribeParameters, "describe_parameters", names=list(SPECS)).descriptors
    assert [(each.description, each.read_only) for each in descriptors] == [
        (spec.description, not spec.live) for spec in SPECS.values()
    ]


@pytest.mark.parametrize(
    ("name", "value", "reason"),
    [
        ("alpha", -1.0, "alpha is -1.0. It must not be negative"),
        ("alpha", float("nan"), "finite"),
        ("alpha", "fast", "alpha has the value 'fast'"),
        ("alpha", None, "alpha has the value None"),
        ("S", [1.0] * 5, "S has 5 entries"),
        ("S", [1.0] * 36, "S is not positive definite"),
        ("Q", [1.0, -1.0, 1.0], "Q is not positive definite"),
        ("Q", 3.0, "Give a list"),
        ("input", "depth", "read-only"),
    ],
)
def test_a_bad_value_is_rejected_with_its_reason(shared_node, name, value, reason):
    before = shared_node.get(name)
    result = shared_node.set(name, value)
    assert not result.successful
    assert reason in result.reason
    assert shared_node.get(name) == before


def test_a_list_may_come_as_one_text_as_from_ros2_param_set(shared_node):
    assert shared_node.set("S", "[0.001, 0.001, 0.001, 1e-06, 1e-06, 1e-06]").successful
    assert "S has 2 entries" in shared_node.set("S", "[1, 1e-06]").reason
    assert "'x'" in shared_node.set("S", "[1, x]").reason


def test_it_ends_with_the_launch_that_started_it(start):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as launcher:
        node = start(environment={LAUNCHER: str(launcher.pid)})
    assert node.process.wait(PATIENCE) == 0


def test_help_lists_the_parameters():
    assert set(SPECS) <= set(subprocess.check_output([*NODE_COMMAND, "--help"], text=True).split())


def test_s_q_and_alpha_take_effect_at_once(start):
    node = start(input="correspondences", preset="paper", Q=[1e7] * 3, S=[1.0] * 6, alpha=0)
    speeds = [(speed, 0, 0, 0, 0, 0) for speed in [5] * 10 + [6] * 10]

    def speed_after_a_step(**parameters):
        node.begin_again()
        frames = clouds(speeds, start=node.start)
        node.track(frames[:2])
        for name, value in parameters.items():
            assert node.set(name, value).successful
        node.track(frames[2:12])
        for name in parameters:
            assert node.set(name, {"S": [1] * 6, "Q": [1e7] * 3, "alpha": 0}[name]).successful
        return twist_of(node.odom[-1])[0]

    assert speed_after_a_step() == pytest.approx(6, abs=0.01)
    assert speed_after_a_step(S=np.diag([1e12] * 6).ravel().tolist()) < 5.5
    assert speed_after_a_step(Q=[1e-3] * 3) < 5.5
    assert speed_after_a_step(alpha="1e6") < 5.9


def test_those_left_out_follow_the_preset(start, request):
    shipped = request.config.rootpath / "config" / "mef_odometry.yaml"
    node = start(arguments=["--params-file", str(shipped), "-p", "preset:=paper", "-p", "alpah:=3"])
    paper = Settings(preset="paper")
    assert [node.get(name) for name in ("S", "Q", "alpha", "flow")] == [
        paper.S,
        paper.Q,
        paper.alpha,
        "dense",
    ]
    assert "There is no parameter 'alpah', so it has no effect. Did you mean 'alpha'?" in node.log


def test_a_file_for_another_node_name_gets_a_warning(start, tmp_path):
    path = tmp_path / "unnamespaced.yaml"
    path.write_text("mef_odometry: {ros__parameters: {alpha: 2.0}}")
    node = start(arguments=["--params-file", str(path)])
    assert f"{path} has no effect" in node.log
    assert f"{node.namespace}/mef_odometry. Put them under `/**:`" in node.log


def test_a_setting_without_a_value_is_refused(ros, tmp_path):
    path = tmp_path / "blank.yaml"
    path.write_text("base_frame:")
    assert "base_frame has no value" in refusal(tmp_path, "--params-file", str(path))


def test_files_and_arguments_are_taken_as_people_write_them(start, tmp_path):
    path = tmp_path / "réglages du jour.yaml"
    lines = [
        "/**:",
        "  ros__parameters:",
        "    alpha: 2",
        "    S: [1, 1, 1, 1e-3, 0.001, 1E-3]",
        "    max_points: 1e2",
        "    waypoints: !!python/tuple [1.0, 2.0]  # as launch_ros writes a list",
    ]
    path.write_bytes("\r\n".join(lines).encode("utf-16"))
    node = start(arguments=["--params-file", str(path), "-p", "Q:=[1, 1e-3, 0.5]"])
    assert [node.get(name) for name in ("alpha", "S", "Q", "max_points")] == [
        2.0,
        (1, 1, 1, 1e-3, 1e-3, 1e-3),
        (1, 1e-3, 0.5),
        100,
    ]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["-p", "input:=correspondences", "-p", "flow:=dense"], "already holds the image motion"),
        (["-p", "base_frame:=odom"], "odom_frame and base_frame are both 'odom'"),
        (["-p", "mask:=bonnet.png"], "bonnet.png"),
        (["--params-file", "missing.yaml"], "missing.yaml cannot be read"),
        (["--speed"], "--speed"),
    ],
)
def test_a_bad_start_ends_with_status_2_and_the_reason(ros, tmp_path, arguments, reason):
    assert reason in refusal(tmp_path, *arguments)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_the_middle_of_work_ends_it_with_status_0(start, number):
    node, frames = start(command=NODE_COMMAND, input="correspondences"), clouds([(5, 0, 0, 0, 0, 0)] * 40)
    node.send(*frames)
    node.wait_for_odom(1)
    node.process.send_signal(number)
    assert node.process.wait(PATIENCE) == 0
