"""Warnings of one kind, such as one for each missing image, summed up in one."""

import logging
from collections import Counter

Kind = tuple[str, int]
"""The line that logs it."""


class Repeats:
    """Keeps the first and the last wording of each kind. The same words again do not count."""

    def __init__(self) -> None:
        self.first: dict[Kind, str] = {}
        self._last: dict[Kind, str] = {}
        self._more: Counter[Kind] = Counter()

    def is_first(self, record: logging.LogRecord) -> bool:
        """Takes each warning in turn."""
        kind, text = (record.pathname, record.lineno), record.getMessage()
        if kind not in self.first:
            self.first[kind] = text
            return True
        if text not in (self.first[kind], self._last.get(kind)):
            self._more[kind] += 1
            self._last[kind] = text
        return False

    def summaries(self) -> dict[Kind, str]:
        """For each kind, all but its first warning."""
        return {
            kind: text
            if self._more[kind] == 1
            else f"{self._more[kind]} more warnings of one kind. The last: {text}"
            for kind, text in self._last.items()
        }
