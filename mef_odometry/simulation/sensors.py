"""An IMU and a wheel speed that ride along a smooth path."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import Imu
from mef_odometry.geometry.poses import rigid
from mef_odometry.recordings.recording import Recording
from mef_odometry.simulation.handover import with_readings
from mef_odometry.simulation.options import Option
from mef_odometry.simulation.paths import body_pose

Poses = Callable[[Array], Array]
"""From (n,) seconds to the (n, 4, 4) poses of the base frame in the world."""

GRAVITY = 9.81
DOWN = np.array([0.0, 0.0, -1.0])
VIBRATION = np.repeat([0.025, 1.0], 3)
"""On a reading's rates and specific forces, for each m/s² of vibration."""

_STEP = 1e-3  # seconds, of the central differences
_PHASE = 0.37  # of a period: no reading is taken together with an image
_BLOCK = 128  # readings made at a time
_STANDING = 0.005  # m/s


@dataclass(frozen=True, eq=False)
class ConsumerImu:
    """It has the noise and the random walk of `Imu`'s defaults, times `noise`. The biases are those at 0 s.

    `clock_offset` is its stamp less the camera's for the same instant. `mount` is its 4×4 pose in the base
    frame; by default it has that frame's axes, and lies 0.4 m above its origin. `vibration` is further
    white noise on each reading, in m/s², with 0.025 rad/s for each m/s².
    """

    rate: float = 200.0
    noise: float = 1.0
    gyroscope_bias: tuple[float, float, float] = (0.004, -0.006, 0.003)
    accelerometer_bias: tuple[float, float, float] = (0.06, -0.05, 0.1)
    clock_offset: float = 0.015
    mount: Array | None = None
    vibration: float = 0.0

    def options(self) -> list[Option]:
        """For `check_options`."""
        return [
            ("IMU rate", self.rate, 10 <= self.rate <= 4000, "10 to 4000 Hz"),
            ("IMU noise", self.noise, 0 <= self.noise <= 100, "0 to 100 times a consumer part's"),
            ("IMU clock offset", self.clock_offset, abs(self.clock_offset) <= 0.5, "up to ±0.5 seconds"),
            ("IMU vibration", self.vibration, 0 <= self.vibration <= 100, "0 to 100 m/s²"),
        ]

    @property
    def T_base_imu(self) -> Array:
        return body_pose((0, 0, 0.4)) if self.mount is None else rigid("The IMU's mount", self.mount)

    def readings(self, base: Poses, down: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Blocks of `Frame.imu`'s rows, without end."""
        part, mount = Imu(np.eye(4)), self.T_base_imu
        white = self.noise * np.repeat([part.gyroscope_noise_density, part.accelerometer_noise_density], 3)
        walk = self.noise * np.repeat([part.gyroscope_random_walk, part.accelerometer_random_walk], 3)
        white = np.hypot(white * math.sqrt(self.rate), self.vibration * VIBRATION)
        biases = np.array([[*self.gyroscope_bias, *self.accelerometer_bias]], float)
        for stamps in _stamps(self.rate):
            before, now, after = (base(stamps - self.clock_offset + s) @ mount for s in (-_STEP, 0, _STEP))
            from_world = now[:, :3, :3].swapaxes(1, 2)
            turn = from_world @ (after - before)[:, :3, :3] / (2 * _STEP)
            force = (after - 2 * now + before)[:, :3, 3] / _STEP**2 - GRAVITY * down
            exact = np.hstack([turn[:, [2, 0, 1], [1, 2, 0]], (from_world @ force[..., None])[..., 0]])
            biases = biases[-1] + np.cumsum(rng.normal(0, walk / math.sqrt(self.rate), exact.shape), axis=0)
            noise = rng.normal(0, white, exact.shape)
            yield np.column_stack([stamps, exact + biases + noise])


@dataclass(frozen=True)
class Wheels:
    """They read `scale` times the base frame's speed along x, with `noise` in m/s. At rest they read 0.

    Those of an `omnidirectional` base read the speed along y too.
    """

    rate: float = 50.0
    noise: float = 0.03
    scale: float = 1.015
    omnidirectional: bool = False

    def options(self) -> list[Option]:
        """For `check_options`."""
        return [
            ("speed's rate", self.rate, 1 <= self.rate <= 1000, "1 to 1000 Hz"),
            ("speed's noise", self.noise, 0 <= self.noise <= 10, "0 to 10 m/s"),
            ("speed's scale", self.scale, 0.5 <= self.scale <= 2, "0.5 to 2"),
        ]

    def readings(self, base: Poses, rng: np.random.Generator) -> Iterator[Array]:
        """Blocks of `Frame.speed`'s rows, without end."""
        for stamps in _stamps(self.rate):
            before, now, after = (base(stamps + s) for s in (-_STEP, 0, _STEP))
            axes = now[:, :3, :2] if self.omnidirectional else now[:, :3, :1]
            speed = (axes * (after - before)[:, :3, 3:]).sum(axis=1) / (2 * _STEP)
            read = self.scale * speed + rng.normal(0, self.noise, speed.shape)
            yield np.column_stack([stamps, np.where(np.abs(speed) < _STANDING, 0, read)])


@dataclass(frozen=True, eq=False)
class Sensors:
    """Those that a world has beside its cameras. `down` is gravity's direction in that world."""

    imu: ConsumerImu | None
    wheels: Wheels | None
    base: Poses
    down: Array
    seed: int

    def into(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """The frames, with the readings."""
        if self.imu:
            readings = self.imu.readings(self.base, self.down, np.random.default_rng([self.seed, 7]))
            frames = with_readings(frames, "imu", readings)
        if self.wheels:
            readings = self.wheels.readings(self.base, np.random.default_rng([self.seed, 8]))
            frames = with_readings(frames, "speed", readings)
        return iter(frames)

    def described_in(self, recording: Recording) -> Recording:
        """With their mounts."""
        assert recording.T_base_camera is not None
        T_camera_base = se3.inverse(recording.T_base_camera)
        imu = Imu(T_camera_base @ self.imu.T_base_imu) if self.imu else None
        return replace(recording, imu=imu, has_speed=bool(self.wheels), T_camera_vehicle=T_camera_base)


def _stamps(rate: float) -> Iterator[Array]:
    return ((np.arange(first, first + _BLOCK) + _PHASE) / rate for first in itertools.count(0, _BLOCK))
