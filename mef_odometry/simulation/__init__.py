"""Rendered worlds with exact ground truth, and the faults that can be put into a recording."""

from mef_odometry.simulation.drive import RenderedDrive, rendered_drive
from mef_odometry.simulation.export import write_kitti

__all__ = ["RenderedDrive", "rendered_drive", "write_kitti"]
