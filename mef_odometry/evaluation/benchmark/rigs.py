"""Several cameras: what a second pair is worth, what a ruler's mount costs, and the time of each pair."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.evaluation.tables import number, table, times_over
from mef_odometry.geometry import se3
from mef_odometry.simulation.footage import Footage
from mef_odometry.simulation.mounted import aimed
from mef_odometry.simulation.traffic import FRONT, SECONDS, behind_a_lorry, queue

SETTLING = 10.0
"""Seconds that a mount gets to be refined."""

_SEEDS, _MAX_POINTS = (0, 1, 2), (160, 200, 240)
_SPAN = 5.0  # metres
_TIMED_SIZE, _TIMED_SECONDS, _TIMING_ROUNDS = (848, 480), 3.0, 3
_BOTH = "front and rear"


def rigs() -> Iterator[str]:
    """The table of drifts, and that of times."""
    yield _drifts()
    yield _times()


def drift(result: Outcome) -> float:
    """The mean error in percent of the way, from each frame to the first that is 5 m further on."""
    estimate, truth = result.pairs.estimate, result.pairs.truth
    travelled = np.append(0, np.linalg.norm(np.diff(truth[:, :3, 3], axis=0), axis=1).cumsum())
    first = np.flatnonzero(travelled + _SPAN <= travelled[-1])
    last = np.searchsorted(travelled, travelled[first] + _SPAN)
    estimated, true = ((np.linalg.inv(poses[first]) @ poses[last])[:, :3, 3] for poses in (estimate, truth))
    return float(
        100 * np.mean(np.linalg.norm(estimated - true, axis=1) / (travelled[last] - travelled[first]))
    )


def mounted_askew(footage: Footage, name: str, degrees: float, metres: float) -> Footage:
    """The odometry is told a mount for that camera which is off by so much, spread over all axes."""
    T_true_told = se3.exp(np.array([1, -1, 1, 0, 0, 0]) * math.radians(degrees) / math.sqrt(3))
    T_true_told[:3, 3] = np.array([1, 1, -1]) * metres / math.sqrt(3)
    told = footage.T_base_cameras[name] @ T_true_told
    return replace(footage, T_base_cameras={**footage.T_base_cameras, name: told})


def _drifts() -> str:
    results: dict[str, list[Outcome]] = {}
    for seed in _SEEDS:
        clean = queue(seed, SECONDS)
        hidden = behind_a_lorry(clean)
        variants = {
            _BOTH: clean,
            "front alone": clean.only("front"),
            "rear alone": clean.only("rear"),
            "both, a lorry ahead": hidden,
            "front alone, a lorry ahead": hidden.only("front"),
            "both, the mount 2° and 2 cm off": mounted_askew(clean, "rear", 2, 0.02),
            "both, the mount 30° off": mounted_askew(clean, "rear", 30, 0),
        }
        for name, footage in variants.items():
            results.setdefault(name, []).extend(play(footage, max_points=count) for count in _MAX_POINTS)
    rows = [("", "drift %", "× both", f"from {SETTLING:g} s", "× both", "names")]
    usual = _mean_drifts(results[_BOTH])
    for name, runs in results.items():
        whole, settled = _mean_drifts(runs)
        names = ", ".join(sorted({code for run in runs for code in run.problems})) or "-"
        rows.append(
            (
                name,
                number(whole),
                times_over(whole, usual[0]),
                number(settled),
                times_over(settled, usual[1]),
                names,
            )
        )
    return table(
        f"A front and a rear pair through a stop and a start: means of {len(results[_BOTH])} runs", rows
    )


def _mean_drifts(runs: Sequence[Outcome]) -> tuple[float, float]:
    """Of the whole drive, and once the mount has settled."""
    whole, settled = np.mean([(drift(run), drift(run.since(SETTLING))) for run in runs], axis=0)
    return whole, settled


def _times() -> str:
    """The rigs take turns, to share any noise, and each has its best round counted."""
    pair = replace(FRONT, size=_TIMED_SIZE, focal=_TIMED_SIZE[0] / 2, rate=15)
    cameras = {
        f"at {left}°": replace(pair, T_base_camera=aimed((0, 0, 1.5), left)) for left in (0, 180, 45, 225)
    }
    footage, names = queue(0, _TIMED_SECONDS, cameras), list(cameras)
    best = np.full(len(names), np.inf)
    for _, index in np.ndindex(_TIMING_ROUNDS, len(names)):
        start = time.process_time()
        frames = len(play(footage.only(*names[: index + 1])).estimates)
        best[index] = min(best[index], 1000 * (time.process_time() - start) / frames)
    rows = [("pairs", "ms/frame", "the last adds, × one pair")]
    for index, (ms, added) in enumerate(zip(best, np.diff(best, prepend=0), strict=True)):
        rows.append((str(index + 1), f"{ms:.2f}", times_over(added, best[0])))
    return table("Pairs of {}×{} with a common trigger".format(*_TIMED_SIZE), rows)
