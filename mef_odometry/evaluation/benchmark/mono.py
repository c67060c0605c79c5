"""One camera: how good each source of scale is."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from mef_odometry.evaluation.benchmark import fusion
from mef_odometry.evaluation.benchmark.honesty import Outcome, outcome
from mef_odometry.evaluation.benchmark.runs import Clip, ours
from mef_odometry.evaluation.tables import number, table
from mef_odometry.recordings.recording import Recording

_KEYS, _SETTLED_KEYS = ("drift_percent", "drift_deg_100m", "kitti_percent"), ("rpe_m_s", "rpe_deg_s")


def scales(mono: Recording, full: Recording | None, imu: bool, speed: bool, height: float) -> Iterator[str]:
    """For a recording with a truth and a source of scale. `full` is the same with all its cameras."""
    sources = fusion.sensors_of(mono, imu, speed) | ({"height": {"camera_height": height}} if height else {})
    if not (sources and mono.truth):
        return
    settled = (f"{key} from {fusion.SETTLING:g} s" for key in _SETTLED_KEYS)
    rows: list[Sequence[str]] = [("", *_KEYS, *settled, "scale error %", "ms/frame", *Outcome.HEADINGS)]
    if full is not None:
        rows += _rows(full, {full.input: {}})
    rows += _rows(mono, fusion.and_all(sources))
    yield table(f"{mono.name}: one camera, by its source of scale", rows)


def scale_error(result: Outcome) -> float | None:
    """By how many percent the path's second half is too long."""
    if not result.estimates:
        return None
    pairs = result.pairs
    estimated, true = (
        np.linalg.norm(np.diff(poses[len(poses) // 2 :, :3, 3], axis=0), axis=1).sum()
        for poses in (pairs.estimate, pairs.truth)
    )
    return float(100 * (estimated / true - 1)) if true else None


def _rows(recording: Recording, variants: fusion.Variants) -> Iterator[Sequence[str]]:
    clip = Clip.of(recording).held(fusion.HELD_FRAMES)
    times = clip.cpu_ms([partial(ours, **settings) for settings in variants.values()])
    for (name, settings), (ms, _) in zip(variants.items(), times, strict=True):
        result = outcome(clip, **settings)
        settled = result.since(fusion.SETTLING).figures
        figures = [*map(result.figures.get, _KEYS), *map(settled.get, _SETTLED_KEYS), scale_error(result)]
        yield (name, *map(number, figures), f"{ms:.2f}", *result.cells)
