"""Footage through the public classes, as a program would give it to them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.geometry.camera import DepthCamera, MonoCamera, StereoCamera
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.odometry.estimate import Estimate, Features
from mef_odometry.odometry.library import DepthOdometry, MonoOdometry, RigOdometry, StereoOdometry
from mef_odometry.simulation.footage import Footage

_CLASSES: dict[type, Callable[..., Any]] = {
    StereoCamera: StereoOdometry,
    DepthCamera: DepthOdometry,
    MonoCamera: MonoOdometry,
}


def play(footage: Footage, **settings: Any) -> Outcome:
    """With every camera and every reading that it has. `settings` are further keywords of the class."""
    odometry = _odometry_for(footage, settings)
    instants = footage.instants()
    stamps = np.array([stamp for stamp, _ in instants])
    imu, speed = _due(footage.imu_readings, stamps), _due(footage.speed_readings, stamps)
    estimates, problems = [], {}
    for (stamp, frames), imu_rows, speed_rows in zip(instants, imu, speed, strict=True):
        for row in imu_rows:
            odometry.add_imu(row[0], row[1:4], row[4:])
        for row in speed_rows:
            odometry.add_speed(*row)
        estimate = _track(odometry, stamp, frames)
        estimates.append(replace(estimate, find_features=Features))
        problems.update(estimate.health.problems)
    return Outcome(estimates, stamps, footage.truth(stamps), problems)


def _odometry_for(footage: Footage, settings: Mapping[str, Any]) -> Any:
    keywords = {"imu": footage.imu, "use_speed": footage.speed_readings is not None, **settings}
    if keywords["use_speed"] or keywords.get("camera_height"):
        keywords["T_camera_vehicle"] = footage.T_camera_base
    if len(footage.cameras) > 1:
        return RigOdometry(footage.cameras, footage.mounts, **keywords)
    camera = footage.cameras[footage.first]
    return _CLASSES[type(camera)](camera, **keywords)


def _track(odometry: Any, stamp: float, frames: Mapping[str, Frame]) -> Estimate:
    images = {
        name: [image for image in (frame.image, frame.right, frame.depth) if image is not None]
        for name, frame in frames.items()
    }
    if isinstance(odometry, RigOdometry):
        return odometry.track(stamp, images)
    (only,) = images.values()
    return odometry.track(stamp, *only)


def _due(readings: Array | None, stamps: Array) -> list[Array]:
    """For each stamp, the rows that have arrived since the one before."""
    rows = np.empty((0, 1)) if readings is None else readings
    return np.split(rows, np.searchsorted(rows[:, 0], stamps + IMU_LEAD, side="right"))[:-1]
