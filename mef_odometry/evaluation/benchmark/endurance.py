"""Long rendered recordings: whether the error, the time or the memory grows."""

import math
import resource
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.benchmark.memory import in_new_process, peak_mb
from mef_odometry.evaluation.benchmark.runs import odometry_for
from mef_odometry.evaluation.metrics import evaluate
from mef_odometry.evaluation.tables import number, table
from mef_odometry.recordings.recording import Recording, Trajectory
from mef_odometry.simulation import ConsumerImu, Wheels, rendered_drive, rendered_room
from mef_odometry.simulation.paths import circling

_ROW = np.dtype(
    [
        ("pose", float, (4, 4)),
        ("position_covariance", float, (3, 3)),
        ("velocity_covariance", float, (3, 3)),
        ("seconds", float, 2),  # of CPU time: the odometry's, and a fresh one's
        ("mb", float, 2),  # resident now, and at the peak
    ]
)


def long_drive(length_m: float, **settings: Any) -> Iterator[str]:
    """The drift of a long rendered drive, and whether time and memory grow along it."""
    truth, log = in_new_process(_logged, partial(rendered_drive, length_m), settings)
    figures = evaluate(truth, Trajectory(log["pose"], truth.stamps))
    drift = ", ".join(f"{key} {number(figures[key])}" for key in ("kitti_percent", "kitti_deg_100m"))
    yield _costs(f"Rendered drive of {length_m:g} m{_listed(settings)}: {drift}", log)


def room(seconds: float, **settings: Any) -> Iterator[str]:
    """A robot circles the room: its largest errors, and whether time and memory grow."""
    truth, log = in_new_process(_logged, partial(_room, seconds), settings)
    assert truth.stamps is not None
    errors = np.linalg.norm((log["pose"] - truth.poses)[:, :3, 3], axis=1)
    estimated, true = (np.linalg.inv(poses[:-1]) @ poses[1:] for poses in (log["pose"], truth.poses))
    steps, later = (estimated - true)[:, :3, 3], log[1:]
    in_first_frame = (log["pose"][:-1, :3, :3] @ steps[..., None])[..., 0]
    of_pose = _sigmas(in_first_frame, later["position_covariance"])
    of_twist = _sigmas(steps / np.diff(truth.stamps)[:, None], later["velocity_covariance"])
    yield _costs(
        f"Rendered room, circled for {seconds:g} s{_listed(settings)}: "
        f"largest position error {errors.max():.4f} m\n"
        f"Largest error of a step: {np.linalg.norm(steps, axis=1).max():.4f} m, {of_pose.max():.1f}σ of the "
        f"pose's covariance, {of_twist.max():.1f}σ of the twist's",
        log,
    )


def _room(seconds: float, **options: Any) -> Recording:
    return rendered_room(seconds, circling(), **options)


def _listed(settings: dict[str, Any]) -> str:
    return "".join(f", {name} {value}" for name, value in settings.items())


def _logged(world: Callable[..., Recording], settings: dict[str, Any]) -> tuple[Trajectory, Array]:
    """The truth, and a `_ROW` for each frame.

    The time depends on the scene too, so in the first and the last tenth a fresh odometry runs alongside.
    """
    settings = dict(settings)
    recording = world(
        input=settings.pop("input", "stereo"),
        imu=ConsumerImu() if settings.get("use_imu") else None,
        wheels=Wheels() if settings.get("use_speed") else None,
    )
    assert recording.truth is not None and recording.length is not None
    log = np.empty(recording.length, _ROW)
    log[:] = 0  # takes its memory now, so that it does not look like growth
    tenth = _tenth(log)
    old, fresh = (odometry_for(recording, **settings) for _ in range(2))
    for index, (row, frame) in enumerate(zip(log, recording.frames(), strict=True)):
        if index == len(log) - tenth:
            fresh.reset()
        turns = [(0, old)] if tenth <= index < len(log) - tenth else [(0, old), (1, fresh)]
        for column, odometry in turns[:: -1 if index % 2 else 1]:  # the first finds the caches cold
            start = time.process_time()
            estimate = odometry.track(frame)
            row["seconds"][column] = time.process_time() - start
            if odometry is old:
                row["pose"], row["position_covariance"] = estimate.pose, estimate.pose_covariance[:3, :3]
                row["velocity_covariance"] = estimate.twist_covariance[:3, :3]
        row["mb"] = _resident_mb(), peak_mb()
    return recording.truth, log


def _costs(title: str, log: Array) -> str:
    rows: list[tuple[str, ...]] = [("", "ms/frame", "a fresh odometry's", "resident MB", "peak MB")]
    for name, part in (("first tenth", log[: _tenth(log)]), ("last tenth", log[-_tenth(log) :])):
        old, fresh = 1000 * part["seconds"].mean(axis=0)
        rows.append((name, f"{old:.2f}", f"{fresh:.2f}", *(f"{mb:.0f}" for mb in part["mb"][-1])))
    return table(title, rows)


def _resident_mb() -> float:
    """On Linux. Making the textures sets a peak that would hide slow growth."""
    statm = Path("/proc/self/statm")
    return int(statm.read_text().split()[1]) * resource.getpagesize() / 1e6 if statm.exists() else math.nan


def _tenth(log: Array) -> int:
    return max(len(log) // 10, 1)


def _sigmas(errors: Array, covariances: Array) -> Array:
    """The Mahalanobis length of each error."""
    return np.sqrt((errors * np.linalg.solve(covariances, errors[..., None])[..., 0]).sum(axis=1))
