import os
from contextlib import ExitStack
from pathlib import Path

import pytest

from mef_odometry.ros.tools.process import isolation


@pytest.fixture(scope="session")
def ros():
    """Keeps ROS where no robot can hear it, and loads the probes' profile."""
    rclpy = pytest.importorskip("rclpy", reason="needs ROS 2: run `make venv`")
    os.environ.update(isolation(), ROS_PYTHON_CHECK_FIELDS="1")
    context = rclpy.Context()
    context.init(args=[])
    with pytest.MonkeyPatch.context() as patch:  # read once, for the first node. Other processes never see it
        for variable in ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"):
            patch.setenv(variable, str(Path(__file__).with_name("probe.xml")))
        rclpy.create_node("first", context=context).destroy_node()
    context.shutdown()


def _starter(ros, tmp_path_factory):
    from test.ros.harness import RunningNode

    with ExitStack() as stack:
        yield lambda **options: stack.enter_context(RunningNode(tmp_path_factory.mktemp("node"), **options))


start = pytest.fixture(_starter, name="start")
"""Starts the real node, with the options of `RunningNode`. It must end well when the test does."""

start_for_module = pytest.fixture(_starter, name="start_for_module", scope="module")


@pytest.fixture
def node(shared_node):
    """The module's `shared_node`, reset. Its `start` is a time after all that it has seen."""
    shared_node.begin_again()
    return shared_node
