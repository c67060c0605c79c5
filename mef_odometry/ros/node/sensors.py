"""The IMU's and the wheels' readings, on their way into the odometry."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import InputError
from mef_odometry.geometry.imu import IMU_LEAD, Imu
from mef_odometry.messages.readings import read_imu, read_speed, sensor_frame
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.synchronizer import STREAM_LENGTH
from mef_odometry.messages.topics import IMU, WHEELS
from mef_odometry.odometry.odometry import Odometry
from mef_odometry.ros.node.clocks import SensorClock
from mef_odometry.ros.node.problems import Problems
from mef_odometry.ros.node.transforms import Transforms
from mef_odometry.settings.node import NodeSettings

MAX_RATE = 2000
"""Readings of one topic in a second of its stamps."""
_WINDOWS = 20  # in a second, each with its share of the readings: some drivers stamp them in bursts
_HANDOVER = 1.0  # seconds of silence after which the other wheel topic takes over
_REWIND = 0.5  # seconds back in time from which readings are a new run, not late ones
_FELT = 20  # readings that give a first idea of gravity


class Sensors:
    """Readings go in as they come, and not with a frame, which may be dropped or never come."""

    def __init__(
        self, names: Mapping[str, str], settings: NodeSettings, transforms: Transforms, problems: Problems
    ) -> None:
        self._names, self._settings, self._transforms, self._problems = names, settings, transforms, problems
        self.stamps: dict[str, int] = {}
        """Of each topic's latest reading."""
        read = [topic for topic in (IMU, *WHEELS) if topic in names]
        self._waiting: dict[str, deque[tuple[float, ...]]] = {
            each: deque(maxlen=STREAM_LENGTH) for each in read
        }
        self._clocks = {topic: SensorClock(names[topic]) for topic in read}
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
        waiting, clock = self._waiting[topic], self._clocks[topic]
        clock.on_reading(stamp)
        if clock.is_useless or (waiting and row[0] < waiting[-1][0] - _REWIND):
            waiting.clear()
        if clock.is_useless:
            self.stamps.pop(topic, None)
            return False
        waiting.append(row)
        self.stamps[topic] = stamp
        return True

    def on_image(self, stamp: int) -> None:
        for clock in self._clocks.values():
            clock.on_image(stamp)

    def mount(self, odometry: Odometry, camera_frame: str, stamp: int) -> None:
        """Tell the odometry where the sensors sit at a frame's stamp, if that is news to it."""
        self._camera_frame, imu_frame, transforms = camera_frame, self._imu_frame, self._transforms
        T_imu = None if imu_frame is None else transforms.require(camera_frame, imu_frame, stamp)
        # Some drivers put their fixed frame into a twist's header.
        frames = self._wheel_frame, self._settings.base_frame
        above = {self._settings.odom_frame, *transforms.worlds_of(self._settings.base_frame)}
        found = (transforms.find(camera_frame, each, stamp) for each in frames if each not in above)
        mounted = odometry, T_imu, next((T for T in found if T is not None), None)
        if any(new is not old for new, old in zip(mounted, self._mounted, strict=True)):
            self._mounted = mounted
            odometry.mount(None if T_imu is None else Imu(T_imu, **self._settings.imu_noise), mounted[2])

    def feed(self, stamp: int) -> None:
        """Hand over the readings that a frame with this stamp has in a recording, and no later ones."""
        odometry, until = self._mounted[0], stamp / SECOND + IMU_LEAD
        for topic, waiting in self._waiting.items():
            while odometry and waiting and waiting[0][0] <= until:
                row = waiting.popleft()
                try:
                    if topic == IMU:
                        odometry.add_imu(row[0], row[1:4], row[4:])
                    else:
                        odometry.add_speed(*row)
                except InputError as error:
                    self._problems.note(f"{self._names[topic]}: {error}", f"reading of {topic}")

    def explained(self, wait: float) -> set[str]:
        """The codes of the odometry's problems that a clock or a missing transform accounts for."""
        codes = {
            "imu" if each == IMU else "speed"
            for each, clock in self._clocks.items()
            if clock.is_suspect(wait)
        }
        return codes | {"imu"} if self._mounted[1] is None else codes

    def felt_gravity(self) -> Array | None:
        """In m/s² and the camera's frame. It is off by the acceleration."""
        T_imu = self._mounted[1]
        return None if T_imu is None else -T_imu[:3, :3] @ np.mean(self._felt, axis=0)

    def problems(self, wait: float, is_replayed: bool) -> list[str | None]:
        """`wait` is how long a frame waits for readings."""
        return [self._unplaced(is_replayed), *(clock.problem(wait) for clock in self._clocks.values())]

    def _unplaced(self, is_replayed: bool) -> str | None:
        if self._mounted[1] is not None or self._imu_frame is None or self._camera_frame is None:
            return None
        if not self._imu_frame:
            return (
                f"The messages on {self._names[IMU]} have no frame_id, so they are left out. Give them one."
            )
        return (
            f"There is no transform from {self._camera_frame} to {self._imu_frame}, so the IMU is left out. "
            f"{self._transforms.advice(is_replayed)}"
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
