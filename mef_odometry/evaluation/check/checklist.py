"""The list that `check` prints, and which of its items a problem belongs to."""

import logging
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from mef_odometry.evaluation.advice import split_code
from mef_odometry.files.repeats import Repeats
from mef_odometry.files.terminal import printable
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.recordings.rig import CAMERA_BEING_READ

SENSORS = ("imu", "speed")

_CODES = {  # each item's codes in `Health.problems`. Any other code is the texture's
    "topics": (),
    "rates": ("frozen", "silent"),
    "stamps": ("stamps", "out_of_step", "jump"),
    "calibration": ("image_size", "principal_point", "focal_length", "lens_model", "baseline", "swapped"),
    "rectification": ("rig",),
    "transforms": ("outvoted", "mount"),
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


class Items:
    """Those of one camera."""

    def __init__(self) -> None:
        self._items = {name: Item(name) for name in _CODES}

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def measured(self, name: str, found: str, problem: str | None = None) -> None:
        self[name].found, self[name].is_checked = found, True
        self[name].problems += [problem] if problem else []

    def shown(self) -> list[Item]:
        return [item for item in self._items.values() if item.found or item.problems]


class Checklist(logging.Handler):
    """The items of each camera, and last those of the whole. As a handler, it takes the readers' warnings."""

    def __init__(self, cameras: Sequence[str]) -> None:
        """The single camera has no name, so its items are those of the whole."""
        super().__init__(logging.WARNING)
        self._lists = {name: Items() for name in (*cameras, "")}
        self._logged: dict[tuple[str, str], Repeats] = {}
        self.commands: list[str] = []
        """What starts the node on this set-up. The last is the `ros2 launch` line."""

    def __getitem__(self, name: str) -> Item:
        return self.of("")[name]

    def of(self, camera: str) -> Items:
        return self._lists[camera]

    def add_problem(self, code: str, text: str) -> None:
        """One of `Health.problems`."""
        camera, kind = split_code(code)
        name = next((name for name, codes in _CODES.items() if kind in codes), "texture")
        self.of(camera)[name].problems.append(text)

    def emit(self, record: logging.LogRecord) -> None:
        clue = record.name + " " + re.sub(r"\S*/", "", record.getMessage())
        name = next((name for name, pattern in _CLUES.items() if re.search(pattern, clue)), "rates")
        camera = "" if name in SENSORS else CAMERA_BEING_READ.get()
        if self._logged.setdefault((camera, name), Repeats()).is_first(record):
            self.of(camera)[name].problems.append(record.getMessage())

    def finish(self) -> None:
        """Add the warnings that repeated."""
        for (camera, name), repeats in self._logged.items():
            self.of(camera)[name].problems += repeats.summaries().values()

    @property
    def is_well(self) -> bool:
        return not any(item.problems for items in self._lists.values() for item in items.shown())

    def as_json(self) -> dict[str, object]:
        items = [
            {
                "name": of_camera(camera, item.name),
                "verdict": item.verdict,
                "found": item.found,
                "problems": item.problems,
            }
            for camera, own in self._lists.items()
            for item in own.shown()
        ]
        launch, play = [None, None, *self.commands][:-3:-1]
        return {"ok": self.is_well, "items": items, "play": play, "launch": launch}

    def as_text(self) -> str:
        blocks = []
        for camera, items in self._lists.items():
            lines = [line for item in items.shown() for line in _lines(item)]
            if lines and len(self._lists) > 1:
                lines.insert(0, f"Camera {printable(camera)}" if camera else "The whole rig")
            blocks.append(lines)
        return "\n\n".join("\n".join(lines) for lines in (*blocks, self.commands) if lines)


def _lines(item: Item) -> Iterator[str]:
    head = f"{item.verdict.upper() if item.problems else item.verdict:9}{item.name}"
    for text in filter(None, [item.found, *item.problems]):
        for line in printable(text).splitlines():
            yield from _wrapped(head, line)
            head = ""


def _wrapped(head: str, text: str) -> list[str]:
    first, rest = head.ljust(_INDENT), " " * _INDENT
    return textwrap.TextWrapper(_WIDTH, first, rest, break_long_words=False, break_on_hyphens=False).wrap(
        text
    )
