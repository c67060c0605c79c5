"""Compares a sensor's stamps with those of the images that arrive at the same time."""

import math
from collections import deque
from statistics import median

from mef_odometry.messages.stamps import SECOND
from mef_odometry.settings.node import MAX_SENSOR_DELAY

_IMAGES = 6  # in a row that must show an offset
_IMAGE_DELAY = 0.5  # seconds by which images may come later than the readings, as after compression
_USELESS = 1.0  # seconds of lead from which readings belong to another motion


class SensorClock:
    """Of one topic. A delay and a clock that is behind look alike, and so do late images and one ahead."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._leads: deque[float] = deque(maxlen=_IMAGES)  # seconds, of the newest reading over an image
        self._period = 0.0
        self._stamp: int | None = None
        self._is_new = False

    def on_reading(self, stamp: int) -> None:
        if self._stamp is not None:
            self._period = min(max((stamp - self._stamp) / SECOND, 0), _IMAGE_DELAY)
        self._stamp, self._is_new = stamp, True

    def on_image(self, stamp: int) -> None:
        """A silent sensor, or a burst of images, says nothing of the clocks."""
        if self._is_new and self._stamp is not None:
            self._leads.append((self._stamp - stamp) / SECOND)
        self._is_new = False

    def is_suspect(self, wait: float) -> bool:
        """Whether the last image has shown an offset. `wait` is how long a frame waits for readings."""
        return bool(self._leads) and not -wait - self._period <= self._leads[-1] <= _IMAGE_DELAY

    @property
    def is_useless(self) -> bool:
        """Whether the readings are so far ahead that they must be left out."""
        return self._is_steady() and min(self._leads) > _USELESS

    def problem(self, wait: float) -> str | None:
        if not self._is_steady():
            return None
        lead, one_clock = median(self._leads) + self._period / 2, "Stamp both from one clock"
        if min(self._leads) > _IMAGE_DELAY:
            effect = ", so its readings are left out" if self.is_useless else ""
            return (
                f"The stamps on {self._name} are {lead:.2f} s ahead of those of the images that come with "
                f"them{effect}. {one_clock}. If they are, it is the images that come so late."
            )
        if max(self._leads) >= -wait - self._period:
            return None
        if (needed := math.ceil(10 * (self._period - min(self._leads)) + 0.5) / 10) > MAX_SENSOR_DELAY:
            return (
                f"The stamps on {self._name} are {-lead:.2f} s behind those of the images that come with "
                f"them. {one_clock}."
            )
        return (
            f"The messages on {self._name} come {-lead:.2f} s later than the images with their stamp, and a "
            f"frame waits only {wait:g} s. Set max_sensor_delay to {needed:g}. If they are not late, their "
            f"clock is behind. {one_clock} then."
        )

    def _is_steady(self) -> bool:
        """After a stall, the images that have waited meet ever older readings."""
        if len(self._leads) < _IMAGES:
            return False
        return max(self._leads) - min(self._leads) < _IMAGE_DELAY / 2 + self._period
