"""The warnings of a run, in plain words."""

import logging
from dataclasses import dataclass

_MOST = 30
_LONGEST = 2000  # characters


@dataclass
class _Notice:
    text: str
    first_frame: int | None
    count: int = 0

    def __str__(self) -> str:
        if self.first_frame is None:
            return self.text + (f" ({self.count} times)" if self.count > 1 else "")
        if self.count == 1:
            return f"{self.text} (In frame {self.first_frame}.)"
        return f"{self.text} (In {self.count} frames, first in frame {self.first_frame}.)"


class Notices(logging.Handler):
    """Counts each kind of warning, and keeps its first wording. As a handler it takes logged ones too."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._by_kind: dict[str, _Notice] = {}
        self._left_out = 0

    def note(self, kind: str, text: str, frame: int | None = None) -> None:
        # What is logged, such as one line for each missing image, must not crowd out the odometry's own.
        if frame is None and kind not in self._by_kind and len(self._by_kind) >= _MOST:
            self._left_out += 1
        else:
            self._by_kind.setdefault(kind, _Notice(text[:_LONGEST], frame)).count += 1

    def emit(self, record: logging.LogRecord) -> None:
        self.note(record.getMessage(), record.getMessage())

    def sentences(self) -> list[str]:
        """A problem of the odometry that was also logged stands once."""
        notices = list(self._by_kind.values())
        own = [notice.text for notice in notices if notice.first_frame is not None]
        kept = [n for n in notices if n.first_frame is not None or not any(text in n.text for text in own)]
        more = [f"{self._left_out} more warnings are only in the command's output."] if self._left_out else []
        return [*map(str, kept), *more]
