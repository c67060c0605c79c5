"""The benchmark's faults by name, and random mixes of them."""

import math
from functools import partial
from typing import Any

import numpy as np

from mef_odometry.simulation.faults import images, readings, stamps
from mef_odometry.simulation.faults.calibration import baseline_unit, other_image_size, unregistered_depth
from mef_odometry.simulation.faults.dots import projector_dots
from mef_odometry.simulation.faults.fault import Fault
from mef_odometry.simulation.faults.stale import frozen_camera, old_right_image
from mef_odometry.simulation.sensors import GRAVITY

_STEREO, _DEPTH, _TWO = ("stereo",), ("depth",), ("stereo", "depth")

CLEAN = Fault()

FAULTS = {
    "3 black frames in 20": Fault(images.black_frames),
    "3 frames missing in 9": Fault(images.missing_frames),
    "12 % brightness, noise": Fault(images.darkness),
    "gain jumps of ±35 %": Fault(images.gain_jumps),
    "right image 1.5 px sideways, 1 px down": Fault(images.bent_rig, inputs=_STEREO),
    "lorry over half the view": Fault(images.lorry, inputs=_STEREO, rectified=True),
}
"""Those that should cost little accuracy."""

MISLEADING_FAULTS = {
    "one stamp 2 ms before the next": Fault(stamps.late_stamp),
    "stamps jitter by ±7 ms": Fault(stamps.stamp_jitter),
    "3 stamps in 9 bunched": Fault(stamps.bunched_stamps),
    "clock steps 0.3 s ahead": Fault(stamps.clock_step),
    "clock steps 0.25 s back": Fault(partial(stamps.clock_step, step=-0.25)),
    "frozen for 1 frame": Fault(frozen_camera),
    "frozen for 5 frames": Fault(partial(frozen_camera, count=5)),
    "frozen for 5 frames, fresh noise": Fault(partial(frozen_camera, count=5, noise=1.0)),
    "frozen for good": Fault(partial(frozen_camera, count=None)),
    "left image frozen for 5 frames": Fault(partial(frozen_camera, count=5, cameras="left"), inputs=_TWO),
    "right image or depth frozen for good": Fault(
        partial(frozen_camera, count=None, cameras="right"), inputs=_TWO
    ),
    "right image or depth 1 frame old": Fault(old_right_image, inputs=_TWO),
    "projector dots": Fault(projector_dots, inputs=_TWO, rectified=True),
    "calibration of half the image size": Fault(rig=other_image_size),
    "baseline in millimetres": Fault(rig=baseline_unit, inputs=_STEREO),
    "depth from a wider lens": Fault(unregistered_depth, inputs=_DEPTH),
}
"""Those that suggest another motion than the true one."""

ONE_CAMERA_FAULTS = {
    "right image or depth black for 5 s": Fault(
        partial(images.blackout, seconds=5, cameras="right"), inputs=_TWO
    ),
    "mud on the right lens or the depth's": Fault(images.mud, inputs=_TWO),
}
"""Those that leave only the left camera, from 2 s on."""

IMU_FAULTS = {
    "degrees a second": Fault(partial(readings.scaled, sensor="gyroscope", factor=math.degrees(1))),
    "accelerations in g": Fault(partial(readings.scaled, sensor="accelerometer", factor=1 / GRAVITY)),
    "gravity removed": Fault(readings.gravity_removed),
    "optical axes for the body's": Fault(readings.turned_axes),
    "turned by 90° about z": Fault(partial(readings.turned_axes, degrees=(0, 0, 90))),
    "gyroscope's sign wrong": Fault(partial(readings.scaled, sensor="gyroscope", factor=-1)),
    "accelerometer's sign wrong": Fault(partial(readings.scaled, sensor="accelerometer", factor=-1)),
    "stuck": Fault(partial(readings.stuck, sensor="imu")),
    "gyroscope stuck": Fault(partial(readings.stuck, sensor="gyroscope")),
    "gyroscope saturates at 0.05 rad/s": Fault(partial(readings.saturated, sensor="gyroscope", limit=0.05)),
    "accelerometer saturates at 9 m/s²": Fault(partial(readings.saturated, sensor="accelerometer", limit=9)),
    "gaps of 0.4 s every 1.5 s": Fault(partial(readings.silent, sensor="imu", seconds=0.4, every=1.5)),
    "stamped in bursts of 50 ms": Fault(partial(readings.bursts, sensor="imu")),
    "0.4 s late": Fault(partial(readings.late, sensor="imu")),
    "silent": Fault(partial(readings.silent, sensor="imu")),
    "clock 0.3 s ahead": Fault(partial(readings.clock_offset, sensor="imu", offset=0.3)),
}
SPEED_FAULTS = {
    "wheels spin for 1.5 s": Fault(
        partial(readings.scaled, sensor="speed", factor=1.6, start=2.5, seconds=1.5)
    ),
    "wheels slip by 15 % for 1.5 s": Fault(
        partial(readings.scaled, sensor="speed", factor=0.85, start=2.5, seconds=1.5)
    ),
    "wheels lock for 1 s": Fault(partial(readings.scaled, sensor="speed", factor=0, start=2.5, seconds=1)),
    "km/h": Fault(partial(readings.scaled, sensor="speed", factor=3.6)),
    "sign wrong": Fault(partial(readings.scaled, sensor="speed", factor=-1)),
    "stuck": Fault(partial(readings.stuck, sensor="speed")),
    "0.4 s late": Fault(partial(readings.late, sensor="speed")),
    "silent": Fault(partial(readings.silent, sensor="speed")),
}
"""Here and for the IMU, those that do not last throughout begin after 2.5 s."""


def random_mix(seed: int, length: int, input: str = "stereo", most: int = 3) -> tuple[str, Fault]:
    """One to `most` faults, of random strengths, at random places in `length` frames; and what they are."""
    rng = np.random.default_rng([seed, 6])
    draws = [each for each in _draws(rng, length) if input in each.inputs]
    chosen = [draws[index] for index in sorted(rng.choice(len(draws), rng.integers(most) + 1, replace=False))]
    mix, names = CLEAN, []
    for fault in chosen:
        mix = mix.then(fault)
        for part in (part for part in (fault.frames, fault.rig) if isinstance(part, partial)):
            names.append(f"{part.func.__name__}({', '.join(f'{k}={v!r}' for k, v in part.keywords.items())})")
    return " + ".join(names), mix


def _draws(rng: np.random.Generator, length: int) -> list[Fault]:
    """One of each kind, in the order in which they arise: scene, sensor, driver, clock, calibration."""

    def whole(low: int, high: int) -> int:
        return int(rng.integers(low, high + 1))

    def real(low: float, high: float) -> float:
        return round(float(rng.uniform(low, high)), 4)

    def place() -> int:
        return whole(3, max(length - 3, 3))

    frozen: dict[str, Any] = {
        "first": place(),
        "count": (1, whole(2, 10), None)[whole(0, 2)],
        "cameras": ("both", "both", "left", "right")[whole(0, 3)],
        "noise": whole(0, 1) * real(0.5, 2),
    }
    return [
        Fault(partial(images.lorry, seed=whole(0, 99), first=place()), inputs=_STEREO, rectified=True),
        Fault(
            partial(projector_dots, dots=whole(1000, 8000), grey=real(20, 150)), inputs=_TWO, rectified=True
        ),
        Fault(partial(images.bent_rig, sideways=real(-1.5, 1.5), down=real(-1, 1)), inputs=_STEREO),
        Fault(partial(images.darkness, seed=whole(0, 99), noise=real(1, 3))),
        Fault(partial(images.gain_jumps, seed=whole(0, 99))),
        Fault(partial(images.black_frames, first=place())),
        Fault(partial(unregistered_depth, focal_scale=real(0.55, 0.8)), inputs=_DEPTH),
        Fault(partial(old_right_image, first=place(), age=whole(1, 2)), inputs=_TWO),
        Fault(partial(frozen_camera, **frozen)),
        Fault(partial(images.missing_frames, first=place())),
        Fault(partial(stamps.late_stamp, at=place(), before_next=real(0.001, 0.015))),
        Fault(partial(stamps.bunched_stamps, first=place(), count=whole(2, 4), every=whole(5, 15))),
        Fault(partial(stamps.stamp_jitter, most=real(0.001, 0.012), seed=whole(0, 99))),
        Fault(partial(stamps.clock_step, at=place(), step=real(-1, 1))),
        Fault(rig=partial(other_image_size, scale=(0.25, 0.5, 2.0)[whole(0, 2)])),
        Fault(rig=partial(baseline_unit, per_metre=(100.0, 1000.0)[whole(0, 1)]), inputs=_STEREO),
    ]
