"""Draws charts with matplotlib, which is loaded only when the first one is drawn."""

import io
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.evaluation.charts import Chart, Line
from mef_odometry.files.output import replacing

_WIDTH, _HEIGHT, _MAP_HEIGHT = 500, 230, 466  # points
_LEFT, _RIGHT, _TOP, _BOTTOM = 86, 14, 46, 42
_COLUMNS, _MAP_POINTS = 400, 4000
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "mef_odometry",
    "font.size": 11,
    "axes.grid": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.edgecolor": "#aab0b8",
    "grid.color": "#e6e8eb",
    "xtick.bottom": False,
    "ytick.left": False,
    "legend.frameon": False,
    "legend.columnspacing": 0.8,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "legend.borderpad": 0,
}


def to_svg(chart: Chart) -> str:
    """One svg element for a page. Its size does not depend on the number of points."""
    svg = _drawn([chart], "svg", dict.fromkeys(("Creator", "Date", "Format", "Type"))).decode()
    svg = re.sub(r'<path d="[^"]*', lambda path: re.sub(r"(\.\d)\d+| (?=\n)", r"\1", path[0]), svg)
    svg = re.sub(r'\s*<g id="\w+"', "<g", svg.partition("<svg")[2])  # every chart has the same names
    return f'<svg role="img" aria-label="{escape(chart.title)}"{svg}'


def save_picture(charts: Sequence[Chart], folder: Path, name: str) -> Path:
    """Write the charts side by side as PNG. Returns the file."""
    path = folder / f"{name}.png"
    with replacing(path) as file:
        file.buffer.write(_drawn(charts, "png"))
    return path


def _drawn(charts: Sequence[Chart], file_format: str, metadata: dict[str, None] | None = None) -> bytes:
    from matplotlib import style
    from matplotlib.figure import Figure

    width = _WIDTH * len(charts)
    height = _MAP_HEIGHT if charts[0].is_map else _HEIGHT if file_format == "svg" else 1.4 * _HEIGHT
    content = io.BytesIO()
    with style.context(["default", _STYLE]):  # not the user's own style
        figure = Figure(figsize=(width / 72, height / 72))
        for index, chart in enumerate(charts):
            box = (index * _WIDTH + _LEFT, _BOTTOM, _WIDTH - _LEFT - _RIGHT, height - _TOP - _BOTTOM)
            _plot(figure.add_axes(tuple(np.divide(box, [width, height] * 2))), chart)
        figure.savefig(content, format=file_format, dpi=80, metadata=metadata)
    return content.getvalue()


def _plot(axes: Any, chart: Chart) -> None:
    for line in chart.lines:
        kind = "o" if len(line.x) == 1 else "--" if line.dashed else "-"
        axes.plot(*_thinned(line, chart.is_map), kind, color=line.colour, label=_literal(line.label))
    axes.set_title(_literal(chart.title), loc="left", y=1, pad=26, weight="bold", size=12)
    axes.set(xlabel=_literal(chart.x_label), ylabel=_literal(chart.y_label))
    if any(line.label for line in chart.lines):
        axes.legend(ncol=len(chart.lines), loc="lower left", bbox_to_anchor=(0, 1.02), borderaxespad=0)
    if chart.levels:
        axes.set(yticks=range(len(chart.levels)), yticklabels=chart.levels)
        axes.set_ylim(-0.5, len(chart.levels) - 0.5)
    elif chart.log:
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g}")
        low, high = np.log10(axes.dataLim.intervaly)
        axes.set_ylim(10 ** np.floor(low), 10 ** (np.floor(high) + 1))
    elif chart.is_map:
        axes.margins(0.05)
        axes.set_aspect("equal", adjustable="datalim")
    elif chart.from_zero:
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
    for line in chart.lines:
        _shade(axes, line)


def _shade(axes: Any, line: Line) -> None:
    """A few frames with a huge spread run off the chart, and do not flatten the rest."""
    if line.spread is None or not np.isfinite(line.spread).any():
        return
    usual = np.minimum(line.spread, 3 * np.nanmedian(line.spread))
    axes.update_datalim([(0, np.nanmin(line.y - usual)), (0, np.nanmax(line.y + usual))], updatex=False)
    axes.autoscale_view()
    low, high = axes.set_ylim(axes.get_ylim())
    x, *edges = _envelope(line.x, line.y - line.spread, line.y + line.spread)
    axes.fill_between(x, *np.clip(edges, low, high), color=line.colour, alpha=0.25, linewidth=0)


def _thinned(line: Line, is_map: bool) -> tuple[Array, Array]:
    if is_map or len(line.x) <= 2 * _COLUMNS:
        keep = np.linspace(0, len(line.x) - 1, min(len(line.x), _MAP_POINTS)).astype(int)
        return line.x[keep], line.y[keep]
    x, low, high = _envelope(line.x, line.y, line.y)
    return np.repeat(x, 2), np.column_stack([low, high]).ravel()


def _envelope(x: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    """The extremes in each column of the chart, so that one bad frame among many still shows."""
    starts = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _COLUMNS)))
    return x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _literal(text: str) -> str:
    """A dollar sign would start a formula, and a file name that is not UTF-8 cannot be drawn."""
    return text.encode(errors="replace").decode().replace("$", r"\$")
