"""All that a program would give the odometry of one run through a scene, with the truth."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import MonoCamera, Pinhole
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD, Imu
from mef_odometry.recordings.recording import Trajectory
from mef_odometry.simulation.faults.fault import Change
from mef_odometry.simulation.mounted import MountedCamera
from mef_odometry.simulation.scene import Scene
from mef_odometry.simulation.sensors import DOWN, ConsumerImu, Poses, Wheels


@dataclass(frozen=True, eq=False)
class Footage:
    """The dicts are by the cameras' names. To put a fault in, `replace` a field."""

    cameras: Mapping[str, Pinhole]
    frames: Mapping[str, list[Frame]]
    T_base_cameras: Mapping[str, Array]
    """As the odometry is told them."""
    true_T_base_cameras: Mapping[str, Array]
    base: Poses
    T_base_imu: Array | None = None
    """As the odometry is told it."""
    imu_readings: Array | None = None
    """The rows of `Frame.imu`."""
    speed_readings: Array | None = None
    """The rows of `Frame.speed`."""

    @property
    def first(self) -> str:
        """The camera whose motion is estimated."""
        return next(iter(self.cameras))

    @property
    def T_camera_base(self) -> Array:
        return se3.inverse(self.T_base_cameras[self.first])

    @property
    def mounts(self) -> dict[str, Array]:
        """The other cameras' optical frames in the first camera's."""
        others = list(self.cameras)[1:]
        return {name: self.T_camera_base @ self.T_base_cameras[name] for name in others}

    @property
    def imu(self) -> Imu | None:
        if self.T_base_imu is None or self.imu_readings is None:
            return None
        return Imu(self.T_camera_base @ self.T_base_imu)

    def instants(self) -> list[tuple[float, dict[str, Frame]]]:
        """Each stamp in turn, with the frames that have it."""
        by_stamp: dict[float, dict[str, Frame]] = {}
        for name in self.cameras:
            for frame in self.frames[name]:
                by_stamp.setdefault(frame.stamp, {})[name] = frame
        return sorted(by_stamp.items())

    def truth(self, stamps: Array) -> Trajectory:
        """Of the first camera, in its frame at the first of the stamps."""
        poses = self.base(stamps) @ self.true_T_base_cameras[self.first]
        return Trajectory(se3.inverse(poses[0]) @ poses, stamps, DOWN @ poses[0, :3, :3])

    def only(self, *names: str) -> "Footage":
        """With these cameras, in this order."""
        return replace(self, cameras={name: self.cameras[name] for name in names})

    def without_imu(self) -> "Footage":
        return replace(self, imu_readings=None)

    def without_speed(self) -> "Footage":
        return replace(self, speed_readings=None)

    def changed(self, change: Change, name: str | None = None) -> "Footage":
        """With a fault in the frames of that camera, or of the first."""
        name = self.first if name is None else name
        return replace(self, frames={**self.frames, name: list(change(self.frames[name]))})

    def as_mono(self, name: str | None = None) -> "Footage":
        """With only the left images of that camera, or of the first."""
        name = self.first if name is None else name
        camera = self.cameras[name]
        mono = MonoCamera(camera.fx, camera.fy, camera.cx, camera.cy)
        return replace(self.changed(_left_images, name), cameras={**self.cameras, name: mono})


def film(
    scene: Scene,
    base: Poses,
    seconds: float,
    cameras: MountedCamera | Mapping[str, MountedCamera],
    imu: ConsumerImu | None = None,
    wheels: Wheels | None = None,
    seed: int = 0,
) -> Footage:
    """Renders every frame. The calibrations and the mounts are the true ones."""
    cameras = {"camera": cameras} if isinstance(cameras, MountedCamera) else cameras
    frames = {}
    for index, (name, camera) in enumerate(cameras.items()):
        rng, stamps = np.random.default_rng([seed, 9, index]), camera.stamps(seconds)
        shots = zip(base(stamps), stamps.tolist(), strict=True)
        frames[name] = [camera.take(scene, pose, stamp, rng) for pose, stamp in shots]
    mounts = {name: camera.T_base_camera for name, camera in cameras.items()}
    calibrations = {name: camera.calibration() for name, camera in cameras.items()}
    footage = Footage(calibrations, frames, mounts, mounts, base)
    if imu:
        readings = _until(imu.readings(base, DOWN, np.random.default_rng([seed, 7])), seconds + IMU_LEAD)
        footage = replace(footage, T_base_imu=imu.T_base_imu, imu_readings=readings)
    if wheels:
        readings = _until(wheels.readings(base, np.random.default_rng([seed, 8])), seconds + IMU_LEAD)
        footage = replace(footage, speed_readings=readings)
    return footage


def _until(blocks: Iterator[Array], end: float) -> Array:
    taken = [next(blocks)]
    while taken[-1][-1, 0] < end:
        taken.append(next(blocks))
    rows = np.concatenate(taken)
    return rows[rows[:, 0] <= end]


def _left_images(frames: Iterable[Frame]) -> Iterator[Frame]:
    return (replace(frame, right=None, depth=None) for frame in frames)
