"""The warnings of a run, in plain words."""

import logging
from dataclasses import dataclass

from mef_odometry.evaluation.advice import with_camera
from mef_odometry.files.repeats import Repeats

_LONGEST = 2000  # characters


@dataclass
class _Problem:
    text: str
    first_frame: int
    count: int = 0

    def __str__(self) -> str:
        if self.count == 1:
            return f"{self.text} (In frame {self.first_frame}.)"
        return f"{self.text} (In {self.count} frames, first in frame {self.first_frame}.)"


class Notices(logging.Handler):
    """Counts each of the odometry's problems, and keeps its first wording. It takes logged warnings too."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._problems: dict[str, _Problem] = {}
        self._logged = Repeats()

    def note(self, code: str, text: str, frame: int) -> None:
        self._problems.setdefault(code, _Problem(text[:_LONGEST], frame)).count += 1

    def emit(self, record: logging.LogRecord) -> None:
        self._logged.is_first(record)

    def problems(self) -> dict[str, str]:
        """The odometry's, by their codes."""
        return {code: str(problem) for code, problem in self._problems.items()}

    def sentences(self) -> list[str]:
        """What was logged comes first. A problem of the odometry that was also logged stands once."""
        more, problems = self._logged.summaries(), self._problems.values()
        logged = [
            text for kind, first in self._logged.first.items() for text in (first, more.get(kind)) if text
        ]
        kept = [text[:_LONGEST] for text in logged if not any(each.text in text for each in problems)]
        return [*kept, *(with_camera(code, text) for code, text in self.problems().items())]
