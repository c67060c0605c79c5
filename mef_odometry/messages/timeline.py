"""The order of one topic's stamps: duplicates, late messages, jumps back in time, and the period."""

from collections import Counter, deque

from mef_odometry.messages.bundle import Arrival

_JUMP_AFTER = 3  # messages in a row, advancing from a stamp in the past
_REMEMBERED = 17


class Timeline:
    """Lets messages through in the order of their stamps, and counts the others in `dropped`."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.recent: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED)
        """The stamps that passed last, each with its time of arrival."""
        self.intervals: deque[int] = deque(maxlen=_REMEMBERED - 1)
        self.repeats = 0
        """How many duplicates have come since the last message that passed."""
        self._dropped = dropped
        self._behind: list[Arrival] = []

    def add(self, arrival: Arrival) -> tuple[bool, list[Arrival]]:
        """Whether time has jumped back, and the messages to go on with.

        A message from the past counts as late until those after it show it to be the start of a new pass.
        """
        if not self.recent or arrival.stamp > self.recent[-1][0]:
            self._behind = []
            return False, self._passed([arrival])
        if arrival.stamp == (self._behind[-1].stamp if self._behind else self.recent[-1][0]):
            self._dropped["duplicate"] += 1
            self.repeats += 1
            return False, []
        if self._behind and arrival.stamp < self._behind[-1].stamp:
            self._behind = []
        self._behind.append(arrival)
        self._dropped["late"] += 1
        if len(self._behind) < _JUMP_AFTER:
            return False, []
        restart, self._behind = self._behind, []
        self._dropped["late"] -= len(restart)
        self.recent.clear()
        return True, self._passed(restart)

    def _passed(self, arrivals: list[Arrival]) -> list[Arrival]:
        self.repeats = 0
        for arrival in arrivals:
            if self.recent:
                self.intervals.append(arrival.stamp - self.recent[-1][0])
            self.recent.append((arrival.stamp, arrival.time))
        return arrivals

    @property
    def period(self) -> int | None:
        """Nanoseconds: the mean of the recent intervals in which no message seems to be missing."""
        if not self.intervals:
            return None
        short = sorted(self.intervals)[len(self.intervals) // 5]
        single = [interval for interval in self.intervals if short / 1.5 < interval < short * 1.5]
        return sum(single) // len(single)

    def offset_from(self, other: "Timeline") -> int:
        """Nanoseconds by which its stamps are later than those that came on `other` at the same time."""
        offsets = sorted(
            stamp - min(other.recent, key=lambda entry: abs(entry[1] - time))[0]
            for stamp, time in self.recent
        )
        return offsets[len(offsets) // 2]
