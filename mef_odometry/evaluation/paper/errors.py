"""Errors of the frame-to-frame motion, and the paper's pair of plots of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.charts import DARK, PALETTE, Chart, Line

_ROUNDING = 1e-14  # a logarithmic axis stops here


@dataclass(frozen=True)
class Errors:
    """One entry for each frame. Frames are numbered from 1, as in the paper."""

    degrees: Array
    metres: Array


def error_charts(
    title: str, runs: Mapping[str, Errors], log: bool, mark: tuple[str, Sequence[float]] | None = None
) -> list[Chart]:
    """Rotation beside translation. `mark` names a dashed level, and gives it in degrees and in metres."""
    charts = []
    for part, (field, name, unit) in enumerate(
        (("degrees", "rotation", "°"), ("metres", "translation", "m"))
    ):
        lines = []
        for (label, errors), colour in zip(runs.items(), PALETTE, strict=False):
            values = np.maximum(getattr(errors, field), _ROUNDING)
            lines.append(Line(label, 1 + np.arange(len(values)), values, colour))
        if mark is not None:
            lines.append(Line(mark[0], lines[0].x[[0, -1]], np.full(2, mark[1][part]), DARK, dashed=True))
        charts.append(
            Chart(f"{title}: {name}", "frame", f"error ({unit})", lines, log=log, from_zero=not log)
        )
    return charts
