"""An unlit tunnel, in which the cameras see only their own noise."""

from dataclasses import dataclass

from mef_odometry.simulation.options import Option

_FADE = 0.25  # seconds, at each mouth


@dataclass(frozen=True)
class Tunnel:
    """Dark from `start` on, for so many `seconds`. By default that is in the town drive's first bend."""

    start: float = 10.0
    seconds: float = 4.0

    def options(self) -> list[Option]:
        """For `check_options`."""
        return [
            ("tunnel's start", self.start, 0 <= self.start <= 1e6, "0 to 1e6 seconds"),
            ("time in the tunnel", self.seconds, 0 < self.seconds <= 1e6, "more than 0, up to 1e6 seconds"),
        ]

    def daylight(self, stamp: float) -> float:
        """From 0 inside to 1 outside."""
        outside = max(self.start - stamp, stamp - self.start - self.seconds)
        return min(max(outside / _FADE, 0.0), 1.0)
