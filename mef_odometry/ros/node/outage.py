"""When the camera sends nothing: the stamps at which its frames would have come."""

import math
from collections.abc import Mapping

from mef_odometry.messages.queues import TopicQueue
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.topics import IMU

_LATE, _LATE_PERIODS = 0.3, 2.5  # seconds and periods: until both have passed, a frame may only be late
_IMU_LAG = 3 * SECOND // 10  # behind the wheels, before the IMU counts as silent
_MOST_AT_ONCE = 30


class Outage:
    """Goes by the other sensors' stamps, so it keeps pace with a simulation or a replay."""

    def __init__(self) -> None:
        self._overdue, self._period = math.inf, 0
        self._leads: dict[str, int] = {}

    def on_image(self, images: TopicQueue, sensor_stamps: Mapping[str, int]) -> None:
        """Learns how far each sensor's stamps are ahead when an image comes, if they are."""
        if sensor_stamps and (period := images.period):
            stamp, time = images.recent[-1]
            self._overdue, self._period = time + max(_LATE, _LATE_PERIODS * period / SECOND), period
            self._leads = {topic: max(each - stamp, 0) for topic, each in sensor_stamps.items()}

    def is_overdue(self, now: float) -> bool:
        return now > self._overdue

    def reached(self, now: float, sensor_stamps: Mapping[str, int]) -> int | None:
        """The stamp that an image would have now. None unless the images are overdue.

        A live IMU sets the pace: once the estimate has run ahead of it, it takes images to start it again.
        """
        stamps = {
            each: stamp - self._leads[each] for each, stamp in sensor_stamps.items() if each in self._leads
        }
        if not (stamps and self.is_overdue(now)):
            return None
        newest = max(stamps.values())
        return stamps[IMU] if IMU in stamps and newest - stamps[IMU] <= _IMU_LAG else newest

    def missed(self, last: int, reached: int) -> range:
        """The stamps of the frames between the last one and a later stamp."""
        return range(last + self._period, reached - self._period // 2 + 1, self._period)[:_MOST_AT_ONCE]
