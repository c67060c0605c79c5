"""Random set-ups: how many are honest, accurate and quiet, and how useful the position's covariance is."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mef_odometry.evaluation.benchmark.honesty import Outcome
from mef_odometry.evaluation.benchmark.playback import play
from mef_odometry.evaluation.benchmark.verdict import Verdict, judge
from mef_odometry.evaluation.tables import number, table
from mef_odometry.simulation.set_ups import SetUp, draw_set_up


class Trial(NamedTuple):
    """One set-up's result."""

    set_up: SetUp
    verdict: Verdict
    caution: float | None
    """`position_caution`, where depth or the wheels give the scale."""


def trial(seed: int, rig: bool = False) -> Trial:
    """Draw, render, track and judge. An exception of the odometry fails every rule."""
    set_up = draw_set_up(seed, rig)
    footage = set_up.footage()
    try:
        result = play(footage, **set_up.settings)
    except Exception as error:  # whichever it is, it is a finding, and the other seeds should still run
        reasons = [f"raises {error!r}"]
        return Trial(set_up, Verdict(reasons, reasons, reasons), None)
    verdict = judge(set_up, result)
    is_metric = set_up.wheels is not None or not set_up.gives_height
    caution = position_caution(result) if is_metric and verdict.inaccurate is not None else None
    return Trial(set_up, verdict, caution)


def position_caution(result: Outcome) -> float:
    """The position's published standard deviation over its error, each as the RMS over axes and frames."""
    errors, deviations = result.position_errors, result.position_deviations
    return float(np.sqrt(np.sum(deviations**2) / max(np.sum(errors**2), 1e-18)))


def set_ups(seeds: range, rig: bool = False) -> Iterator[str]:
    """The shares by platform and by the first camera's kind, and then each seed that fails."""
    trials = [trial(seed, rig) for seed in seeds]
    groups: dict[str, list[Trial]] = {"all": trials}
    for each in trials:
        groups.setdefault(each.set_up.platform, []).append(each)
    for each in trials:
        groups.setdefault(each.set_up.first.camera.kind, []).append(each)
    rows = [("", "honest", "accurate", "quiet", "position σ / error")]
    rows += [(name, *_cells(group)) for name, group in groups.items()]
    yield table(f"Random {'rigs' if rig else 'set-ups'}, seeds {seeds[0]} to {seeds[-1]}", rows)
    failures = [
        f"{each.set_up.seed}: {each.set_up}: {'; '.join(dict.fromkeys(each.verdict.reasons))}"
        for each in trials
        if each.verdict.reasons
    ]
    if failures:
        yield "\n".join(["The seeds that fail", *failures])


def _cells(trials: Sequence[Trial]) -> tuple[str, str, str, str]:
    verdicts = [each.verdict for each in trials]
    cautions = [each.caution for each in trials if each.caution is not None]
    return (
        _share([each.dishonest for each in verdicts]),
        _share([each.inaccurate for each in verdicts if each.inaccurate is not None]),
        _share([each.noisy for each in verdicts]),
        number(float(np.median(cautions)) if cautions else None),
    )


def _share(reasons: Sequence[list[str]]) -> str:
    return f"{sum(not each for each in reasons)} of {len(reasons)}"
