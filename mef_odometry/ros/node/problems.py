"""What is wrong at present, for /diagnostics, and for the log once each."""

import re
import time
from collections.abc import Callable, Iterable

_LINGER = 3.0  # seconds for which a single event stays on show
_PATIENCE = 1.0  # a condition must last this long: topics and transforms never start at one instant
_FORGET = 10.0  # seconds without it, after which a problem is news for the log again
_MOST_KINDS = 40


def of_camera(name: str, code: str, text: str) -> str:
    """In a rig, a camera's problem starts with its code, `NAME/CODE`. The single camera has no name."""
    return f"{name}/{code}: {text}" if name else text


def _kind(text: str) -> str:
    """The same for texts that differ only in their numbers. Those in a name, as in `cam1`, count."""
    return re.sub(r"(?<!\w)[-+]?\d[\d.,]*", "#", text)


class Problems:
    """Events, such as a refused frame, and conditions, such as a silent topic."""

    def __init__(self, log: Callable[[str], object], clock: Callable[[], float] = time.monotonic) -> None:
        self._log, self._clock = log, clock
        self._events: dict[str, tuple[float, str]] = {}  # by kind: the latest time and text
        self._since: dict[str, float] = {}  # when each kind of condition began
        self._logged: dict[str, float] = {}

    def note(self, text: str, kind: str = "") -> None:
        """An event. Those of one `kind` are one problem, whatever their words."""
        kind = kind or _kind(text)
        if kind in self._events or len(self._events) < _MOST_KINDS:
            self._events[kind] = self._clock(), text
            self._say(kind, text)

    def withdraw(self, kind: str) -> None:
        """An event is over."""
        self._events.pop(kind, None)

    def current(self, conditions: Iterable[str | None]) -> list[str]:
        """Takes the conditions that hold now. Returns those that have lasted, then the recent events."""
        now = self._clock()
        texts = {_kind(text): text for text in conditions if text}
        self._since = {kind: self._since.get(kind, now) for kind in texts}
        self._events = {kind: event for kind, event in self._events.items() if now - event[0] < _LINGER}
        self._logged = {kind: then for kind, then in self._logged.items() if now - then < _FORGET}
        lasting = [text for kind, text in texts.items() if now - self._since[kind] >= _PATIENCE]
        for text in lasting:
            self._say(_kind(text), text)
        return lasting + [text for _, text in self._events.values()]

    def _say(self, kind: str, text: str) -> None:
        if kind not in self._logged:
            self._log(text)
        self._logged[kind] = self._clock()
