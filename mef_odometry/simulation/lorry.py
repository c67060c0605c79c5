"""A lorry that overtakes, pulls in, and then goes wherever the vehicle goes."""

import math
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.camera import Pinhole
from mef_odometry.simulation.boxes import Box
from mef_odometry.simulation.options import Option
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.route import Route

_LENGTH, _BOTTOM, _TOP = 7.0, 0.3, 4.0  # metres
_PASSING = 1.5  # metres between the camera and its side
_PLAY_WAVELENGTH = 12.0  # metres of road


@dataclass(frozen=True)
class Lorry:
    """Its back is `gap` metres from the camera, and as wide as it takes to fill `cover` of the view's width.

    A real lorry's 2.55 m are 55 % at 2.7 m. The gap swings by ±`play` metres along the road, so both vehicles
    stop and start off together. It overtakes from `arrives` seconds on, and is in place 3 s later.
    """

    gap: float = 5.0
    play: float = 0.15
    cover: float = 0.55
    arrives: float = 1.0

    def options(self) -> list[Option]:
        """For `check_options`."""
        return [
            ("gap to the lorry", self.gap, 1 <= self.gap <= 50, "1 to 50 metres"),
            ("play in the gap", self.play, 0 <= self.play <= self.gap / 2, "0 to half the gap"),
            ("lorry's cover", self.cover, 0 < self.cover * self.gap <= 4.6, "up to 4.6 m over the gap"),
        ]

    def box(self, route: Route, stamp: float, camera: Pinhole, width: int, mount: Array) -> Box:
        """For a camera with images `width` pixels wide, which sits at `mount` in the vehicle."""
        half = np.array([_LENGTH, self.cover * self.gap * width / camera.fx, _TOP - _BOTTOM]) / 2
        driven, since = route.distance_at(stamp), stamp - self.arrives
        gap = self.gap + self.play * math.sin(math.tau * driven / _PLAY_WAVELENGTH)
        gap -= (self.gap + _LENGTH + 1) * (1 - _eased(since / 2))
        aside = mount[1] + (half[1] + _PASSING) * (1 - _eased((since - 1.5) / 1.5))
        x, y, heading = route.centre_line(np.array([driven + mount[0] + gap]))[0]
        return Box(body_pose((x, y, _BOTTOM), heading) @ body_pose((half[0], aside, half[2])), half)


def _eased(share: float) -> float:
    """From 0 to 1, with continuous acceleration."""
    share = min(max(share, 0), 1)
    return share - math.sin(math.tau * share) / math.tau
