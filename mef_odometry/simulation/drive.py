"""The rendered drive as a recording."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.simulation.boxes import draw_boxes
from mef_odometry.simulation.cameras import DISTORTIONS, Camera, expose, ideal_camera, make_lens
from mef_odometry.simulation.lorry import Lorry
from mef_odometry.simulation.options import check_options, sensor_options
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.route import Route
from mef_odometry.simulation.sensors import DOWN, ConsumerImu, Sensors, Wheels
from mef_odometry.simulation.street import SIGHT, Street
from mef_odometry.simulation.tunnel import Tunnel

KITTI_SIZE = (1241, 376)
CAMERA_HEIGHT = 1.65
"""Metres above the road."""

_MOUNT = np.array([1.1, 0.27, CAMERA_HEIGHT])  # the left camera, from the ground below the rear axle


class RenderedDrive:
    """A seeded drive, whose street can also be seen from any other pose.

    `size` is width and height, `rate` in Hz, `noise` the sensor's standard deviation in grey levels, and
    `input` is `stereo`, `depth` or `mono`. With a `lens` model the images are raw: distorted and not aligned.
    `stop_and_go` is a queue at 0 to 3 m/s in place of the town drive. A `lorry` can join either.
    The whole town lies on a `slope`, in degrees uphill from the first pose, which only an `imu` can feel.
    """

    def __init__(
        self,
        length_m: float = 200.0,
        seed: int = 0,
        *,
        size: tuple[int, int] = KITTI_SIZE,
        rate: float = 10.0,
        noise: float = 1.0,
        input: str = "stereo",
        lens: str | None = None,
        stop_and_go: bool = False,
        lorry: Lorry | None = None,
        tunnel: Tunnel | None = None,
        imu: ConsumerImu | None = None,
        wheels: Wheels | None = None,
        slope: float = 0.0,
    ) -> None:
        check_options(
            "drive",
            ("length", length_m, 0 < length_m <= 1e6, "more than 0 and at most 1e6 metres"),
            *sensor_options(seed, size, rate, noise, input),
            ("lens", lens, lens is None or lens in DISTORTIONS, f"none, or one of {', '.join(DISTORTIONS)}"),
            ("lens", lens, not (lens and lorry), "none, or no lorry"),
            ("slope", slope, abs(slope) <= 45, "up to ±45 degrees"),
            *(option for part in (lorry, tunnel, imu, wheels) if part for option in part.options()),
        )
        self._name, self._seed = f"rendered drive, {length_m:g} m, seed {seed}", seed
        self._noise, self._input, self._size, self._lorry, self._tunnel = noise, input, size, lorry, tunnel
        self.camera = ideal_camera(size)
        """The rectified pair."""
        left, right = make_lens(size, lens, right=False), make_lens(size, lens, right=True)
        self.rig = Rig(left, right if input == "stereo" else None, raw=lens is not None)
        self._left, self._right = Camera(left, size), Camera(right, size)
        self._last: dict[Camera, tuple[bytes, tuple[Array, Array | None]]] = {}
        self.T_left_right = _pose(left.R.T @ right.R, left.R.T @ [self.camera.baseline, 0, 0])
        self.T_base_camera = _pose(T_BODY_OPTICAL[:3, :3] @ left.R, _MOUNT)

        self._route = route = Route(length_m + 2 * SIGHT, seed, stop_and_go)
        self._street = Street(route, length_m + 1.5 * SIGHT, seed)
        self._stamps = np.arange(math.ceil(route.time_at(length_m) * rate) + 1) / rate
        self.seconds = float(self._stamps[-1])
        poses = route.poses(self._stamps) @ self.T_base_camera
        self._T_world_first = poses[0].copy()
        heading, tilt = route.centre_line(np.zeros(1))[0, 2], math.radians(slope)
        down = body_pose((0, 0, 0), heading, tilt)[:3, :3] @ DOWN
        self._sensors = Sensors(imu, wheels, route.poses, down, seed)
        self.truth = Trajectory(se3.inverse(poses[0]) @ poses, self._stamps, down @ poses[0, :3, :3])

    def render(self, pose: Array, stamp: float = 0.0) -> Frame:
        """The frame at a pose of the left optical frame in the first one. Each stamp has its own noise."""
        rng = np.random.default_rng([self._seed, 3, abs(round(stamp * 1e6))])
        T_world_left = self._T_world_first @ pose
        left, depth = self._take(self._left, T_world_left, stamp)
        if self._input != "stereo":
            return Frame(stamp, expose(left, self._noise, rng), depth=depth)
        right, _ = self._take(self._right, T_world_left @ self.T_left_right, stamp)
        return Frame(stamp, expose(left, self._noise, rng), expose(right, self._noise, rng))

    def frames(self) -> Iterator[Frame]:
        """The drive's frames, rendered one at a time."""
        return self._sensors.into(map(self.render, self.truth.poses, self._stamps.tolist()))

    @property
    def recording(self) -> Recording:
        recording = Recording(
            self._name, self._input, self.rig, self.frames, len(self._stamps), self.truth, self.T_base_camera
        )
        return self._sensors.described_in(recording)

    def _take(self, camera: Camera, T_world_camera: Array, stamp: float) -> tuple[Array, "Array | None"]:
        """The light that reaches the camera, and the depth, which needs none."""
        daylight = self._tunnel.daylight(stamp) if self._tunnel else 1.0
        if not daylight and self._input != "depth":
            return np.zeros(self._size[::-1], np.float32), None
        light, depth = self._scene(camera, T_world_camera, stamp)
        return light if daylight == 1 else light * np.float32(daylight), depth

    def _scene(self, camera: Camera, T_world_camera: Array, stamp: float) -> tuple[Array, "Array | None"]:
        """The street, with the lorry in front of it."""
        light, depth = self._street_from(camera, T_world_camera)
        if self._lorry is None:
            return light, depth
        box = self._lorry.box(self._route, stamp, self.camera, self._size[0], _MOUNT)
        lorry = draw_boxes([box], self.camera, self._size, T_world_camera, depth is not None)
        if depth is not None:
            np.divide(1, lorry.inverse_depth, out=depth, where=lorry.inverse_depth > 0)
        return light * lorry.clear + lorry.light, depth

    def _street_from(self, camera: Camera, T_world_camera: Array) -> tuple[Array, "Array | None"]:
        """A camera that stands still takes its picture once."""
        pose, picture = self._last.get(camera, (b"", None))
        if picture is None or pose != T_world_camera.tobytes():
            picture = camera.take(self._street, T_world_camera, with_depth=self._input == "depth")
            self._last[camera] = T_world_camera.tobytes(), picture
        light, depth = picture
        return light.copy(), None if depth is None else depth.copy()


def rendered_drive(length_m: float = 200.0, seed: int = 0, **options: Any) -> Recording:
    """The recording of a `RenderedDrive`."""
    return RenderedDrive(length_m, seed, **options).recording


def _pose(R: Array, position: Array) -> Array:
    return np.vstack([np.column_stack([R, position]), [0, 0, 0, 1]])
