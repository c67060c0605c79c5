"""Hands a sensor's readings over with the frames."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD

COLUMNS = {"imu": 7, "speed": 2}
"""Of each of a frame's fields that hold readings. The first is the stamp."""


def with_readings(frames: Iterable[Frame], field: str, blocks: Iterable[Array]) -> Iterator[Frame]:
    """`blocks` hold the rows for `field` in the order of their stamps, and are read only as far as needed."""
    blocks, waiting = iter(blocks), np.empty((0, COLUMNS[field]))
    for frame in frames:
        until = frame.stamp + IMU_LEAD
        while not (len(waiting) and waiting[-1, 0] > until) and (block := next(blocks, None)) is not None:
            waiting = np.concatenate([waiting, block]) if len(waiting) else block
        due, waiting = np.split(waiting, [np.searchsorted(waiting[:, 0], until, side="right")])
        yield replace(frame, **{field: due})  # type: ignore[arg-type]
