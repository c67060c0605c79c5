"""`mef_odometry_node`: starts the node, and ends it cleanly."""

import ctypes
import os
import signal
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path
from threading import Event

from mef_odometry.errors import MefError

LAUNCHER = "MEF_ODOMETRY_LAUNCHER"
"""Holds the id of the `ros2 launch` process, which leaves its nodes behind if another file aborts it."""

_INSTALL = {
    "rclpy": "Source a ROS 2 distribution, or run `make venv` in a clone and use its .venv/bin.",
    "tf2_msgs": f"The ROS 2 wheels lack it. Add it with: {sys.executable} -m mef_odometry.ros.add_tf2_msgs",
}
_USAGE = """usage: mef_odometry_node [--ros-args [--params-file FILE] [-p NAME:=VALUE]... [-r FROM:=TO]...]

Visual odometry for ROS 2. By default it reads left/image_rect, right/image_rect and their camera_info,
and publishes odom, twist, /tf and /diagnostics. docs/node.md has every topic and default.

parameters:"""
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from malloc.h


def require_ros() -> None:
    """Raises MefError, with the command that installs what is missing."""
    for module, fix in _INSTALL.items():
        if not find_spec(module):
            raise MefError(f"This needs ROS 2, and {module} is not installed. {fix}")


def main() -> int:
    """Returns the exit status: 0 after Ctrl-C or SIGTERM, 2 if the node cannot start."""
    if {"-h", "--help"} & set(sys.argv[1:]):
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # for `| head`
        print(_help())
        return 0
    # rclpy's own handlers end the context in the middle of a callback. These let the frame finish.
    stop = stop_event()
    # The matrices are small, so more threads would only spin. This counts until NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    try:
        require_ros()
        _spin(stop)
    except MefError as error:
        print(f"mef_odometry_node: {error}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # `ros2 launch` repeats the terminal's Ctrl-C
    return 0


def stop_event() -> Event:
    """Ctrl-C and SIGTERM set it."""
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def _help() -> str:
    from mef_odometry.settings.reference import SPECS

    parameters = (
        textwrap.fill(f"{name:<19} {spec.description}", 100, initial_indent="  ", subsequent_indent=" " * 22)
        for name, spec in SPECS.items()
    )
    return "\n".join([_USAGE, *parameters])


def _keep_freed_memory() -> None:
    """glibc would give each image's pages back to the system, and fault them in again for the next."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)


def launcher_lives() -> bool:
    """Also if there is none."""
    process = int(os.environ.get(LAUNCHER, 0))
    return not process or sys.platform != "linux" or Path(f"/proc/{process}").exists()


def _spin(stop: Event) -> None:
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from mef_odometry.ros.arguments import init_ros
    from mef_odometry.ros.display.link import DisplayLink
    from mef_odometry.ros.node.node import OdometryNode

    display = DisplayLink()
    try:
        node, executor = OdometryNode(init_ros(sys.argv), display), SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.is_set() and launcher_lives():  # the node's timer ends each wait
            executor.spin_once()
            node.between_spins()
        executor.shutdown()
        node.destroy_node()
    finally:
        display.close()
        rclpy.try_shutdown()


if __name__ == "__main__":
    sys.exit(main())
