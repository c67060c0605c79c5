"""A car with a front and a rear pair, which stops in a queue and drives on, with or without a lorry ahead."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.simulation.boxes import Box, draw_boxes
from mef_odometry.simulation.cameras import expose
from mef_odometry.simulation.footage import Footage, film
from mef_odometry.simulation.motion import motion, ramps
from mef_odometry.simulation.mounted import MountedCamera, aimed
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.set_ups.places import street
from mef_odometry.simulation.textures import Surface

SECONDS = 14.0
FRONT = MountedCamera(aimed((1.5, 0.2, 1.5)), size=(384, 160), focal=224.0, baseline=0.4, rate=10)
REAR = replace(FRONT, T_base_camera=aimed((-0.8, -0.2, 1.4), left=180))

_SPEED = ramps((0, 6.0), (4, 5.0), (7, 0.0), (8, 0.0), (11, 5.0), (14, 7.0))
_CURVATURE = ramps((0, 0.04), (2.5, -0.05), (5, 0.02), (9, 0.05), (12, -0.04), (14, 0.0))

_LORRY_HALF = np.array([3.5, 1.28, 1.9])  # metres
_GAP = ramps((1.5, -8.0), (4.3, 1.3), (7.5, 1.2), (11, 1.35), (13.5, -8.0))  # metres from the front camera
_ASIDE = ramps((3.7, 3.0), (5, 0.0), (10, 0.0), (11.5, -3.0))  # metres to its left


def queue(
    seed: int = 0, seconds: float = SECONDS, cameras: Mapping[str, MountedCamera] | None = None
) -> Footage:
    """It winds along a street at about 5 m/s, and stands from 7 to 8 s."""
    base = motion(
        SECONDS,
        ahead=_SPEED,
        yaw_rate=lambda t: _SPEED(t) * _CURVATURE(t),
        pitch=lambda t: 0.001 * _SPEED(t) * np.sin(7 * t),
        roll=lambda t: 0.01 * _SPEED(t) ** 2 * _CURVATURE(t),
    )
    way = base(np.linspace(0, SECONDS, 50))[:, :3, 3]
    scene = street(way, np.random.default_rng([seed, 11]), lengths=(50, 80))
    return film(scene, base, seconds, cameras or {"front": FRONT, "rear": REAR}, seed=seed)


def behind_a_lorry(clean: Footage) -> Footage:
    """A `queue` with a lorry that cuts in, fills the front view from 5 to 10 s, and then pulls over."""
    rng = np.random.default_rng(12)

    def painted(image: Array | None, lorry: Box, T_world_camera: Array) -> Array:
        light, clear, _ = draw_boxes([lorry], FRONT.pinhole, FRONT.size, T_world_camera, with_depth=False)
        return np.where(clear < 1, expose(light + clear * image, FRONT.noise, rng), np.asarray(image))

    def hidden(frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            (T_world_base,) = clean.base(np.array([frame.stamp]))
            lorry, T_world_left = _lorry(T_world_base, frame.stamp), T_world_base @ FRONT.T_base_camera
            left = painted(frame.image, lorry, T_world_left)
            right = painted(frame.right, lorry, T_world_left @ body_pose((FRONT.baseline, 0, 0)))
            yield replace(frame, image=left, right=right)

    return clean.changed(hidden, "front")


def _lorry(T_world_base: Array, stamp: float) -> Box:
    """It is level, and stops and starts with the car."""
    (gap,), (aside,) = _GAP(np.array([stamp])), _ASIDE(np.array([stamp]))
    heading = np.arctan2(T_world_base[1, 0], T_world_base[0, 0])
    x, y, _ = FRONT.T_base_camera[:3, 3]
    centre = body_pose((x + gap + _LORRY_HALF[0], y + aside - FRONT.baseline / 2, 0.3 + _LORRY_HALF[2]))
    return Box(body_pose(T_world_base[:3, 3], heading) @ centre, _LORRY_HALF, surface=Surface())
