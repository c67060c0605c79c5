"""Messages on their way from a topic to a frame, still undecoded, and the bounded queues that hold them."""

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

QUEUE_LENGTH = 128
QUEUE_BYTES = 256_000_000

_JUMP_AFTER = 3  # messages in a row, advancing from a stamp in the past
_INTERVALS = 16  # that the period is measured over


@dataclass(eq=False)
class Arrival:
    """One message."""

    frame_id: str
    stamp: int
    """Nanoseconds."""
    time: float
    """When it came, in seconds on any steady clock."""
    message: Any
    """None once it has left its queue, so that a matcher that still holds the arrival holds no image."""
    size: int


@dataclass
class Bundle:
    """The messages of one frame."""

    stamp: int
    """Nanoseconds."""
    frame_id: str
    """The left or only camera's."""
    messages: dict[str, Any] = field(repr=False)
    """By the node's name for their topic. A stream has a list: its samples since the frame before."""
    time: float
    """When it was complete, on the clock of the arrivals."""
    size: int = 0
    epoch: int = 0
    """Grows by one each time that the stamps start again, as when a bag loops."""
    follows: int | None = None
    """The stamp of the frame before, where its flow or its correspondences start."""


class Entry(Protocol):
    """What a queue needs to know of a message or a frame."""

    time: float

    @property
    def size(self) -> int:
        """Bytes."""


Item = TypeVar("Item", bound=Entry)


class Queue(deque[Item]):
    """Counts what it gives up in `dropped`, by cause."""

    def __init__(self, dropped: Counter[str], length: int = QUEUE_LENGTH) -> None:
        super().__init__()
        self._dropped, self._length = dropped, length

    def overflows(self) -> bool:
        """Whether it must give up an entry."""
        large = len(self) > 2 and self[-1].size > 0 and sum(item.size for item in self) > QUEUE_BYTES
        return large or len(self) > self._length

    def drop(self, cause: str, index: int = 0) -> None:
        del self[index]
        self._dropped[cause] += 1


class TopicQueue(Queue[Arrival]):
    """One topic's messages, in the order of their stamps. Measures their period."""

    def __init__(self, dropped: Counter[str], length: int = QUEUE_LENGTH) -> None:
        super().__init__(dropped, length)
        self.recent: deque[tuple[int, float]] = deque(maxlen=_INTERVALS + 1)
        """The last stamps that were in order, each with its time of arrival."""
        self.intervals: deque[int] = deque(maxlen=_INTERVALS)
        self.repeats = self.unused = 0
        """Duplicates since the last message in order, and messages since the last that went into a frame."""
        self._behind: list[Arrival] = []

    def put(self, arrival: Arrival) -> int:
        """Returns how many messages have joined: none if it is late, several if time has jumped back.

        A message from the past counts as late until those after it show it to be the start of a new pass.
        """
        joining = [arrival]
        if self.recent and arrival.stamp <= self.recent[-1][0]:
            if arrival.stamp == (self._behind[-1].stamp if self._behind else self.recent[-1][0]):
                self._dropped["duplicate"] += 1
                self.repeats += 1
                return 0
            advances = self._behind and arrival.stamp > self._behind[-1].stamp
            joining = self._behind = [*self._behind, arrival] if advances else [arrival]
            if len(joining) < _JUMP_AFTER:
                self._dropped["late"] += 1
                return 0
            self._dropped["late"] -= _JUMP_AFTER - 1
            self.recent.clear()
            while self:
                self.discard()
        for each in joining:
            if self.recent:
                self.intervals.append(each.stamp - self.recent[-1][0])
            self.recent.append((each.stamp, each.time))
            self.append(each)
        self._behind, self.repeats, self.unused = [], 0, self.unused + len(joining)
        while self.overflows():
            self.discard()
        return len(joining)

    def take(self) -> Any:
        """The oldest message, for a frame."""
        arrival = self.popleft()
        message, arrival.message, self.unused = arrival.message, None, 0
        return message

    def discard(self) -> None:
        """Give up the oldest message."""
        self[0].message = None
        self.drop("unpaired")

    @property
    def stamps(self) -> list[int]:
        """Those that are recent or still wait, in order."""
        return [each.stamp for each in self] if len(self) > len(self.recent) else [s for s, _ in self.recent]

    @property
    def period(self) -> int | None:
        """Nanoseconds: the mean of the recent intervals in which no message seems to be missing."""
        if not self.intervals:
            return None
        short = sorted(self.intervals)[len(self.intervals) // 5]
        single = [interval for interval in self.intervals if short / 1.5 < interval < short * 1.5]
        return sum(single) // len(single)
