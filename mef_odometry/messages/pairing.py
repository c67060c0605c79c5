"""Which messages of the cameras' topics belong to one frame, by their stamps."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Mapping
from statistics import median_high
from typing import TypeAlias

from mef_odometry.messages.queues import QUEUE_LENGTH, Arrival, TopicQueue
from mef_odometry.messages.stamps import SECOND
from mef_odometry.messages.topics import RIGHT, Inputs

_FIRST_TOLERANCE = 2_500_000  # nanoseconds, until the period is known
_MOST_APART = 50_000_000
_ROUNDING = 1_000
_AMBIGUOUS = 0.45  # of the period: with a larger offset, a right image fits two left ones
_SILENCE = 1.0  # seconds that an image waits for a partner whose topic has stopped

Matcher: TypeAlias = Callable[[int, float, Callable[..., None]], Callable[[int, int, Arrival], None]]
"""Takes the number of topics, the tolerance in seconds, and a callback for a message of each topic.

Returns the function that takes a topic's index, the stamp to match by, and the message.
"""


def nearest_matcher(
    count: int, slop: float, callback: Callable[..., None]
) -> Callable[[int, int, Arrival], None]:
    """A `Matcher` for where there is no message_filters: each new message meets the nearest that wait."""
    queues: list[deque[tuple[int, Arrival]]] = [deque(maxlen=QUEUE_LENGTH) for _ in range(count)]

    def put(index: int, stamp: int, arrival: Arrival) -> None:
        queues[index].append((stamp, arrival))
        group = [min(queue, key=lambda each: abs(each[0] - stamp)) for queue in queues if queue]
        stamps = [each[0] for each in group]
        if len(group) == count and max(stamps) - min(stamps) < slop * SECOND:
            for queue, each in zip(queues, group, strict=True):
                queue.remove(each)
            callback(*(each[1] for each in group))

    return put


class Pairing:
    """Gives `on_frame` each frame's arrivals by topic, in order. It must take them from their queues."""

    def __init__(
        self,
        inputs: Inputs,
        queues: Mapping[str, TopicQueue],
        matcher: Matcher,
        on_frame: Callable[[dict[str, Arrival]], None],
    ) -> None:
        self._inputs, self._queues, self._matcher, self._on_frame = inputs, queues, matcher, on_frame
        self._first, *self._partners = (queues[topic] for topic in inputs.matched)
        self.offsets = dict.fromkeys(inputs.matched, 0)
        """Nanoseconds by which each topic's stamps are later than the first's, as learnt so far."""
        self._paired = False  # in this pass: only then is there a scale to go on with
        self._silent = False
        self._restart()

    @property
    def period(self) -> int | None:
        """Nanoseconds: the shortest of the topics' periods, once each matched topic has one."""
        periods = {topic: period for topic, queue in self._queues.items() if (period := queue.period)}
        return min(periods.values()) if periods.keys() >= set(self._inputs.matched) else None

    @property
    def tolerance(self) -> int:
        """Nanoseconds by which a stamp may miss its topic's offset. Never enough to reach the next frame.

        A stereo pair must be taken at one instant, while a depth camera's two sensors often run freely.
        """
        parts, period = 3 if RIGHT in self._queues else 2, self.period
        return min(period // parts, _MOST_APART) + _ROUNDING if period else _FIRST_TOLERANCE

    def put(self, topic: str, joined: int) -> None:
        """So many messages have joined the topic's queue: more than one if time has jumped back."""
        self._paired &= joined == 1
        self._silent &= self._queues[topic] is self._first
        offsets = {each: self._offset(each) for each in self._inputs.matched[1:]}
        moved = max((abs(offset - self.offsets[each]) for each, offset in offsets.items()), default=0)
        if joined > 1 or moved > self._slop // 10 or abs(self.tolerance - self._slop) > self._slop // 100:
            self.offsets |= offsets
            self._restart()
        else:
            self._match(topic, self._queues[topic][-1])

    def release(self, now: float) -> None:
        """Images go on alone once their partner's topic has fallen silent."""
        while self._first and self._paired and self._inputs.lone_images:
            heard = max(queue.recent[-1][1] for queue in self._partners)
            wait = max(_SILENCE, 3 * (self.period or 0) / SECOND)
            # The end of a recording, at an infinite time, is no silence.
            if not (self._silent or wait <= now - max(heard, self._first[0].time) < math.inf):
                return
            self._silent = True
            self._on_frame({self._inputs.matched[0]: self._first[0]})

    def _offset(self, topic: str) -> int:
        """The median distance from the first topic's nearest stamps, followed as it drifts."""
        period, before, stamps = self.period, self.offsets[topic], self._first.stamps
        if not period:
            return 0
        misses = []
        for stamp in self._queues[topic].stamps:
            after = bisect_left(stamps, stamp - before)
            miss = min((stamp - before - each for each in stamps[max(after - 1, 0) : after + 1]), key=abs)
            if abs(miss) <= period / 2:
                misses.append(miss)
        offset = before + (median_high(misses) if misses else 0)
        if topic == RIGHT:
            most = min(_AMBIGUOUS * (self._first.period or period), _MOST_APART)
            return offset if abs(offset) <= most else 0
        # A depth that has drifted well past the middle between two images belongs to the other.
        offset -= period * round(offset / period) if abs(offset) > 0.6 * period else 0
        return offset if abs(offset) <= _MOST_APART else 0

    def _restart(self) -> None:
        """A new matcher is the one way to change the tolerance or empty its queues on every distribution."""
        self._slop, matched = self.tolerance, self._inputs.matched
        self._put = self._matcher(len(matched), self._slop / SECOND, self._on_match)
        waiting = [(topic, each) for topic in matched for each in self._queues[topic]]
        for topic, arrival in sorted(waiting, key=lambda entry: entry[1].stamp):
            if arrival.message is not None:
                self._match(topic, arrival)

    def _match(self, topic: str, arrival: Arrival) -> None:
        self._put(self._inputs.matched.index(topic), arrival.stamp - self.offsets[topic], arrival)

    def _on_match(self, *group: Arrival) -> None:
        if any(each.message is None for each in group):
            return
        for topic, arrival in zip(self._inputs.matched, group, strict=True):
            queue = self._queues[topic]
            while queue[0] is not arrival:
                if queue is self._first and self._paired and self._inputs.lone_images:
                    self._on_frame({topic: queue[0]})
                else:
                    queue.discard()
        self._paired = True
        self._on_frame(dict(zip(self._inputs.matched, group, strict=True)))
