"""A drive through a rendered street, with exact ground truth."""

from mef_odometry.recordings.rendered.drive import RenderedDrive, rendered_drive
from mef_odometry.recordings.rendered.export import write_kitti

__all__ = ["RenderedDrive", "rendered_drive", "write_kitti"]
