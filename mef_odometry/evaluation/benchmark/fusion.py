"""What an IMU and the wheel speed are worth: with good images, without any, and when they are wrong."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mef_odometry.evaluation.benchmark.honesty import Outcome, outcome
from mef_odometry.evaluation.benchmark.runs import Clip, ours
from mef_odometry.evaluation.benchmark.sections import Source, drift_key
from mef_odometry.evaluation.tables import number, table, times_over
from mef_odometry.geometry import se3
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.imu import IMU_LEAD
from mef_odometry.odometry.estimate import Status
from mef_odometry.recordings.recording import Recording
from mef_odometry.simulation.faults import CLEAN, IMU_FAULTS, SPEED_FAULTS, Fault, blackout, readings

Variants = Mapping[str, Mapping[str, Any]]
"""Settings, by the name of their row or column."""

HELD_FRAMES = 300
SETTLING = 5.0
"""Seconds that the sensors' states get before they are judged."""

_ALONE = "images alone"
_KEYS = ("frame_m", "frame_deg", "drift_percent", "drift_deg_100m", "rpe_m_s", "rpe_deg_s", "ate_m")
_GAPS, _PLACES = (1.0, 2.0, 10.0), 4  # seconds, each at so many places
_OFFSETS = (-IMU_LEAD, -0.03, 0.03, IMU_LEAD)
_FAULTS = {"IMU": IMU_FAULTS, "speed": SPEED_FAULTS}


class Gap(NamedTuple):
    """The error from the last frame before some black ones to the first after them."""

    metres: float
    degrees: float
    sigmas: float
    """Its largest component, in standard deviations of the pose that was published at its end."""
    added_sigmas: float
    """The same, of only the variance that the gap has added."""
    lost: bool


def fusion(sources: Sequence[Source], imu: bool, speed: bool) -> Iterator[str]:
    """The tables of each recording that has a truth and one of the sensors asked for."""
    for recording in (source() for source in sources):
        sensors = sensors_of(recording, imu, speed)
        if not (sensors and recording.truth):
            continue
        clip, variants = Clip.of(recording).held(HELD_FRAMES), {_ALONE: {}, **and_all(sensors)}
        clean = {name: outcome(clip, **settings) for name, settings in variants.items()}
        yield _with_good_images(clip, variants, clean)
        yield from _gaps(clip, variants)
        if "IMU" in sensors:
            yield _clock_and_gravity(clip, clean["IMU"])
        for name, settings in sensors.items():
            yield _wrong_sensor(clip, name, settings, clean[_ALONE])


def sensors_of(recording: Recording, imu: bool, speed: bool) -> dict[str, dict[str, Any]]:
    """Those that are asked for and that it has, each with the setting that turns it on."""
    found = (("IMU", "use_imu", imu and recording.imu), ("speed", "use_speed", speed and recording.has_speed))
    return {name: {setting: True} for name, setting, there in found if there}


def and_all(variants: Variants) -> Variants:
    """Each of them, and all together."""
    together = {key: value for settings in variants.values() for key, value in settings.items()}
    return {**variants, " + ".join(variants): together} if variants else {}


def across_gap(clip: Clip, start: float, seconds: float, **settings: Any) -> Gap | None:
    """With black frames from `start` seconds after the first. None if either end has no pose or no truth."""
    first = next(clip.frames()).stamp
    lit = [frame.stamp for frame in clip.frames() if not 0 <= frame.stamp - first - start + 1e-6 < seconds]
    after = int(np.searchsorted(lit, first + start + seconds / 2))
    if not 0 < after < len(lit):
        return None

    def dark(frames: Iterable[Frame]) -> Iterator[Frame]:
        return blackout(takewhile(lambda frame: frame.stamp <= lit[after], frames), start, seconds)

    result = outcome(clip, dark, **settings)
    pairs = result.pairs
    ends = np.flatnonzero(np.isin(pairs.stamps, lit[after - 1 : after + 1]))
    if len(ends) < 2:
        return None
    (before, estimated), true = pairs.estimate[ends], pairs.truth[ends]
    expected = before @ se3.inverse(true[0]) @ true[1]
    shift = (estimated - expected)[:3, 3]
    turn = Rotation.from_matrix(estimated[:3, :3] @ expected[:3, :3].T).as_rotvec()
    during = result.estimates[pairs.indices[ends[0]] :]
    at_start, at_end = (during[index].pose_covariance.diagonal() for index in (0, -1))
    sigmas = np.abs([*shift, *turn]) / np.sqrt([at_end, np.maximum(at_end - at_start, 1e-18)])
    return Gap(
        float(np.linalg.norm(shift)),
        float(np.degrees(np.linalg.norm(turn))),
        float(sigmas[0].max()),
        float(sigmas[1].max()),
        any(estimate.status is Status.LOST for estimate in during),
    )


def gravity_error(result: Outcome) -> float | None:
    """The largest, in degrees. An unknown gravity counts as 180. None if the truth does not say."""
    if result.truth.down is None or not result.estimates:
        return None
    pairs = result.pairs
    true = result.truth.down @ pairs.truth[:, :3, :3]
    found = (result.estimates[index].gravity for index in pairs.indices)
    cosines = [-1 if down is None else down @ each for down, each in zip(found, true, strict=True)]
    return float(np.degrees(np.arccos(np.clip(min(cosines), -1, 1))))


def _with_good_images(clip: Clip, variants: Variants, clean: Mapping[str, Outcome]) -> str:
    times = [mean for mean, _ in clip.cpu_ms([partial(ours, **each) for each in variants.values()])]
    rows: list[Sequence[str]] = [("", *_KEYS, "speed_scale", "ms/frame", "× alone", *Outcome.HEADINGS)]
    for (name, result), ms in zip(clean.items(), times, strict=True):
        figures = [*map(result.figures.get, _KEYS), _last(result, "speed_scale")]
        rows.append((name, *map(number, figures), f"{ms:.2f}", times_over(ms, times[0]), *result.cells))
    return table(f"{clip.recording.name}: with and without the other sensors", rows)


def _gaps(clip: Clip, variants: Variants) -> Iterator[str]:
    stamps = [frame.stamp for frame in clip.frames()]
    rows: list[Sequence[str]] = []
    for seconds in _GAPS:
        last = stamps[-2] - stamps[0] - seconds
        for start in np.unique(np.linspace(SETTLING, last, _PLACES).round(1)) if last > SETTLING else ():
            gaps = (across_gap(clip, start, seconds, **settings) for settings in variants.values())
            rows.append((f"{seconds:g} s from {start:g} s", *map(_gap_cell, gaps)))
    if rows:
        yield table(f"{clip.recording.name}: the error across black frames", [("", *variants), *rows])


def _gap_cell(gap: Gap | None) -> str:
    if gap is None:
        return "-"
    sigmas = f"{gap.sigmas:.1f}σ {gap.added_sigmas:.1f}σ"
    return f"{'lost, ' * gap.lost}{gap.metres:.3f} m {gap.degrees:5.2f}° {sigmas}"


def _clock_and_gravity(clip: Clip, clean: Outcome) -> str:
    """The true offset is not known, so the clock is shifted from where it was found."""
    own, results = _last(clean, "imu_clock_offset_s"), {"as recorded": clean}
    for offset in _OFFSETS if own is not None else ():
        shift = partial(readings.clock_offset, sensor="imu", offset=offset - (own or 0))
        results[f"clock shifted to {offset:+g} s"] = outcome(clip, shift, use_imu=True)
    rows = [("", "imu_clock_offset_s", f"gravity's error after {SETTLING:g} s, °")]
    for name, result in results.items():
        found = _last(result, "imu_clock_offset_s"), gravity_error(result.since(SETTLING))
        rows.append((name, number(found[0]), number(found[1])))
    return table(f"{clip.recording.name}: the IMU's clock, and gravity", rows)


def _wrong_sensor(clip: Clip, sensor: str, settings: Mapping[str, Any], alone: Outcome) -> str:
    key = drift_key(alone.figures)
    rows: list[Sequence[str]] = [("", key, "× without it", *Outcome.HEADINGS)]
    faults: dict[str, Fault] = {"sound": CLEAN, **_FAULTS[sensor]}
    for name, fault in faults.items():
        result = outcome(clip, fault, **settings)
        error = result.figures.get(key)
        rows.append((name, number(error), times_over(error, alone.figures.get(key)), *result.cells))
    return table(f"{clip.recording.name}: faults of the {sensor}", rows)


def _last(result: Outcome, key: str) -> float | None:
    return result.estimates[-1].health.sensors.get(key) if result.estimates else None
