"""The benchmark's tables of accuracy and cost."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from mef_odometry.evaluation.benchmark.honesty import Outcome, outcome
from mef_odometry.evaluation.benchmark.memory import in_new_process, peak_mb
from mef_odometry.evaluation.benchmark.runs import METHODS, Clip, Figures, Method, baseline, ours
from mef_odometry.evaluation.tables import number, table, times_over
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive
from mef_odometry.simulation.faults import CLEAN, FAULTS, MISLEADING_FAULTS, ONE_CAMERA_FAULTS
from mef_odometry.simulation.points import points_drive

Source = Callable[[], Recording]
"""Opens a recording, also in another process."""

HELD_FRAMES = 150
"""The most that are kept in memory, to be timed or tracked many times."""

_KEYS = ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m", "kitti_percent", "rpe_m_s", "rpe_deg_s")
FEW_POINTS, FEW_POINTS_NOISE = 10, 1 / 718.9  # one pixel of KITTI's camera
_FEW_POINTS_METRES = 500.0
_PARTS_FAULTS = {
    ", bent rig": FAULTS["right image 1.5 px sideways, 1 px down"],
    ", lorry": FAULTS["lorry over half the view"],
}
PARTS: dict[str, Method] = {
    "all": ours,
    "no map": partial(ours, max_landmarks=0),
    "no memory": partial(ours, S=tuple(1e-6 * np.array(Settings().S)), order=1),
    "no acceleration": partial(ours, order=1),
    "no rig state": partial(ours, estimate_rig=False),
    "no robust term": partial(ours, robust=False),
}


def comparison(sources: Sequence[Source]) -> Iterator[str]:
    """For each recording: the errors, CPU time and peak memory of both methods."""
    for source in sources:
        clip = Clip.of(source()).held(HELD_FRAMES)
        times = clip.cpu_ms(list(METHODS.values()))
        rows: list[Sequence[str]] = [("", *_KEYS, "ms/frame", "worst ms", "peak MB")]
        for name, (mean, worst) in zip(METHODS, times, strict=True):
            figures, megabytes = in_new_process(_whole_run, source, name)
            errors = (number(figures.get(key)) for key in _KEYS)
            rows.append((name, *errors, f"{mean:.2f}", f"{worst:.2f}", f"{megabytes:.0f}"))
        share = f"1/{times[1][0] / times[0][0]:.1f} of the baseline's CPU time"
        yield table(f"{clip.recording.name} ({_kind(clip)}): {share}", rows)


def faults(sources: Sequence[Source]) -> Iterator[str]:
    """For each recording with truth: the error under each fault, and whether the odometry owns up to it."""
    for clip in _clips(sources, "stereo", "depth"):
        chosen = {"clean": CLEAN, **FAULTS, **MISLEADING_FAULTS, **ONE_CAMERA_FAULTS}
        chosen = {name: fault for name, fault in chosen.items() if clip.recording.input in fault.inputs}
        outcomes = {name: outcome(clip, fault) for name, fault in chosen.items()}
        own = {name: result.figures for name, result in outcomes.items()}
        others = {
            name: Clip.of(clip.under(fault)).figures(baseline)
            for name, fault in chosen.items()
            if fault is CLEAN or name in FAULTS
        }
        key = drift_key(own["clean"])
        rows = [("", *(cell for name in METHODS for cell in (name, "× clean")), *Outcome.HEADINGS)]
        for name, result in outcomes.items():
            cells = []
            for figures in (own, others):
                error, usual = figures.get(name, {}).get(key), figures["clean"].get(key)
                cells += [number(error), times_over(error, usual)]
            rows.append((name, *cells, *result.cells))
        yield table(f"{clip.recording.name}: {key} under faults", rows)


def parts(sources: Sequence[Source]) -> Iterator[str]:
    """What each part of the filter is worth, by switching it off."""
    rows = [("", *PARTS)]
    for clip in _clips(sources, "stereo", "depth"):
        name, results = clip.recording.name, [clip.figures(method) for method in PARTS.values()]
        key = drift_key(results[0])
        others = ("drift_deg_100m",) if key == "drift_percent" else ("rpe_deg_s", "ate_m")
        rows += [_row(name, each, results) for each in (key, *others)]
        rows.append((f"{name}: ms/frame", *(f"{ms:.2f}" for ms, _ in clip.cpu_ms(list(PARTS.values())))))
        for what, fault in _PARTS_FAULTS.items():
            if clip.recording.input in fault.inputs:
                faulty = Clip.of(clip.under(fault)).held(HELD_FRAMES)
                rows.append(_row(name + what, key, [faulty.figures(method) for method in PARTS.values()]))
    clip = Clip.of(points_drive(RenderedDrive(_FEW_POINTS_METRES).truth, FEW_POINTS, FEW_POINTS_NOISE))
    results = [clip.figures(method) for method in PARTS.values()]
    rows += [_row(clip.recording.name, key, results) for key in ("frame_m", "frame_deg")]
    yield table("What each part is worth", rows)


def drift_key(figures: Figures) -> str:
    """The drift, or its stand-in on a recording that is too short for it."""
    return "rpe_m_s" if figures.get("drift_percent") is None else "drift_percent"


def _whole_run(source: Source, method: str) -> tuple[Figures, float]:
    return Clip.of(source()).figures(METHODS[method]), peak_mb()


def _kind(clip: Clip) -> str:
    recording, size = clip.recording, next(clip.frames()).size or ()
    raw = "raw " if recording.rig and recording.rig.raw else ""
    return (
        f"{raw}{recording.input}, {'×'.join(map(str, size))}{'' if recording.truth else ', no ground truth'}"
    )


def _clips(sources: Sequence[Source], *inputs: str) -> Iterator[Clip]:
    """Those with truth."""
    recordings = (source() for source in sources)
    return (Clip.of(each).held(HELD_FRAMES) for each in recordings if each.input in inputs and each.truth)


def _row(name: str, key: str, results: Sequence[Mapping[str, float | None]]) -> tuple[str, ...]:
    return (f"{name}: {key}", *(number(figures[key]) for figures in results))
