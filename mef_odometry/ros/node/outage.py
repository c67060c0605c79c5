"""When the camera sends nothing: the stamps at which its frames would have come."""

import math
from collections.abc import Mapping

from mef_odometry.messages.stamps import SECOND

_LATE, _LATE_PERIODS = 0.3, 2.5  # seconds and periods: until both have passed, a frame may only be late
_MOST_AT_ONCE = 30


class Outage:
    """Goes by the other sensors' stamps, so it keeps pace with a simulation or a replay."""

    def __init__(self) -> None:
        self._heard = math.inf
        self._leads: dict[str, int] = {}

    def on_image(self, stamp: int, now: float, sensor_stamps: Mapping[str, int]) -> None:
        """Learns how far each sensor's stamps are ahead when an image comes."""
        self._heard = now
        self._leads = {topic: each - stamp for topic, each in sensor_stamps.items()}

    def reached(self, period: int, now: float, sensor_stamps: Mapping[str, int]) -> int | None:
        """The stamp that an image would have now. None unless the images are overdue."""
        if self._leads and now - self._heard > max(_LATE, _LATE_PERIODS * period / SECOND):
            return max(sensor_stamps[topic] - lead for topic, lead in self._leads.items())
        return None


def missed_stamps(last: int, period: int, reached: int) -> range:
    """Of the frames between the last one and a later stamp."""
    return range(last + period, reached - period // 2 + 1, period)[:_MOST_AT_ONCE]
