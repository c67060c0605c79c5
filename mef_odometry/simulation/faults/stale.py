"""Old pictures under new stamps. A depth image takes the part of the right one."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from mef_odometry.geometry.frame import Frame
from mef_odometry.simulation.cameras import expose
from mef_odometry.simulation.faults.images import PICTURES


def frozen_camera(
    frames: Iterable[Frame],
    first: int = 15,
    count: int | None = 1,
    cameras: str = "both",
    noise: float = 0.0,
    seed: int = 0,
) -> Iterator[Frame]:
    """`count` frames, or with None all from `first` on, repeat the one before in `both`, `left` or `right`.

    `noise` is added afresh to each repeated image, in grey levels.
    """
    rng, held = np.random.default_rng(seed), None
    for index, frame in enumerate(frames):
        if held is None or index < first or (count is not None and index >= first + count):
            yield (held := frame)
            continue
        pictures = {name: getattr(held, name) for name in PICTURES[cameras]}
        for name in ("image", "right"):
            if noise and pictures.get(name) is not None:
                pictures[name] = expose(pictures[name].astype(np.float32), noise, rng)
        yield replace(frame, **pictures)


def old_right_image(
    frames: Iterable[Frame], first: int = 1, count: int | None = None, age: int = 1
) -> Iterator[Frame]:
    """In `count` frames, or all from `first` on, it is `age` frames older than the left one."""
    recent: deque[Frame] = deque(maxlen=age + 1)
    for index, frame in enumerate(frames):
        recent.append(frame)
        stale = index >= first and (count is None or index < first + count)
        yield replace(frame, right=recent[0].right, depth=recent[0].depth) if stale else frame
