"""ROS 1 and ROS 2 bags. Importing this needs no `rosbags`; using a bag does."""

from mef_odometry.recordings.bag.files import is_bag
from mef_odometry.recordings.bag.output import OutputBag
from mef_odometry.recordings.bag.reader import open_bag

__all__ = ["OutputBag", "is_bag", "open_bag"]
