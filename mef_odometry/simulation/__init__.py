"""Rendered worlds with exact ground truth, and the faults that can be put into a recording."""

from mef_odometry.simulation.drive import RenderedDrive, rendered_drive
from mef_odometry.simulation.export import write_kitti
from mef_odometry.simulation.room import RenderedRoom, rendered_room

__all__ = ["RenderedDrive", "RenderedRoom", "rendered_drive", "rendered_room", "write_kitti"]
