"""Rendered worlds with exact ground truth, and the faults that can be put into a recording."""

from mef_odometry.simulation.drive import RenderedDrive, rendered_drive
from mef_odometry.simulation.export import write_kitti
from mef_odometry.simulation.room import RenderedRoom, rendered_room
from mef_odometry.simulation.sensors import ConsumerImu, Wheels
from mef_odometry.simulation.tunnel import Tunnel

__all__ = [
    "ConsumerImu",
    "RenderedDrive",
    "RenderedRoom",
    "Tunnel",
    "Wheels",
    "rendered_drive",
    "rendered_room",
    "write_kitti",
]
