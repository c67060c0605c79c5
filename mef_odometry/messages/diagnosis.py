"""Why messages give no frames: the cause, the fix, and each topic's count."""

from collections.abc import Iterator
from statistics import median_high

from mef_odometry.messages.queues import TopicQueue
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.synchronizer import Synchronizer
from mef_odometry.messages.topics import FLOW, LEFT, MASK, RIGHT

_STALLED_AFTER = 5  # messages without a frame
_SIMULTANEOUS = 10_000_000  # nanoseconds


def why_no_frames(synchronizer: Synchronizer, final: bool = False) -> str | None:
    """None if all is well. A few messages without a frame are normal, unless they are the `final` ones."""
    cause = next(_causes(synchronizer, 1 if final else _STALLED_AFTER), None)
    return cause and f"{cause} {message_counts(synchronizer)}"


def stamp_offset_problem(synchronizer: Synchronizer) -> str | None:
    """A warning if a stereo pair's stamps are far apart, although they pair."""
    offset, names = synchronizer.pairing.offsets.get(RIGHT, 0), synchronizer.names
    if abs(offset) <= _SIMULTANEOUS:
        return None
    return (
        f"The stamps of {names[RIGHT]} have an offset of {offset / 1e6:+.1f} ms from those of {names[LEFT]}. "
        "The pairs are taken as exposed at one instant. If they are not, trigger both cameras together."
    )


def message_counts(synchronizer: Synchronizer) -> str:
    counts = (f"{synchronizer.names[topic]}: {count}" for topic, count in synchronizer.received.items())
    return f"Messages: {', '.join(counts)}."


def _causes(synchronizer: Synchronizer, after: int) -> Iterator[str]:
    names, queues, period = synchronizer.names, synchronizer.queues, synchronizer.pairing.period
    needed = [topic for topic in synchronizer.received if topic not in (*synchronizer.inputs.streams, MASK)]
    if silent := ", ".join(names[topic] for topic in needed if not synchronizer.received[topic]):
        yield f"No message on {silent}. Check the name and the publisher."
    for topic, queue in queues.items():
        if queue.repeats >= _STALLED_AFTER:
            yield f"The stamps on {names[topic]} stand still. Give each message its own time."
    flow_period = queues[FLOW].period if FLOW in queues and queues[FLOW].unused >= after else None
    if period and flow_period and flow_period > 1.5 * period:
        yield (
            f"{names[FLOW]} comes at {SECOND / flow_period:.3g} Hz and the frames at {SECOND / period:.3g} "
            "Hz, so it is unknown which frame a flow starts from. Send only the frames that the flow was "
            "computed on."
        )
    (first, frames), *others = queues.items()
    for topic, queue in others:
        if frames.recent and queue.unused >= after and (topic == FLOW or frames.unused >= after):
            offset = _offset(frames, queue, synchronizer.received[topic] == synchronizer.received[first])
            yield (
                f"Nothing pairs: the stamps of {names[topic]} have an offset of {offset / 1e6:+.1f} ms from "
                f"those of {names[first]}, which leaves open which frame they belong to. Give the messages "
                "of one frame the same stamp, from one clock, and publish them at the same rate."
            )


def _offset(first: TopicQueue, other: TopicQueue, as_many: bool) -> int:
    """Between the stamps that came at the same time. In a burst, only their order tells which those are."""
    (start, came_first), (end, came_last) = first.recent[0], first.recent[-1]
    if as_many and came_last - came_first < (end - start) / SECOND / 2:
        pairs = zip(reversed(first.recent), reversed(other.recent), strict=False)
        return median_high(later[0] - earlier[0] for earlier, later in pairs)
    return median_high(
        stamp - min(first.recent, key=lambda entry: abs(entry[1] - time))[0] for stamp, time in other.recent
    )
