"""The list that `check` prints, and which of its items a problem belongs to."""

import logging
import re
import textwrap
from dataclasses import dataclass, field

from mef_odometry.files.repeats import Repeats
from mef_odometry.files.terminal import printable

_CODES = {  # each item's codes in `Health.problems`. Any other code is the texture's
    "topics": (),
    "rates": ("frozen",),
    "stamps": ("stamps", "out_of_step", "jump"),
    "calibration": ("image_size", "principal_point", "focal_length", "lens_model", "baseline", "swapped"),
    "rectification": ("rig",),
    "transforms": (),
    "depth": ("no_depth", "depth_units"),
    "exposure": (),
    "texture": (),
    "imu": ("imu",),
    "speed": ("speed", "scale"),
}
_CLUES = {  # in a logged warning's module and words, without its paths. Any other warning is about the rates
    "speed": r"(readings|files\.units|listener) .*speed",
    "imu": r"readings |files\.units |folders\.oxts |listener |calibration\.imu ",
    "transforms": r"bag\.transforms ",
    "depth": r"bag\.depth |depth_unit ",
    "calibration": r"calibration",
    "stamps": r"stamp|Time jumps",
}
_WIDTH, _INDENT = 110, 24


@dataclass
class Item:
    name: str
    found: str = ""
    """What was measured, or why nothing was."""
    is_checked: bool = False
    problems: list[str] = field(default_factory=list)
    """Each cause with its fix."""

    @property
    def verdict(self) -> str:
        return "problem" if self.problems else "ok" if self.is_checked else "skipped"


class Checklist(logging.Handler):
    """As a handler, it takes the readers' warnings."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._items = {name: Item(name) for name in _CODES}
        self._logged = {name: Repeats() for name in _CODES}
        self.commands: list[str] = []
        """What starts the node on this set-up. The last is the `ros2 launch` line."""

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def measured(self, name: str, found: str, problem: str | None = None) -> None:
        self[name].found, self[name].is_checked = found, True
        self[name].problems += [problem] if problem else []

    def add_problem(self, code: str, text: str) -> None:
        """One of `Health.problems`."""
        self[next((name for name, codes in _CODES.items() if code in codes), "texture")].problems.append(text)

    def emit(self, record: logging.LogRecord) -> None:
        clue = record.name + " " + re.sub(r"\S*/", "", record.getMessage())
        name = next((name for name, pattern in _CLUES.items() if re.search(pattern, clue)), "rates")
        if self._logged[name].is_first(record):
            self[name].problems.append(record.getMessage())

    def finish(self) -> None:
        """Add the warnings that repeated."""
        for name, repeats in self._logged.items():
            self[name].problems += repeats.summaries().values()

    @property
    def is_well(self) -> bool:
        return not any(item.problems for item in self._items.values())

    def as_json(self) -> dict[str, object]:
        items = [
            {"name": item.name, "verdict": item.verdict, "found": item.found, "problems": item.problems}
            for item in self._shown()
        ]
        launch, play = [None, None, *self.commands][:-3:-1]
        return {"ok": self.is_well, "items": items, "play": play, "launch": launch}

    def as_text(self) -> str:
        lines = []
        for item in self._shown():
            head = f"{item.verdict.upper() if item.problems else item.verdict:9}{item.name}"
            for text in filter(None, [item.found, *item.problems]):
                for line in printable(text).splitlines():
                    lines += _wrapped(head, line)
                    head = ""
        return "\n".join([*lines, *[""] * bool(self.commands), *self.commands])

    def _shown(self) -> list[Item]:
        return [item for item in self._items.values() if item.found or item.problems]


def _wrapped(head: str, text: str) -> list[str]:
    first, rest = head.ljust(_INDENT), " " * _INDENT
    return textwrap.TextWrapper(_WIDTH, first, rest, break_long_words=False, break_on_hyphens=False).wrap(
        text
    )
