"""The rendered room as a recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import SettingError
from mef_odometry.geometry import se3
from mef_odometry.geometry.camera import StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.poses import T_BODY_OPTICAL
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.simulation.boxes import Box, draw_boxes
from mef_odometry.simulation.cameras import expose
from mef_odometry.simulation.options import check_options, sensor_options
from mef_odometry.simulation.paths import RoomPath, body_pose, straight
from mef_odometry.simulation.projector import Projector
from mef_odometry.simulation.sensors import DOWN, ConsumerImu, Sensors, Wheels

# x, y, yaw, and the three sides. The room itself comes first.
_BOXES = (
    (0.0, 0.0, 0.0, 7.0, 6.0, 2.8),
    (2.9, 1.2, 0.3, 0.6, 0.9, 1.5),
    (2.7, -1.2, -0.5, 0.7, 0.7, 0.8),
    (0.2, 2.6, 0.0, 1.4, 0.6, 1.9),
    (-2.8, 1.0, 0.6, 0.7, 0.8, 1.1),
    (-1.0, -2.5, 0.1, 1.2, 0.6, 0.9),
)
_PERSON = np.array([0.3, 0.55, 1.8])
_CLEARANCE = 0.05  # metres between a camera and any surface


@dataclass(frozen=True)
class Walker:
    """A person-sized box that crosses the first view from left to right, its near side `distance` m ahead."""

    distance: float = 1.0
    speed: float = 1.0
    passes_at: float | None = None
    """When it is straight ahead, in seconds. By default, half way through the recording."""


class RenderedRoom:
    """A room of 7 × 6 × 2.8 m with five boxes, seen along a `path`, by default straight ahead at 0.5 m/s.

    `size`, `rate`, `noise` and `input` are as for a drive. `focal` is in pixels, by default 383 for a width
    of 640. `chequer` is the side in metres of squares that cover every surface. `readout` is the seconds from
    the top row to the bottom one; the stamp is the middle row's. The base frame is at the left camera.
    """

    def __init__(
        self,
        seconds: float = 1.3,
        path: RoomPath | None = None,
        seed: int = 0,
        *,
        size: tuple[int, int] = (640, 480),
        rate: float = 30.0,
        focal: float | None = None,
        baseline: float = 0.05,
        noise: float = 1.0,
        input: str = "stereo",
        chequer: float = 0.0,
        projector: Projector | None = None,
        readout: float = 0.0,
        walker: Walker | None = None,
        imu: ConsumerImu | None = None,
        wheels: Wheels | None = None,
    ) -> None:
        check_options(
            "room",
            ("duration", seconds, 0 < seconds * rate <= 1e6 or rate <= 0, "more than 0 s, up to 1e6 frames"),
            *sensor_options(seed, size, rate, noise, input),
            ("chequer", chequer, chequer == 0 or 0.01 <= chequer <= 10, "0.01 to 10 metres, or 0 for none"),
            ("readout", readout, 0 <= readout <= 0.1, "0 to 0.1 seconds"),
            *(option for part in (imu, wheels) if part for option in part.options()),
        )
        self.path = path or straight()
        self._seconds, self._seed, self._size, self._noise, self._input = seconds, seed, size, noise, input
        self._projector, self._readout, self._walker = projector, readout, walker
        focal = 383 * size[0] / 640 if focal is None else focal
        self.camera = StereoCamera(focal, focal, (size[0] - 1) / 2, (size[1] - 1) / 2, baseline)
        K = self.camera.matrix
        left, right = (Lens(size, K, np.column_stack([K, [x, 0, 0]])) for x in (0, -focal * baseline))
        self.rig = Rig(left, right if input == "stereo" else None)
        self.T_base_camera = T_BODY_OPTICAL
        self._boxes = [
            Box(body_pose((x, y, sides[2] / 2), yaw), np.array(sides) / 2, 8 * seed + index, chequer)
            for index, (x, y, yaw, *sides) in enumerate(_BOXES)
        ]
        self._stamps = np.arange(round(seconds * rate) + 1) / rate
        poses = np.array([self._pose(float(stamp)) for stamp in self._stamps])
        self._check_clearance(poses)
        self._sensors = Sensors(imu, wheels, lambda times: np.array([*map(self.path, times)]), DOWN, seed)
        self.truth = Trajectory(se3.inverse(poses[0]) @ poses, self._stamps, DOWN @ poses[0, :3, :3])

    def render(self, stamp: float) -> Frame:
        """The frame at any time. Each stamp has its own noise."""
        rng = np.random.default_rng([self._seed, 3, abs(round(stamp * 1e6))])
        boxes, poses = self._boxes + self._walking(stamp), self._row_poses(stamp)
        left, inverse_depth = self._take(boxes, poses, 0.0, rng)
        if self._input == "depth":
            depth = np.divide(1, inverse_depth, out=np.zeros_like(inverse_depth), where=inverse_depth > 0)
            return Frame(stamp, left, depth=depth)
        if self._input == "mono":
            return Frame(stamp, left)
        return Frame(stamp, left, self._take(boxes, poses, self.camera.baseline, rng)[0])

    def frames(self) -> Iterator[Frame]:
        """The frames, rendered one at a time."""
        return self._sensors.into(map(self.render, self._stamps.tolist()))

    @property
    def recording(self) -> Recording:
        name = f"rendered room, {self._seconds:g} s, seed {self._seed}"
        recording = Recording(
            name, self._input, self.rig, self.frames, len(self._stamps), self.truth, self.T_base_camera
        )
        return self._sensors.described_in(recording)

    def _pose(self, stamp: float) -> Array:
        return self.path(stamp) @ self.T_base_camera

    def _row_poses(self, stamp: float) -> Array:
        """Over so short a time, a parabola through three poses is as good as the path."""
        middle = self._pose(stamp)
        if not self._readout:
            return middle
        top, bottom = self._pose(stamp - self._readout / 2), self._pose(stamp + self._readout / 2)
        s = np.linspace(-1, 1, self._size[1])[:, None, None]
        return middle + s * (bottom - top) / 2 + s**2 * ((top + bottom) / 2 - middle)

    def _take(
        self, boxes: list[Box], poses: Array, x: float, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The image and the inverse depth of a camera `x` metres to the right of the left one."""
        with_depth = self._input == "depth" or self._projector is not None
        light, clear, inverse_depth = draw_boxes(
            boxes, self.camera, self._size, poses @ body_pose((x, 0, 0)), with_depth
        )
        light /= 1 - np.minimum(clear, 0.9, out=clear)  # where three faces meet, their shares fall short of 1
        if self._projector:
            light += self._projector.light(inverse_depth, self.camera.fx * (self.camera.baseline / 2 - x))
        return expose(light, self._noise, rng), inverse_depth

    def _walking(self, stamp: float) -> list[Box]:
        """The walker, while it is in the room."""
        if (walker := self._walker) is None:
            return []
        since = stamp - (self._seconds / 2 if walker.passes_at is None else walker.passes_at)
        first = self.path(0.0)
        ground = body_pose((*first[:2, 3], 0), np.arctan2(first[1, 0], first[0, 0]))
        pose = ground @ body_pose((walker.distance + _PERSON[0] / 2, -walker.speed * since, _PERSON[2] / 2))
        return (
            [Box(pose, _PERSON / 2, 8 * self._seed + 7)] if self._boxes[0].distance(pose[:3, 3]) < 0 else []
        )

    def _check_clearance(self, poses: Array) -> None:
        cameras = poses[:, :3, 3] + np.multiply.outer((0, self.camera.baseline), poses[:, :3, 0])
        room, *boxes = (box.distance(cameras) for box in self._boxes)
        free = np.min([-room, *boxes], axis=(0, 1)) > _CLEARANCE
        if not free.all():
            raise SettingError(
                f"The path runs into a wall or a box after {self._stamps[free.argmin()]:.2f} s. Shorten it, "
                "or keep it within 2 m of the room's middle."
            )


def rendered_room(
    seconds: float = 1.3, path: RoomPath | None = None, seed: int = 0, **options: Any
) -> Recording:
    """The recording of a `RenderedRoom`."""
    return RenderedRoom(seconds, path, seed, **options).recording
