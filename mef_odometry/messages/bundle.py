"""Messages on their way from a topic to a frame, still undecoded."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

QUEUE_LENGTH = 128
QUEUE_BYTES = 256_000_000


@dataclass(eq=False)
class Arrival:
    """One message. It has a `header`, so that a pairer takes it for the message itself."""

    header: Any
    stamp: int
    """Nanoseconds."""
    time: float
    """When it came, in seconds on any steady clock."""
    message: Any
    """None once it has left its queue, so that a pairer that still holds the arrival holds no image."""
    size: int


@dataclass
class Bundle:
    """The messages of one frame."""

    stamp: int
    """Nanoseconds."""
    frame_id: str
    """The left or only camera's."""
    messages: dict[str, Any] = field(repr=False)
    """By the node's name for their topic."""
    time: float
    """When it was complete, on the clock of the arrivals."""
    size: int = 0
    epoch: int = 0
    """Grows by one each time that the stamps start again, as when a bag loops."""
    follows: int | None = None
    """The stamp of the frame that its flow or its correspondences start from, where that is certain."""


def overflows(queue: "deque[Arrival] | deque[Bundle]") -> bool:
    """Whether a queue must give up its oldest entry."""
    return len(queue) > QUEUE_LENGTH or (len(queue) > 2 and sum(item.size for item in queue) > QUEUE_BYTES)
