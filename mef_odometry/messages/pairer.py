"""The bare pairing of two topics by stamp, for where there is no message_filters."""

from collections import deque
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from mef_odometry.messages.stamps import SECOND, nanoseconds


class Pairer(Protocol):
    """Calls back with a message of each topic, in the topics' order, when their stamps are near enough."""

    def add(self, index: int, message: Any) -> None:
        """Take a message of topic 0 or 1. Only its `header.stamp` may be read."""


MakePairer: TypeAlias = Callable[[int, float, Callable[[Any, Any], None]], Pairer]
"""Takes the length of the queues, the tolerance in seconds, and the callback."""


class NearestPairer:
    """Pairs each new message with the nearest one that waits on the other topic."""

    def __init__(self, queue_size: int, slop: float, callback: Callable[[Any, Any], None]) -> None:
        self._queues: list[deque[tuple[int, Any]]] = [deque(maxlen=queue_size) for _ in range(2)]
        self._slop, self._callback = slop * SECOND, callback

    def add(self, index: int, message: Any) -> None:
        stamp, others = nanoseconds(message.header.stamp), self._queues[1 - index]
        nearest = min(others, key=lambda entry: abs(entry[0] - stamp), default=None)
        if nearest is None or abs(nearest[0] - stamp) >= self._slop:
            self._queues[index].append((stamp, message))
            return
        others.remove(nearest)
        self._callback(*((nearest[1], message) if index else (message, nearest[1])))
