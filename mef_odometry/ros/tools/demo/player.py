"""The demo's player process. Its arguments are the drive's length and seed, then ROS's."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cv2

from mef_odometry.ros.player.player import play
from mef_odometry.simulation import rendered_drive


def _once_heard(frames: Iterable[Any]) -> Iterable[Any]:
    """The demo's listener must have found the node, and then closes our input."""
    sys.stdin.read()
    return frames


if __name__ == "__main__":
    cv2.setNumThreads(1)  # leave a core to the node
    with suppress(KeyboardInterrupt):
        drive = rendered_drive(float(sys.argv[1]), int(sys.argv[2]))
        play(drive, wait=90, ros_arguments=sys.argv[3:], progress=_once_heard)
