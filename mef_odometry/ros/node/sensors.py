"""The IMU's and the wheels' readings, on their way into the odometry."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.imu import Imu
from mef_odometry.messages.readings import read_imu, read_speed, sensor_frame
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.synchronizer import STREAM_LENGTH
from mef_odometry.messages.topics import IMU
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.transforms import Transforms
from mef_odometry.settings.node import NodeSettings

MAX_RATE = 2000
"""Readings of one topic in a second of its stamps."""
_WINDOWS = 20  # in a second, each with its share of the readings: some drivers stamp them in bursts
_HANDOVER = 1.0  # seconds of silence after which the other wheel topic takes over
_FELT = 20  # readings that give a first idea of gravity


class Sensors:
    """Readings go in as they come, and not with a frame, which may be dropped or never come."""

    def __init__(
        self, names: Mapping[str, str], settings: NodeSettings, transforms: Transforms, problems: Problems
    ) -> None:
        self._names, self._settings, self._transforms, self._problems = names, settings, transforms, problems
        self.stamps: dict[str, int] = {}
        """Of each topic's latest reading."""
        self._waiting: deque[tuple[str, tuple[float, ...]]] = deque(maxlen=STREAM_LENGTH)
        self._windows: dict[str, tuple[int, int]] = {}
        self._wheels, self._wheels_heard = "", -np.inf
        self._imu_frame: str | None = None
        self._wheel_frame = ""
        self._camera_frame: str | None = None
        self._felt: deque[tuple[float, ...]] = deque(maxlen=_FELT)
        self._mounted: tuple[Odometry | None, Array | None, Array | None] = None, None, None

    def put(self, topic: str, message: Any, now: float) -> bool:
        """Whether the reading is taken."""
        stamp = nanoseconds(message.header.stamp)
        if not self._within_rate(topic, stamp):
            return False
        if topic == IMU:
            row, self._imu_frame = read_imu(message), sensor_frame(message)
            self._felt.append(row[4:])
        elif topic == self._wheels or now - self._wheels_heard > _HANDOVER:
            row, self._wheel_frame = read_speed(message), sensor_frame(message)
            self._wheels, self._wheels_heard = topic, now
        else:
            return False
        self._waiting.append((topic, row))
        self.stamps[topic] = stamp
        return True

    def mount(self, odometry: Odometry, camera_frame: str) -> None:
        """Tell the odometry where the sensors sit, if that is news to it."""
        self._camera_frame, imu_frame, transforms = camera_frame, self._imu_frame, self._transforms
        T_imu = None if imu_frame is None else transforms.require(camera_frame, imu_frame)
        # Some drivers put their fixed frame into a twist's header.
        frames = self._wheel_frame, self._settings.base_frame
        found = (transforms.find(camera_frame, each) for each in frames if each != self._settings.odom_frame)
        mounted = odometry, T_imu, next((T for T in found if T is not None), None)
        if any(new is not old for new, old in zip(mounted, self._mounted, strict=True)):
            self._mounted = mounted
            odometry.mount(None if T_imu is None else Imu(T_imu), mounted[2])

    def feed(self) -> None:
        """Hand over the readings that wait, once there is an odometry."""
        odometry = self._mounted[0]
        while odometry and self._waiting:
            topic, row = self._waiting.popleft()
            try:
                if topic == IMU:
                    odometry.add_imu(row[0], row[1:4], row[4:])
                else:
                    odometry.add_speed(*row)
            except InputError as error:
                self._problems.note(f"{self._names[topic]}: {error}", topic)

    @property
    def has_imu(self) -> bool:
        """Whether its readings come and TF has placed it."""
        return self._mounted[1] is not None

    def felt_gravity(self) -> Array | None:
        """In m/s² and the camera's frame. It is off by the acceleration."""
        T_imu = self._mounted[1]
        return None if T_imu is None else -T_imu[:3, :3] @ np.mean(self._felt, axis=0)

    def problem(self) -> str | None:
        if self.has_imu or self._imu_frame is None or self._camera_frame is None:
            return None
        if not self._imu_frame:
            return (
                f"The messages on {self._names[IMU]} have no frame_id, so they are left out. Give them one."
            )
        return (
            f"There is no transform from {self._camera_frame} to {self._imu_frame}, so the IMU is left out. "
            f"{self._transforms.advice()}"
        )

    def _within_rate(self, topic: str, stamp: int) -> bool:
        window, (last, count) = stamp * _WINDOWS // SECOND, self._windows.get(topic, (0, 0))
        self._windows[topic] = window, (count := count * (window == last) + 1)
        if count == MAX_RATE // _WINDOWS + 1:
            self._problems.note(
                f"{self._names[topic]} has more than {MAX_RATE} readings in a second of its stamps, and the "
                "rest are left out. Lower its rate, and give each reading its own time."
            )
        return count <= MAX_RATE // _WINDOWS
