"""All parameters, and their table. `python -m mef_odometry.settings.reference PAGE` rewrites it in place."""

import json
import re
import sys
from pathlib import Path
from typing import Any

from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.schema import Spec, specs

SPECS = dict(specs(Settings)) | dict(specs(NodeSettings))
"""Every parameter of the node, by name."""

_KINDS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    tuple: "list of numbers",
    list: "list of names",
}
_TABLE = re.compile(r"^\| Parameter \|.*\n(?:\|.*\n)*", re.MULTILINE)


def allowed_values(spec: Spec) -> str:
    """In words."""
    if spec.choices:
        return ", ".join(map(str, spec.choices))
    limits = {"at least": spec.minimum, "at most": spec.maximum}
    words = (f"{word} {limit:g}" for word, limit in limits.items() if limit is not None)
    return ", ".join([_KINDS[spec.kind], *words])


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return "`[" + ", ".join(f"{item:g}" for item in value) + "]`"
    return f"`{value if value and isinstance(value, str) else json.dumps(value)}`"


def parameter_table() -> str:
    """In Markdown."""
    rows = ["| Parameter | Values | Default | Live | Meaning |", "| --- | --- | --- | --- | --- |"]
    for default, paper in ((Settings(), Settings(preset="paper")), (NodeSettings(), NodeSettings())):
        for name, spec in specs(default):
            shown = _shown(getattr(default, name))
            if name != "preset" and getattr(paper, name) != getattr(default, name):
                shown += f"; paper: {_shown(getattr(paper, name))}"
            live = "yes" if spec.live else ""
            rows.append(f"| `{name}` | {allowed_values(spec)} | {shown} | {live} | {spec.description} |")
    return "\n".join(rows) + "\n"


def with_current_table(page: str) -> str:
    """The page's text with its parameter table written anew."""
    return _TABLE.sub(lambda _: parameter_table(), page)


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_current_table(path.read_text(encoding="utf-8")), encoding="utf-8")
