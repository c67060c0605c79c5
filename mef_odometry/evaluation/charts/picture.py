"""Saves charts as a picture file."""

import io
import logging
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mef_odometry.evaluation.charts.chart import Chart
from mef_odometry.evaluation.charts.svg import WIDTH, height_of, to_svg
from mef_odometry.files.output import replacing

_log = logging.getLogger(__name__)


def save_picture(charts: Sequence[Chart], folder: Path, name: str) -> Path:
    """Write the charts side by side as PNG, or as SVG where matplotlib is missing. Returns the file."""
    if find_spec("matplotlib"):
        path, content = folder / f"{name}.png", _png(charts)
    else:
        path, content = folder / f"{name}.svg", _svg(charts).encode()
        _log.info("%s is SVG. For PNG, install matplotlib: pip install matplotlib", path)
    with replacing(path) as file:
        file.buffer.write(content)
    return path


def _svg(charts: Sequence[Chart]) -> str:
    panels = "".join(f'<g transform="translate({i * WIDTH})">{to_svg(c)}</g>' for i, c in enumerate(charts))
    size = f'width="{len(charts) * WIDTH}" height="{max(map(height_of, charts))}"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {size}>{panels}</svg>\n'


def _png(charts: Sequence[Chart]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6 * len(charts), 5.5 if charts[0].is_map else 3.8), constrained_layout=True)
    for axes, chart in zip(figure.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        _plot(axes, chart)
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=90)
    return content.getvalue()


def _plot(axes: Any, chart: Chart) -> None:
    for line in chart.lines:
        style = "o" if len(line.x) == 1 else "--" if line.dashed else "-"
        axes.plot(line.x, line.y, style, color=line.colour, label=line.label, linewidth=1.4)
    # A dollar sign in a user's folder name would start a formula.
    axes.set(title=chart.title.replace("$", r"\$"), xlabel=chart.x_label)
    if chart.log:
        axes.set_yscale("log")
    if chart.from_zero:
        axes.set_ylim(bottom=0)
    if chart.is_map:
        axes.set_aspect("equal", adjustable="datalim")
    axes.grid(color="#e6e8eb")
    axes.legend(
        fontsize=9,
        ncol=len(chart.lines),
        loc="upper center",
        bbox_to_anchor=(0.5, -0.15),
        frameon=False,
        columnspacing=1,
        handlelength=1.5,
    )
