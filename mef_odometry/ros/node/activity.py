"""How many messages each topic brings, and which have fallen silent."""

from collections import deque
from collections.abc import Mapping

SILENCE = 2.0
"""Seconds without a message after which a topic counts as silent. Rates are taken over as long."""


class Activity:
    """Watches counters that are sampled several times a second."""

    def __init__(self, now: float, counts: Mapping[str, int]) -> None:
        self._samples = deque([(now, dict(counts))])

    def sample(self, now: float, counts: Mapping[str, int]) -> None:
        """Take the counters' present values."""
        self._samples.append((now, dict(counts)))
        # At least three samples, so that one slow frame does not make every topic look silent.
        while len(self._samples) > 3 and now - self._samples[1][0] >= SILENCE:
            self._samples.popleft()

    def rate(self, name: str) -> float:
        """Per second."""
        (start, first), (end, last) = self._samples[0], self._samples[-1]
        return (last.get(name, 0) - first.get(name, 0)) / max(end - start, 1e-3)

    def is_silent(self, name: str) -> bool:
        """Whether the counter has stood still for the last seconds."""
        return self._samples[-1][0] - self._samples[0][0] >= SILENCE and not self.rate(name)
