"""What every kind of recording offers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.rig import Rig


@dataclass(frozen=True)
class Trajectory:
    """Poses in time."""

    poses: Array
    """(n, 4, 4)."""
    stamps: Array | None = None
    """(n,) seconds. KITTI's format has none."""
    down: Array | None = None
    """Gravity's direction in the frame that the poses are in, where it is known."""


@dataclass(frozen=True)
class Wiring:
    """What the node must be told to read the same topics."""

    topics: Mapping[str, str]
    """By the node's names for them."""
    camera_frame: str
    base_frame: str
    base_has_parent: bool
    """In TF, so that another node owns the transform to it."""
    beyond_the_node: str | None = None
    """Why the node could not read them as they are, with the fix."""


@dataclass(frozen=True)
class Recording:
    """A calibration and a stream of frames. Readers report skipped frames and the like through `logging`."""

    name: str
    input: str
    """The value of the `input` setting that its frames are for."""
    rig: Rig | None
    """None only for correspondences."""
    frames: Callable[[], Iterator[Frame]]
    """Each call starts at the first frame, and decodes one frame at a time."""
    length: int | None = None
    """The number of frames, where it is known beforehand."""
    truth: Trajectory | None = None
    """Of the left optical frame, with stamps. For evaluation only: the odometry never sees it."""
    T_base_camera: Array | None = None
    """The left optical frame in the vehicle's base frame, where the recording says."""
    has_flow: bool = False
    """Its frames carry flow that was computed elsewhere."""
    own_files: tuple[Path, ...] = ()
    """Where a folder keeps its stamps, calibration and truth. No result may be written there."""
    imu: Imu | None = None
    """The IMU whose readings its frames can carry."""
    has_speed: bool = False
    T_camera_vehicle: Array | None = None
    """The frame whose x axis the speed is along, in the left optical frame. None: the optical axis."""
    unused: tuple[str, ...] = ()
    """Which of `imu` and `speed` it holds that were not asked for, and that its frames do not carry."""
    source: str = ""
    """Its paths and topics, for a reader."""
    calibrated_by: str = ""
    """Where its calibration is from, for a reader."""
    wiring: Wiring | None = None
    """Of a recording of topics."""


@dataclass(frozen=True)
class Wanted:
    """What is read only on request."""

    imu: bool = False
    speed: bool = False
    vehicle: bool = False
    """The vehicle's frame."""
    mono: bool = False
    has_scale: bool = False
    """Something tells one camera its metres."""

    @classmethod
    def by(cls, given: Mapping[str, Any]) -> "Wanted":
        """For the settings that the user chose."""
        imu, speed = bool(given.get("use_imu")), bool(given.get("use_speed"))
        drives = given.get("motion_model", "free") != "free" or bool(given.get("camera_height"))
        has_scale = imu or speed or bool(given.get("camera_height"))
        return cls(imu, speed, speed or drives, given.get("input") == "mono", has_scale)
