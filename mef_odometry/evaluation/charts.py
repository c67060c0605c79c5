"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

from mef_odometry.arrays import Array

BLUE, ORANGE, GREEN, PURPLE, RED = PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00")
"""Colours that stay apart under the common kinds of colour blindness."""
DARK = "#30343b"


@dataclass(frozen=True)
class Line:
    """NaN leaves a gap. A line of one point is a dot."""

    label: str
    x: Array
    y: Array
    colour: str = BLUE
    dashed: bool = False
    spread: "Array | None" = None
    """Shades from y − spread to y + spread."""


@dataclass(frozen=True)
class Chart:
    """Later lines lie on top. Unless it is a map, x never falls."""

    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    log: bool = False
    is_map: bool = False
    """Both axes have one scale."""
    from_zero: bool = False
    levels: Sequence[str] = ()
    """Names for y = 0, 1, 2, …, in place of numbers."""
