"""One set-up: what is true of it, and what its owner believes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mef_odometry.arrays import Array
from mef_odometry.simulation.footage import Footage, film
from mef_odometry.simulation.mounted import MountedCamera
from mef_odometry.simulation.scene import Scene
from mef_odometry.simulation.sensors import ConsumerImu, Poses, Wheels

SECONDS = 7.0


@dataclass(frozen=True, eq=False)
class Fitted:
    """A camera as it is, and the errors of what the odometry is told."""

    camera: MountedCamera
    aim: str
    focal_scale: float
    T_true_told: Array


@dataclass(frozen=True, eq=False)
class SetUp:
    """The first of the `cameras` is the one whose motion is estimated."""

    seed: int
    platform: str
    place: str
    scene: Scene
    base: Poses
    cameras: Mapping[str, Fitted]
    imu: ConsumerImu | None
    T_imu_told: Array
    wheels: Wheels | None
    gives_height: bool
    """The odometry is told the first camera's height above the ground."""

    @property
    def first(self) -> Fitted:
        return next(iter(self.cameras.values()))

    @property
    def sensors(self) -> tuple[str, ...]:
        """The names of those beside the cameras."""
        present = {"IMU": self.imu, "wheels": self.wheels, "height": self.gives_height}
        return tuple(name for name, there in present.items() if there)

    @property
    def settings(self) -> dict[str, Any]:
        """The odometry's keywords that the footage does not hold."""
        T_base_told = self.first.camera.T_base_camera @ self.first.T_true_told
        return {"camera_height": float(T_base_told[2, 3])} if self.gives_height else {}

    def footage(self) -> Footage:
        """Rendered afresh, with the calibration that the owner believes."""
        cameras = {name: each.camera for name, each in self.cameras.items()}
        true = film(self.scene, self.base, SECONDS, cameras, self.imu, self.wheels, self.seed)
        fitted = self.cameras.items()
        return replace(
            true,
            cameras={name: each.camera.calibration(each.focal_scale) for name, each in fitted},
            T_base_cameras={name: each.camera.T_base_camera @ each.T_true_told for name, each in fitted},
            T_base_imu=self.imu.T_base_imu @ self.T_imu_told if self.imu else None,
        )

    def __str__(self) -> str:
        cameras = (f"{each.camera.kind} {each.aim} {each.camera.rate:g} Hz" for each in self.cameras.values())
        parts = [self.platform, self.place, " + ".join(cameras), *self.sensors]
        if any(each.camera.delay for each in self.cameras.values()):
            parts.append("no trigger")
        if self.scene.movers:
            parts.append("a person")
        return ", ".join(parts)
