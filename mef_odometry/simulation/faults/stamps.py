"""Stamps that are not the times at which the images were taken. Times are in seconds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np

from mef_odometry.geometry.frame import Frame


@dataclass(frozen=True)
class _Restamped(Frame):
    true_stamp: float = 0.0


def true_stamp(frame: Frame) -> float:
    """When the frame was taken, whatever a fault has made of its stamp. For evaluation only."""
    return frame.true_stamp if isinstance(frame, _Restamped) else frame.stamp


def late_stamp(frames: Iterable[Frame], at: int = 10, before_next: float = 0.002) -> Iterator[Frame]:
    """One frame is held up, and stamped just before the next."""
    for index, (frame, following) in enumerate(pairwise(chain(frames, [None]))):
        assert frame is not None
        yield _restamped(frame, following.stamp - before_next) if index == at and following else frame


def stamp_jitter(frames: Iterable[Frame], most: float = 0.007, seed: int = 0) -> Iterator[Frame]:
    """Evenly spread, up to so much either way."""
    rng = np.random.default_rng(seed)
    return (_restamped(frame, frame.stamp + rng.uniform(-most, most)) for frame in frames)


def bunched_stamps(
    frames: Iterable[Frame], first: int = 10, count: int = 3, every: int = 9, apart: float = 0.001
) -> Iterator[Frame]:
    """`count` frames in `every` wait for the last of them, and are stamped on arrival."""
    rest = iter(frames)
    yield from islice(rest, first)
    while bunch := list(islice(rest, count)):
        for index, frame in enumerate(bunch, 1):
            yield _restamped(frame, bunch[-1].stamp - apart * (len(bunch) - index))
        yield from islice(rest, max(every - count, 0))


def clock_step(frames: Iterable[Frame], at: int = 20, step: float = 0.3) -> Iterator[Frame]:
    """The clock is set, forwards or back."""
    for index, frame in enumerate(frames):
        yield _restamped(frame, frame.stamp + step) if index >= at else frame


def _restamped(frame: Frame, stamp: float) -> Frame:
    depth_stamp = None if frame.depth_stamp is None else frame.depth_stamp + (stamp - frame.stamp)
    changes: dict[str, Any] = {"stamp": stamp, "depth_stamp": depth_stamp, "true_stamp": true_stamp(frame)}
    return _Restamped(**(vars(frame) | changes))
