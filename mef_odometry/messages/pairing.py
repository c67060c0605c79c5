"""Which messages make a frame: the queues and the tolerance around a bare pairer."""

from collections import Counter, deque

from mef_odometry.messages.bundle import QUEUE_LENGTH, Arrival, Bundle, overflows
from mef_odometry.messages.pairer import MakePairer
from mef_odometry.messages.stamps import SECOND

_FIRST_TOLERANCE = 2_500_000  # nanoseconds, until the period is known
_ROUNDING = 1_000


def tolerance(period: int | None, stereo: bool) -> int:
    """Nanoseconds by which the stamps of one frame may differ. Never enough to reach the next frame.

    A stereo pair must be taken at one instant, while a depth camera's two sensors often run freely.
    """
    if period is None:
        return _FIRST_TOLERANCE
    return (min(period // 3, 10_000_000) if stereo else min(period // 2, 50_000_000)) + _ROUNDING


class Pairing:
    """Turns the messages of one or two topics, each in the order of its stamps, into bundles."""

    def __init__(self, topics: tuple[str, ...], make_pairer: MakePairer, dropped: Counter[str]) -> None:
        self._topics, self._make_pairer, self._dropped = topics, make_pairer, dropped
        self._waiting: list[deque[Arrival]] = [deque() for _ in topics]
        self._complete: list[Bundle] = []
        self._slop = _FIRST_TOLERANCE
        self._start_pairer()

    def add(self, topic: str, arrival: Arrival, slop: int) -> list[Bundle]:
        """The frames that this message, or a changed tolerance, completes."""
        if abs(slop - self._slop) > self._slop // 100:
            self._slop = slop
            self._start_pairer()
        index = self._topics.index(topic)
        self._waiting[index].append(arrival)
        if len(self._topics) == 1:
            self._on_pair(arrival)
        else:
            self._pairer.add(index, arrival)
        while overflows(self._waiting[index]):
            self._drop_oldest(index)
        complete, self._complete = self._complete, []
        return complete

    def forget(self, topic: str) -> None:
        """Drop the messages that wait on a topic."""
        index = self._topics.index(topic)
        while self._waiting[index]:
            self._drop_oldest(index)
        self._start_pairer()

    def _start_pairer(self) -> None:
        """A new pairer is the one way to change the tolerance or empty the queues on every distribution."""
        self._pairer = self._make_pairer(QUEUE_LENGTH, self._slop / SECOND, self._on_pair)
        entries = [(index, arrival) for index, queue in enumerate(self._waiting) for arrival in queue]
        for index, arrival in sorted(entries, key=lambda entry: entry[1].stamp):
            if arrival.message is not None:
                self._pairer.add(index, arrival)

    def _on_pair(self, *arrivals: Arrival) -> None:
        if any(arrival.message is None for arrival in arrivals):
            return
        self._complete.append(
            Bundle(
                stamp=arrivals[0].stamp,
                frame_id=arrivals[0].header.frame_id,
                messages={topic: each.message for topic, each in zip(self._topics, arrivals, strict=True)},
                time=max(arrival.time for arrival in arrivals),
                size=sum(arrival.size for arrival in arrivals),
            )
        )
        for index, arrival in enumerate(arrivals):
            while self._waiting[index][0] is not arrival:
                self._drop_oldest(index)
            self._waiting[index].popleft().message = None

    def _drop_oldest(self, index: int) -> None:
        self._waiting[index].popleft().message = None
        self._dropped["unpaired"] += 1
