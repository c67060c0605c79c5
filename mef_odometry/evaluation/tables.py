"""Tables as plain text."""

from collections.abc import Sequence


def table(title: str, rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading, and the first column holds the labels."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for label, *cells in rows
    )
    return "\n".join([title, *lines])


def number(value: float | None) -> str:
    """A cell with four decimals, or a dash."""
    return "-" if value is None else f"{value:.4f}"


def times_over(value: float | None, usual: float | None) -> str:
    """A cell with their ratio, or a dash."""
    return f"{value / usual:.2f}" if value and usual else "-"
