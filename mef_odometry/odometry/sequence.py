"""The order of the frames: which come too late, and which do not follow from the one before."""

import math
from collections.abc import Collection

from mef_odometry.filter.readings import REWIND
from mef_odometry.odometry.clock import Clock

MAX_INTERVAL = 10.0
"""Seconds between two frames that are still compared."""


class Sequence:
    """Ask `is_late` for each frame, and `take_break` for each that is not."""

    def __init__(self) -> None:
        self.stamp: float | None = None
        """That of the last frame that was taken."""
        self.gap = 0.0
        """Seconds from the frame before to that one. They are negative after a jump back."""
        self.clock = Clock(0.0)
        self._cameras: set[str] = set()  # that have had a frame at this stamp
        self._late_stamp = math.inf
        self._break: str | None = ""

    def interrupt(self, cause: str) -> None:
        """The next frame does not follow from the last one."""
        if self.stamp is not None:
            self._break = cause

    def is_late(self, stamp: float, cameras: Collection[str]) -> bool:
        """The second frame of a run that starts in the past is not, nor another camera's at one stamp."""
        last = stamp if self.stamp is None else self.stamp
        if stamp - last > MAX_INTERVAL:
            self.interrupt(f"no frame came for {stamp - last:.0f} s")
        elif self._late_stamp < stamp < last - REWIND:
            self.interrupt("the stamps have jumped back")

        is_another_camera = stamp == last and self._cameras.isdisjoint(cameras)
        if stamp > last or is_another_camera or self._break is not None:
            self._cameras = {*cameras, *self._cameras} if is_another_camera else {*cameras}
            self.stamp, self.gap, self._late_stamp = stamp, stamp - last, math.inf
            return False
        if stamp not in (self._late_stamp, last):
            self.clock.skip()
        self._late_stamp = stamp
        return True

    def take_break(self, stamp: float) -> str | None:
        """Why this frame does not follow from the one before, or None if it does. The first has no reason."""
        cause, self._break = self._break, None
        if cause is not None:
            self.clock = Clock(stamp)
        return cause
