"""Draws a chart as SVG, whose size does not depend on the number of points."""

from collections.abc import Iterator
from html import escape

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.charts.axes import Axis, axes_of
from mef_odometry.evaluation.charts.chart import DARK, Chart, Line

WIDTH = 560

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 16, 46, 40
_MAP_POINTS = 4000


def height_of(chart: Chart) -> int:
    return 470 if chart.is_map else 230


def to_svg(chart: Chart) -> str:
    """One svg element, for a page or for a file of its own."""
    height = height_of(chart)
    area = _Area(chart, WIDTH - _LEFT - _RIGHT, height - _TOP - _BOTTOM)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{escape(chart.title)}" '
        f'font-family="system-ui, sans-serif" font-size="12" fill="{DARK}">'
        f'<rect width="{WIDTH}" height="{height}" fill="#fff"/>'
        f'<text x="{_LEFT}" y="18" font-size="14" font-weight="600">{escape(chart.title)}</text>'
        f'<g transform="translate({_LEFT} {_TOP})">{"".join(area.elements())}</g></svg>'
    )


class _Area:
    """The part inside the axes, with its origin at the top left."""

    def __init__(self, chart: Chart, width: int, height: int) -> None:
        self._chart, self._width, self._height = chart, width, height
        self._x, self._y = axes_of(chart, width, height)

    def elements(self) -> Iterator[str]:
        width, height = self._width, self._height
        for x, label in _ticks(self._x, width, 65):
            yield f'<path d="M{x:.1f} 0V{height}" stroke="#e6e8eb"/>' + _text(x, height + 15, label, "middle")
        for up, label in _ticks(self._y, height, 65 if self._chart.is_map else 24):
            y = height - up
            yield f'<path d="M0 {y:.1f}H{width}" stroke="#e6e8eb"/>' + _text(-6, y + 4, label, "end")
        yield f'<rect width="{width}" height="{height}" fill="none" stroke="#aab0b8"/>'
        yield _text(width / 2, height + 32, self._chart.x_label, "middle")
        yield from map(self._band, self._chart.lines)
        yield from map(self._curve, self._chart.lines)
        yield from self._legend()

    def _legend(self) -> Iterator[str]:
        x = 0.0
        for line in self._chart.lines:
            if line.label:
                length = 0 if len(line.x) == 1 else 16
                yield _stroke(f"M{x + 10 - length / 2} -13h{length}", line) + _text(x + 23, -9, line.label)
                x += 36 + 6.4 * len(line.label)

    def _curve(self, line: Line) -> str:
        if self._chart.is_map:
            keep = np.linspace(0, len(line.x) - 1, min(len(line.x), _MAP_POINTS)).astype(int)
            x, y = line.x[keep], line.y[keep]
        elif len(line.x) > 2 * self._width:
            x, low, high = self._envelope(line.x, line.y, line.y)
            x, y = np.repeat(x, 2), np.column_stack([low, high]).ravel()
        else:
            x, y = line.x, line.y
        return _stroke("".join(f"M{self._points(x[run], y[run])}h0" for run in _finite_runs(x + y)), line)

    def _band(self, line: Line) -> str:
        if line.spread is None:
            return ""
        x, low, high = self._envelope(line.x, line.y - line.spread, line.y + line.spread)
        outlines = "".join(
            f"M{self._points(x[run], low[run])} {self._points(x[run[::-1]], high[run[::-1]])}Z"
            for run in _finite_runs(low + high)
        )
        return f'<path d="{outlines}" fill="{line.colour}" fill-opacity="0.25"/>'

    def _envelope(self, x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """The extremes in each column of pixels, so that one bad frame among many still shows."""
        starts = np.unique(np.rint(self._x.share(x) * self._width), return_index=True)[1]
        return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

    def _points(self, x: Array, y: Array) -> str:
        places = np.column_stack([self._x.share(x) * self._width, (1 - self._y.share(y)) * self._height])
        return " ".join(f"{value:.1f}" for value in places.ravel())


def _ticks(axis: Axis, length: int, spacing: int) -> list[tuple[float, str]]:
    return [(length * float(axis.share(np.array(at))), label) for at, label in axis.ticks(length // spacing)]


def _finite_runs(values: Array) -> list[Array]:
    indices = np.flatnonzero(np.isfinite(values))
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(indices) else []


def _stroke(path: str, line: Line) -> str:
    width, dashes = 8 if len(line.x) == 1 else 1.5, ' stroke-dasharray="4 5"' if line.dashed else ""
    return (
        f'<path d="{path}" fill="none" stroke="{line.colour}" stroke-width="{width}" '
        f'stroke-linecap="round" stroke-linejoin="round"{dashes}/>'
    )


def _text(x: float, y: float, text: str, anchor: str = "start") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
