"""The benchmark's tables."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.benchmark.memory import in_new_process, peak_mb
from mef_odometry.evaluation.benchmark.runs import METHODS, Clip, Figures, Method, ours
from mef_odometry.evaluation.tables import table
from mef_odometry.geometry.frame import Frame
from mef_odometry.recordings.recording import Recording
from mef_odometry.settings.odometry import Settings
from mef_odometry.simulation import RenderedDrive, rendered_drive
from mef_odometry.simulation.faults import FAULTS, bent_rig, lorry
from mef_odometry.simulation.points import points_drive

Source = Callable[[], Recording]
"""Opens a recording, also in another process."""

HELD_FRAMES = 150
"""The most that are kept in memory, to be timed or tracked many times."""

_KEYS = ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m", "kitti_percent", "rpe_m_s", "rpe_deg_s")
FEW_POINTS, FEW_POINTS_NOISE = 10, 1 / 718.9  # one pixel of KITTI's camera
PARTS: dict[str, Method] = {
    "all": ours,
    "no memory": partial(ours, S=tuple(1e-6 * np.array(Settings().S)), order=1),
    "no acceleration": partial(ours, order=1),
    "no rig state": partial(ours, estimate_rig=False),
    "no robust term": partial(ours, robust=False),
}


def comparison(sources: Sequence[Source]) -> Iterator[str]:
    """For each recording: the errors, CPU time and peak memory of both methods."""
    for source in sources:
        clip = Clip.of(source())
        times = clip.cpu_ms(list(METHODS.values()), _held(clip))
        rows: list[Sequence[str]] = [("", *_KEYS, "ms/frame", "peak MB")]
        for name, milliseconds in zip(METHODS, times, strict=True):
            figures, megabytes = in_new_process(_whole_run, source, name)
            errors = (_number(figures.get(key)) for key in _KEYS)
            rows.append((name, *errors, f"{milliseconds:.2f}", f"{megabytes:.0f}"))
        kind = clip.recording.input + (", no ground truth" if clip.recording.truth is None else "")
        yield table(
            f"{clip.recording.name} ({kind}): 1/{times[1] / times[0]:.1f} of the baseline's CPU time", rows
        )


def faults(sources: Sequence[Source]) -> Iterator[str]:
    """For each stereo recording with truth: the drift under each fault."""
    for clip in _stereo_clips(sources):
        frames, rows = _held(clip), [("", *(cell for name in METHODS for cell in (name, "× clean")))]
        clean = [clip.figures(method, frames)["drift_percent"] for method in METHODS.values()]
        for name, fault in {"clean": iter, **FAULTS}.items():
            cells = []
            for method, usual in zip(METHODS.values(), clean, strict=True):
                drift = clip.figures(method, fault(frames))["drift_percent"]  # type: ignore[operator]
                cells += [_number(drift), f"{drift / usual:.2f}" if drift and usual else "-"]
            rows.append((name, *cells))
        yield table(f"{clip.recording.name}: drift_percent under faults", rows)


def parts(sources: Sequence[Source]) -> Iterator[str]:
    """What each part of the filter is worth, by switching it off."""
    rows = [("", *PARTS)]
    for clip in _stereo_clips(sources):
        frames = _held(clip)
        for name, fault in {"": iter, ", bent rig": bent_rig, ", lorry": lorry}.items():
            results = [clip.figures(method, fault(frames)) for method in PARTS.values()]  # type: ignore[operator]
            rows.append(_row(clip.recording.name + name, "drift_percent", results))
    clip = Clip.of(points_drive(RenderedDrive(500).truth, FEW_POINTS, FEW_POINTS_NOISE))
    results = [clip.figures(method, clip.frames()) for method in PARTS.values()]
    rows += [_row(clip.recording.name, key, results) for key in ("frame_m", "frame_deg")]
    yield table("What each part is worth", rows)


def long_drive(length_m: float) -> Iterator[str]:
    """The drift of a long rendered drive, and whether time and memory grow along it."""
    figures, costs = in_new_process(_long_run, length_m)
    tenths = np.array_split(costs, 10)
    rows = [("", "ms/frame", "a fresh odometry's", "peak MB")]
    for name, tenth in (("first tenth", tenths[0]), ("last tenth", tenths[-1])):
        old, fresh, _ = 1000 * tenth.mean(axis=0)
        rows.append((name, f"{old:.2f}", f"{fresh:.2f}", f"{tenth[-1, 2]:.0f}"))
    drift = ", ".join(f"{key} {_number(figures[key])}" for key in ("kitti_percent", "kitti_deg_100m"))
    yield table(f"Rendered drive of {length_m:g} m: {drift}", rows)


def _whole_run(source: Source, method: str) -> tuple[Figures, float]:
    clip = Clip.of(source())
    return clip.figures(METHODS[method], clip.frames()), peak_mb()


def _long_run(length_m: float) -> tuple[Figures, Array]:
    """The figures, and for each frame the CPU seconds of two odometries and the peak megabytes so far.

    The time depends on the scene too, so the second one starts afresh at each tenth, for comparison.
    """
    clip, costs = Clip.of(rendered_drive(length_m)), []
    tenth = max((clip.recording.length or 0) // 10, 1)

    def timed() -> Iterator[Frame]:
        for index, frame in enumerate(clip.frames()):
            if index % tenth == 0:
                fresh = ours(clip)
            times = [time.process_time()]
            if index % 2:  # they take turns to go first, and to find the caches cold
                fresh(frame)
            times.append(time.process_time())
            yield frame
            times.append(time.process_time())
            if not index % 2:
                fresh(frame)
            old = times[2] - times[1]
            costs.append((old, time.process_time() - times[0] - old, peak_mb()))

    return clip.figures(ours, timed()), np.array(costs)


def _stereo_clips(sources: Sequence[Source]) -> Iterator[Clip]:
    recordings = (source() for source in sources)
    return (Clip.of(each) for each in recordings if each.input == "stereo" and each.truth is not None)


def _held(clip: Clip) -> list[Frame]:
    return list(islice(clip.frames(), HELD_FRAMES))


def _row(name: str, key: str, results: Sequence[Mapping[str, float | None]]) -> tuple[str, ...]:
    return (f"{name}: {key}", *(_number(figures[key]) for figures in results))


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.4f}"
