"""From a seed to a set-up. Its errors are those of a careful owner, so nothing in it is at fault."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry import se3
from mef_odometry.simulation.mounted import MountedCamera, aimed
from mef_odometry.simulation.options import check_options
from mef_odometry.simulation.paths import body_pose
from mef_odometry.simulation.sensors import ConsumerImu, Wheels
from mef_odometry.simulation.set_ups.person import crossing_person
from mef_odometry.simulation.set_ups.places import OUTDOORS, PLACES
from mef_odometry.simulation.set_ups.platforms import PLATFORMS, Dice, Platform
from mef_odometry.simulation.set_ups.set_up import SECONDS, Fitted, SetUp

MAX_DISPARITY_OFFSET = 0.15
"""Pixels."""

_AIMS = {  # degrees to the left, and the range of degrees down
    "ahead": (0, (0, 15)),
    "sideways": (90, (0, 15)),
    "back": (180, (0, 15)),
    "to the right": (-90, (0, 15)),
    "at the ground": (0, (35, 60)),
    "straight down": (0, (85, 90)),
    "up": (0, (-90, -50)),
}
_FURTHER_AIMS = ("ahead", "sideways", "back", "to the right", "at the ground")
_KINDS = ("stereo", "mono", "depth")
_SIZES = ((320, 200), (320, 240), (424, 240))
_DARK_SECONDS = 0.6

_Choice = TypeVar("_Choice")


def draw_set_up(seed: int, rig: bool = False) -> SetUp:
    """The platform and the first camera's kind go round with the seed: any 15 in a row hold every pair.

    A `rig` is the same set-up with one to three more cameras, and any one of them has the dark stretch.
    """
    check_options("set-up", ("seed", seed, seed >= 0, "a whole number from 0 up"))
    rng = np.random.default_rng([seed, 10])
    name = list(PLATFORMS)[seed % len(PLATFORMS)]
    platform, kind = PLATFORMS[name], _KINDS[seed % len(_KINDS)]
    place = _one_of(platform.places, rng)
    base = platform.gait(Dice(rng, SECONDS, starts_at_rest=rng.random() < 0.35), place)
    stamps = np.linspace(0, SECONDS, 71)
    scene = PLACES[place](base(stamps)[:, :3, 3], rng)

    aim = _one_of([aim for aim in platform.aims if aim != "up" or place not in OUTDOORS], rng)
    first = _camera(platform, kind, aim, rng)
    imu = _imu(rng) if rng.random() < 0.55 else None
    wheels = _wheels(name, rng) if platform.drives and rng.random() < 0.5 else None
    gives_height = kind == "mono" and platform.drives and aim != "up" and rng.random() < 0.5
    if kind == "mono" and not (wheels or gives_height):
        imu = imu or _imu(rng)
    T_imu_told = _mount_error(rng)
    person = crossing_person(scene, stamps, base(stamps) @ first.camera.T_base_camera, rng)
    if person is not None and rng.random() < 0.5:
        scene = replace(scene, movers=[person])

    dusk = rng.uniform(3.2, 3.9)
    cameras = [first, *(_further_cameras(platform, first, rng) if rig else ())]
    index = int(rng.integers(len(cameras)))
    darkened = replace(cameras[index].camera, dark=(dusk, dusk + _DARK_SECONDS))
    cameras[index] = replace(cameras[index], camera=darkened)
    named = {f"camera{index}": each for index, each in enumerate(cameras)}
    return SetUp(seed, name, place, scene, base, named, imu, T_imu_told, wheels, gives_height)


def _further_cameras(platform: Platform, first: Fitted, rng: np.random.Generator) -> list[Fitted]:
    aims = rng.permutation([aim for aim in _FURTHER_AIMS if aim != first.aim])[: rng.integers(1, 4)]
    has_trigger, cameras = rng.random() < 0.5, []
    for aim in aims.tolist():
        fitted = _camera(platform, _one_of(_KINDS, rng), aim, rng)
        if has_trigger:
            camera = replace(fitted.camera, rate=first.camera.rate)
        else:
            camera = replace(fitted.camera, delay=rng.uniform(0, 1 / fitted.camera.rate))
        cameras.append(replace(fitted, camera=camera))
    return cameras


def _camera(platform: Platform, kind: str, aim: str, rng: np.random.Generator) -> Fitted:
    left, downs = _AIMS[aim]
    x, y = platform.radius * math.cos(math.radians(left)), platform.radius * math.sin(math.radians(left))
    size, field_of_view = _one_of(_SIZES, rng), math.radians(rng.uniform(60, 100))
    camera = MountedCamera(
        aimed((x, y, rng.uniform(*platform.heights)), left, rng.uniform(*downs)),
        kind,
        size,
        focal=size[0] / 2 / math.tan(field_of_view / 2),
        baseline=rng.uniform(*platform.baselines),
        rate=_one_of(platform.rates, rng),
        noise=rng.uniform(0.7, 2),
        disparity_offset=rng.uniform(-MAX_DISPARITY_OFFSET, MAX_DISPARITY_OFFSET),
    )
    return Fitted(camera, aim, focal_scale=rng.uniform(0.995, 1.005), T_true_told=_mount_error(rng))


def _imu(rng: np.random.Generator) -> ConsumerImu:
    gx, gy, gz = rng.uniform(-0.01, 0.01, 3).tolist()
    ax, ay, az = rng.uniform(-0.12, 0.12, 3).tolist()
    return ConsumerImu(
        rate=_one_of((100, 200, 400), rng),
        gyroscope_bias=(gx, gy, gz),
        accelerometer_bias=(ax, ay, az),
        clock_offset=rng.uniform(-0.02, 0.02),
        mount=body_pose(rng.uniform(-0.1, 0.1, 3), yaw=rng.integers(4) * math.pi / 2),
        vibration=_one_of((0.0, 0.0, 0.1, 0.4), rng),
    )


def _wheels(platform: str, rng: np.random.Generator) -> Wheels:
    return Wheels(
        rate=_one_of((20, 50), rng),
        noise=0.04 if platform == "car" else 0.015,
        scale=rng.uniform(0.98, 1.02),
        omnidirectional=platform == "omnidirectional",
    )


def _mount_error(rng: np.random.Generator) -> Array:
    """As from a ruler: up to 0.7° and 7 mm for each axis."""
    return se3.exp(rng.uniform(-1, 1, 6) * np.repeat([math.radians(0.7), 0.007], 3))


def _one_of(choices: Sequence[_Choice], rng: np.random.Generator) -> _Choice:
    return choices[int(rng.integers(len(choices)))]
