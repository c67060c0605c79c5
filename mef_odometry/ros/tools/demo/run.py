"""Starts the two processes, follows them, and ends them whatever happens."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from mef_odometry.errors import MefError
from mef_odometry.ros.tools.demo.isolation import isolated
from mef_odometry.ros.tools.demo.listener import Listener
from mef_odometry.ros.tools.process import NODE_COMMAND, running

_PATIENCE = 90.0  # seconds without a new pose, or without a sign of the node
_LAST_POSES = 3.0  # seconds that the node gets once the player has ended
_NO_HURRY = ("--param", "max_latency:=10.0")  # on a slow machine, late poses are better than dropped frames
_SENSORS = ("--param", "use_imu:=true", "--param", "use_speed:=true")

_log = logging.getLogger(__name__)


def drive_through_node(
    length_m: float, seed: int, sensors: bool, frames: int, logs: Path, on_progress: Callable[[int], object]
) -> Listener:
    """Play the rendered drive into the node. Writes node.log and player.log into `logs`."""
    node_log, player_log = logs / "node.log", logs / "player.log"
    with ExitStack() as stack:
        ros_arguments = stack.enter_context(isolated())
        _log.info("Starting the node and the player on loopback, in domain %s.", os.environ["ROS_DOMAIN_ID"])
        drive = str(length_m), str(seed), str(int(sensors))
        command = [sys.executable, "-m", "mef_odometry.ros.tools.demo.player", *drive]
        output = stack.enter_context(player_log.open("wb"))
        player = stack.enter_context(running([*command, *ros_arguments], output, stdin=subprocess.PIPE))
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        listener, node = Listener(rclpy.create_node("mef_odometry_demo"), frames), None

        def listen_until(done: Callable[[], bool], patience: float) -> bool:
            count, deadline = 0, time.monotonic() + patience
            while not done() and time.monotonic() < deadline:
                listener.spin_once()
                if node and node.poll() is not None:
                    raise _failure(f"The node ended with status {node.returncode}", node_log)
                if len(listener.odometry) > count:
                    count, deadline = len(listener.odometry), time.monotonic() + patience
                    on_progress(count)
            return done()

        # The player comes first, or the node would warn that there is no camera.
        listen_until(lambda: listener.sees_player() or player.poll() is not None, _PATIENCE)
        if not listener.sees_player():
            raise _failure("The player cannot be reached over DDS on loopback", player_log)
        output = stack.enter_context(node_log.open("wb"))
        parameters = _NO_HURRY + (_SENSORS if sensors else ())
        node = stack.enter_context(running([*NODE_COMMAND, *ros_arguments, *parameters], output))
        if not listen_until(listener.sees_node, _PATIENCE):
            raise _failure("The node cannot be reached over DDS on loopback", node_log)
        assert player.stdin
        player.stdin.close()
        if not listen_until(lambda: player.poll() is not None, _PATIENCE) or player.returncode:
            raise _failure("The player did not finish", player_log)
        listen_until(lambda: len(listener.odometry) >= frames, _LAST_POSES)
        if not listener.odometry:
            raise _failure("The node published no pose", node_log)
        return listener


def _failure(what: str, log: Path) -> MefError:
    last_lines = "\n".join(log.read_text(errors="replace").splitlines()[-5:])
    return MefError(f"{what}. To go without ROS, give --no-ros. {log} ends with:\n{last_lines}")
