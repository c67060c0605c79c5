"""The demo's player process. Its arguments are the drive's length and seed, then ROS's."""

import sys
from contextlib import suppress

import cv2

from mef_odometry.ros.player.player import play
from mef_odometry.simulation import rendered_drive

if __name__ == "__main__":
    cv2.setNumThreads(1)  # leave a core to the node
    with suppress(KeyboardInterrupt):
        play(rendered_drive(float(sys.argv[1]), int(sys.argv[2])), wait=60, ros_arguments=sys.argv[3:])
