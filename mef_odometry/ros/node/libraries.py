"""The one place that chooses between a distribution's libraries and the project's stand-ins for them.

The ROS 2 wheels have no message_filters, tf2_ros or cv_bridge. There the node uses what the bag reader uses.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
from rclpy.time import Time
from sensor_msgs.msg import Image

from mef_odometry.arrays import Array
from mef_odometry.messages.images import Bridge
from mef_odometry.messages.pairing import Matcher, nearest_matcher
from mef_odometry.messages.queues import QUEUE_LENGTH
from mef_odometry.messages.transforms import TransformTree, read_transform

_T = TypeVar("_T")


class Tf2Tree:
    """A `TransformTree` on tf2_ros."""

    def __init__(self) -> None:
        from tf2_ros import Buffer

        self._buffer = Buffer()

    def add(self, stamped: Any) -> None:
        # As a static one also for a joint, which `Transforms` places anew for each frame.
        self._buffer.set_transform_static(stamped, "mef_odometry")

    def lookup(self, target: str, source: str) -> Array | None:
        from tf2_ros import TransformException

        try:
            return read_transform(self._buffer.lookup_transform(target, source, Time()).transform)
        except TransformException:
            return None


def _message_filters() -> Matcher:
    from message_filters import ApproximateTimeSynchronizer, SimpleFilter

    def matcher(count: int, slop: float, callback: Callable[..., None]) -> Callable[[int, int, Any], None]:
        inputs = [SimpleFilter() for _ in range(count)]
        synchronizer = ApproximateTimeSynchronizer(inputs, QUEUE_LENGTH, slop)
        synchronizer.registerCallback(lambda *group: callback(*(each.arrival for each in group)))

        def put(index: int, stamp: int, arrival: Any) -> None:
            header = SimpleNamespace(stamp=Time(nanoseconds=max(stamp, 0)).to_msg())
            inputs[index].signalMessage(SimpleNamespace(header=header, arrival=arrival))

        return put

    return matcher


def _cv_bridge() -> Bridge:
    from cv_bridge import CvBridge

    # Read one pixel: cv_bridge fails with OpenCV 5 or NumPy 2, and its namesake on PyPI reads 16 bits as 8.
    bridge: Bridge = CvBridge().imgmsg_to_cv2
    if bridge(Image(width=1, height=1, step=2, encoding="16UC1", data=[0, 1])).dtype != np.uint16:
        raise ImportError("cv_bridge misreads 16UC1")
    return bridge


class Libraries:
    """Each library where it is installed and works, and its stand-in otherwise."""

    def __init__(self) -> None:
        self._choices: list[str] = []
        self.matcher: Matcher = self._choose("message_filters", _message_filters, nearest_matcher)
        self.tree: Tf2Tree | TransformTree = self._choose("tf2_ros", Tf2Tree, TransformTree())
        self.bridge: Bridge | None = self._choose("cv_bridge", _cv_bridge, None)

    def _choose(self, name: str, load: Callable[[], _T], stand_in: Any) -> _T:
        try:
            chosen, choice = load(), name
        except ModuleNotFoundError:
            chosen, choice = stand_in, f"a stand-in for {name}"
        except Exception as error:  # a library that does not fit its neighbours can fail in any way
            chosen, choice = stand_in, f"a stand-in for {name} (installed, but failing: {error!r})"
        self._choices.append(choice)
        return chosen

    def __str__(self) -> str:
        return ", ".join(self._choices)
