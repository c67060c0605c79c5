"""The demo's player process. Its arguments are the drive's length, seed and sensors (0 or 1), then ROS's."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cv2

from mef_odometry.ros.player.player import play
from mef_odometry.simulation.demo import demo_drive


def _once_heard(frames: Iterable[Any]) -> Iterable[Any]:
    """The demo's listener must have found the node, and then closes our input."""
    sys.stdin.read()
    return frames


if __name__ == "__main__":
    cv2.setNumThreads(1)  # leave a core to the node
    with suppress(KeyboardInterrupt):
        drive = demo_drive(float(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "1").recording
        play(drive, wait=90, ros_arguments=sys.argv[4:], progress=_once_heard)
