"""Rendered scenes that mislead, each beside the same scene without what does."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from mef_odometry.evaluation.benchmark.honesty import Outcome, outcome
from mef_odometry.evaluation.tables import number, table
from mef_odometry.recordings.recording import Recording
from mef_odometry.simulation import rendered_drive, rendered_room
from mef_odometry.simulation.lorry import Lorry
from mef_odometry.simulation.paths import standing, swaying
from mef_odometry.simulation.projector import Projector
from mef_odometry.simulation.room import Walker

SCENES: dict[str, tuple[Callable[..., Recording], dict[str, dict[str, Any]]]] = {
    "stop-and-go": (partial(rendered_drive, 50, stop_and_go=True), {"behind a lorry": {"lorry": Lorry()}}),
    "standing robot": (partial(rendered_room, 3, standing()), {"a person walks by": {"walker": Walker()}}),
    "robot": (
        rendered_room,
        {
            "faint projector": {"projector": Projector(grey=40)},
            "bright projector": {"projector": Projector(grey=120)},
            "chequered walls, 12 cm pair": {"chequer": 0.1, "baseline": 0.12},
        },
    ),
    "in the hand": (partial(rendered_room, 3, swaying()), {"rolling shutter of 30 ms": {"readout": 0.03}}),
}
"""Each world, and the options that make it hard."""


def scenes() -> Iterator[str]:
    """The error in each, and whether the odometry owns up to it."""
    rows: list[Sequence[str]] = [("", "drift_percent", "largest error m", *Outcome.HEADINGS)]
    for name, (world, hard) in SCENES.items():
        for label, options in {name: {}, **{f"  {key}": each for key, each in hard.items()}}.items():
            result = outcome(world(**options))
            pairs = result.pairs
            largest = np.linalg.norm((pairs.estimate - pairs.truth)[:, :3, 3], axis=1).max()
            rows.append((label, number(result.figures["drift_percent"]), number(largest), *result.cells))
    yield table("Rendered scenes that mislead", rows)
