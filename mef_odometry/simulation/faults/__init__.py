"""What goes wrong on a vehicle, put into a clean recording."""

from mef_odometry.simulation.faults import readings
from mef_odometry.simulation.faults.calibration import baseline_unit, other_image_size, unregistered_depth
from mef_odometry.simulation.faults.catalogue import (
    CLEAN,
    FAULTS,
    IMU_FAULTS,
    MISLEADING_FAULTS,
    ONE_CAMERA_FAULTS,
    SPEED_FAULTS,
    random_mix,
)
from mef_odometry.simulation.faults.dots import projector_dots
from mef_odometry.simulation.faults.fault import Change, Fault
from mef_odometry.simulation.faults.images import (
    bent_rig,
    black_frames,
    blackout,
    darkness,
    gain_jumps,
    lorry,
    missing_frames,
    mud,
)
from mef_odometry.simulation.faults.stale import frozen_camera, old_right_image
from mef_odometry.simulation.faults.stamps import (
    bunched_stamps,
    clock_step,
    late_stamp,
    stamp_jitter,
    true_stamp,
)

__all__ = [
    "CLEAN",
    "FAULTS",
    "IMU_FAULTS",
    "MISLEADING_FAULTS",
    "ONE_CAMERA_FAULTS",
    "SPEED_FAULTS",
    "Change",
    "Fault",
    "baseline_unit",
    "bent_rig",
    "black_frames",
    "blackout",
    "bunched_stamps",
    "clock_step",
    "darkness",
    "frozen_camera",
    "gain_jumps",
    "late_stamp",
    "lorry",
    "missing_frames",
    "mud",
    "old_right_image",
    "other_image_size",
    "projector_dots",
    "random_mix",
    "readings",
    "stamp_jitter",
    "true_stamp",
    "unregistered_depth",
]
