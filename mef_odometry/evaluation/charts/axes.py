"""The range and the ticks of a chart's axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.charts.chart import Chart, Line


@dataclass(frozen=True)
class Axis:
    """For a logarithmic axis, `low` and `high` are powers of ten."""

    low: float
    high: float
    log: bool = False
    levels: Sequence[str] = ()

    def share(self, values: Array) -> Array:
        """0 at the low end and 1 at the high end. What lies outside is drawn at the end."""
        place = np.log10(np.maximum(values, 1e-300)) if self.log else values
        return np.clip((place - self.low) / (self.high - self.low), 0, 1)

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Round values with their labels."""
        if self.levels:
            return list(enumerate(self.levels))
        least = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(least))
        step = math.ceil(least) if self.log else next(m * power for m in (1, 2, 5, 10) if m * power >= least)
        places = [step * n for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        if self.log:
            return [(10.0**place, f"{10.0**place:g}" if abs(place) < 4 else f"1e{place}") for place in places]
        return [(place, f"{place:.6g}") for place in places]


def axes_of(chart: Chart, width: float, height: float) -> tuple[Axis, Axis]:
    """Axes that hold the chart's lines, for a plot area of this size."""
    x_low, x_high = _extent([line.x for line in chart.lines])
    if chart.levels:
        return Axis(x_low, x_high), Axis(-0.5, len(chart.levels) - 0.5, levels=chart.levels)
    if chart.log:
        low, high = _extent([np.log10(line.y[line.y > 0]) for line in chart.lines])
        return Axis(x_low, x_high), Axis(math.floor(low), math.ceil(high), log=True)
    low, high = _extent([values for line in chart.lines for values in _reach(line)])
    if chart.is_map:
        scale = 0.55 * max((x_high - x_low) / width, (high - low) / height)
        x, y = (x_low + x_high) / 2, (low + high) / 2
        return Axis(x - scale * width, x + scale * width), Axis(y - scale * height, y + scale * height)
    margin = 0.05 * (high - low)
    return Axis(x_low, x_high), Axis(0 if chart.from_zero else low - margin, high + margin)


def _reach(line: Line) -> list[Array]:
    """The values to make room for. A few frames with a huge spread must not flatten the rest."""
    if line.spread is None or not np.isfinite(line.spread).any():
        return [line.y]
    spread = np.minimum(line.spread, 3 * np.nanmedian(line.spread))
    return [line.y, line.y - spread, line.y + spread]


def _extent(arrays: list[Array]) -> tuple[float, float]:
    values = np.concatenate([np.zeros(0), *arrays])
    values = values[np.isfinite(values)]
    if not len(values):
        return 0.0, 1.0
    low, high = float(values.min()), float(values.max())
    margin = 0.0 if high - low > 1e-9 + 1e-4 * abs(high) else max(1e-3, 0.05 * abs(high))
    return low - margin, high + margin
