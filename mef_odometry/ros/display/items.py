"""What the node hands to the display's process."""

from typing import NamedTuple

from mef_odometry.arrays import Array
from mef_odometry.odometry.estimate import Estimate

PATH, LANDMARKS, POINTS, IMAGE, TF = "~/path", "~/landmarks", "~/points", "~/debug_image", "~/tf"
TOPICS = (LANDMARKS, POINTS, IMAGE, TF, PATH)
STALE = 1.0
"""Seconds after which a rig's camera is shown as silent."""


class Start(NamedTuple):
    """The first item."""

    name: str
    namespace: str
    topics: dict[str, str]
    """The full name of each of `TOPICS`."""


class Route(NamedTuple):
    """For `PATH`."""

    frame: str
    stamps: list[int]
    poses: Array
    """(n, 4, 4). One array is far quicker to hand over than many."""


class Cloud(NamedTuple):
    """For `LANDMARKS` and `POINTS`."""

    stamp: int
    frame: str
    points: Array


class Picture(NamedTuple):
    """For `IMAGE`."""

    stamp: int
    frame: str
    cameras: tuple[str, ...]
    """All names."""
    views: dict[str, tuple[Array, Estimate]]
    """Of the cameras that have a frame at this stamp."""


class Tree(NamedTuple):
    """For `TF`."""

    stamp: int
    parent: str
    children: dict[str, Array]


Item = Route | Cloud | Picture | Tree
