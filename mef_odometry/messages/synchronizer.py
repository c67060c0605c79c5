"""From messages as they come to bundles, one for each frame. Cheap: nothing is decoded here."""

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from mef_odometry.messages.buffers import check_pixels, check_points, naming
from mef_odometry.messages.queues import QUEUE_LENGTH, Arrival, Bundle, Queue, TopicQueue
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.topics import FLOW, RIGHT, Inputs

STREAM_LENGTH = 4096
_FIRST_TOLERANCE = 2_500_000  # nanoseconds, until the period is known
_ROUNDING = 1_000
# Seconds. Fast DDS resends a lost message at the sender's next heartbeat, which by default is up to 3 s away.
_WAIT_FOR_FLOW = 3.5
_WAIT_FOR_PERIOD = 0.5

Matcher: TypeAlias = Callable[[int, float, Callable[..., None]], Callable[[int, Arrival], None]]
"""Takes the number of topics, the tolerance in seconds, and a callback for a message of each topic.

Returns the function that takes a topic's index and its message.
"""


def nearest_matcher(count: int, slop: float, callback: Callable[..., None]) -> Callable[[int, Arrival], None]:
    """A `Matcher` for where there is no message_filters: each new message meets the nearest that wait."""
    queues: list[deque[Arrival]] = [deque(maxlen=QUEUE_LENGTH) for _ in range(count)]

    def put(index: int, arrival: Arrival) -> None:
        queues[index].append(arrival)
        group = [min(queue, key=lambda each: abs(each.stamp - arrival.stamp)) for queue in queues if queue]
        stamps = [each.stamp for each in group]
        if len(group) == count and max(stamps) - min(stamps) < slop * SECOND:
            for queue, each in zip(queues, group, strict=True):
                queue.remove(each)
            callback(*group)

    return put


class Synchronizer:
    """Not thread-safe. `names` are the topics' full names, for the user. Times are on any steady clock."""

    def __init__(
        self, inputs: Inputs, names: Mapping[str, str] | None = None, matcher: Matcher = nearest_matcher
    ) -> None:
        self.inputs, self._matcher = inputs, matcher
        self.names = {topic: (names or {}).get(topic, topic) for topic in inputs.all}
        self.received = dict.fromkeys(inputs.all, 0)
        self.dropped: Counter[str] = Counter()
        """Messages that are `duplicate`, `late` or `unpaired`, and frames with `no_camera_info`."""
        self.queues = {topic: TopicQueue(self.dropped) for topic in (*inputs.matched, *[FLOW] * inputs.flow)}
        """Of the topics that come at the frames' rate."""
        self._streams = {topic: TopicQueue(self.dropped, STREAM_LENGTH) for topic in inputs.streams}
        self._latest: dict[str, Any] = {}
        self._frames: Queue[Bundle] = Queue(self.dropped)  # matched, and waiting for the other inputs
        self._matched: tuple[int, float] = 0, -math.inf  # the epoch and the stamp of the last such frame
        self._before: tuple[int, int] = -1, 0  # the same of the last frame that was handed out
        self._flow_end = 0  # the stamp at which the flow before ended
        self._shift = 0  # from a frame's own stamp to its flow's
        self._restart_matcher()

    def put(self, topic: str, message: Any, now: float) -> list[Bundle]:
        """The frames that are complete with this message. Raises InputError for one that is too large."""
        self.received[topic] += 1
        if topic in self.inputs.latest:
            self._latest[topic] = message
            return self.poll(now)
        with naming(self.names[topic]):
            arrival = _arrival(message, now)
        joined = (self.queues | self._streams)[topic].put(arrival)
        if joined and topic in self.inputs.matched:
            if joined > 1 or abs(self.tolerance - self._slop) > self._slop // 100:
                self._restart_matcher()
            else:
                self._match(self.inputs.matched.index(topic), arrival)
        return self.poll(now)

    def poll(self, now: float = math.inf) -> list[Bundle]:
        """The frames that need wait no longer. Call it now and then, and at the end."""
        ready, calibrated = [], len(self._latest) == len(self.inputs.latest)
        while not calibrated and self._frames.overflows():
            self._frames.drop("no_camera_info")
        while calibrated and self._frames and now - self._frames[0].time >= self._wait(self._frames[0]):
            ready.append(self._complete(self._frames.popleft(), now))
        return ready

    @property
    def period(self) -> int | None:
        """Nanoseconds: the shortest of the topics' periods, once each matched topic has one."""
        periods = {topic: period for topic, queue in self.queues.items() if (period := queue.period)}
        return min(periods.values()) if periods.keys() >= set(self.inputs.matched) else None

    @property
    def tolerance(self) -> int:
        """Nanoseconds by which the stamps of one frame may differ. Never enough to reach the next frame.

        A stereo pair must be taken at one instant, while a depth camera's two sensors often run freely.
        """
        parts, most = (3, 10_000_000) if RIGHT in self.queues else (2, 50_000_000)
        return min(period // parts, most) + _ROUNDING if (period := self.period) else _FIRST_TOLERANCE

    def _restart_matcher(self) -> None:
        """A new matcher is the one way to change the tolerance or empty its queues on every distribution."""
        self._slop, matched = self.tolerance, self.inputs.matched
        self._match = self._matcher(len(matched), self._slop / SECOND, self._on_match)
        waiting = [(index, each) for index, topic in enumerate(matched) for each in self.queues[topic]]
        for index, arrival in sorted(waiting, key=lambda entry: entry[1].stamp):
            if arrival.message is not None:
                self._match(index, arrival)

    def _on_match(self, *group: Arrival) -> None:
        if any(each.message is None for each in group):
            return
        first, (epoch, last) = group[0], self._matched
        self._matched = epoch + (first.stamp <= last), first.stamp
        time, size = max(each.time for each in group), sum(each.size for each in group)
        frame = Bundle(first.stamp, first.header.frame_id, {}, time, size, self._matched[0])
        for topic, arrival in zip(self.inputs.matched, group, strict=True):
            while self.queues[topic][0] is not arrival:
                self.queues[topic].discard()
            frame.messages[topic] = self.queues[topic].take()
        self._frames.append(frame)

    def _wait(self, frame: Bundle) -> float:
        """Seconds that the oldest frame may wait. A pass's first frame has no interval to wait for."""
        if self._frames.overflows() or not self._before[0] == frame.epoch == self._frames[-1].epoch:
            return -math.inf
        waits = [
            wait for topic, wait in self.inputs.streams.items() if _lags(self._streams[topic], frame.stamp)
        ]
        if self.inputs.flow and _lags(self.queues[FLOW], frame.stamp - self.tolerance):
            waits.append(_WAIT_FOR_FLOW)
        if self.inputs.flow and all(len(queue.intervals) < 2 for queue in self.queues.values()):
            waits.append(_WAIT_FOR_PERIOD)
        return max(waits, default=-math.inf)

    def _complete(self, frame: Bundle, now: float) -> Bundle:
        (epoch, earlier), self._before = self._before, (frame.epoch, frame.stamp)
        frame.time = now  # its wait for a late input is no sign of overload
        frame.messages |= self._latest
        for topic, queue in self._streams.items():
            frame.messages[topic] = [queue.take() for each in list(queue) if each.stamp <= frame.stamp]
        if epoch != frame.epoch:
            self._flow_end, self._shift = frame.stamp, 0
            return frame
        frame.follows = earlier + self._shift
        if self.inputs.flow:
            self._link_flow(frame, earlier)
        frame.stamp += self._shift
        return frame

    def _link_flow(self, frame: Bundle, earlier: int) -> None:
        """Flow is stamped with its later frame, and does not say which frame it starts from.

        So it is used only if the frame before is one period back, and has the stamp of the flow before: a
        flow that follows a gap may span it. A frame without flow goes on: the next flow needs its depth.
        """
        flows, period, slop = self.queues[FLOW], self.period, self.tolerance
        while flows and flows[0].stamp < frame.stamp - slop:
            self._flow_end = max(self._flow_end, flows[0].stamp)
            flows.discard()
        if not flows or flows[0].stamp > frame.stamp + slop:
            return
        start, self._flow_end = self._flow_end, frame.stamp
        if RIGHT not in self.queues:  # the frame has no image, whose stamp the flow has
            self._shift = flows[0].stamp - frame.stamp
        if period and frame.stamp - earlier < 1.5 * period and abs(start - earlier) <= slop:
            frame.messages[FLOW] = flows.take()
        else:
            flows.discard()


def _lags(queue: TopicQueue, stamp: int) -> bool:
    return not queue or queue[-1].stamp < stamp


def _arrival(message: Any, now: float) -> Arrival:
    # A DisparityImage has two headers, and some publishers fill in only the inner one.
    body = getattr(message, "image", message)
    header = message.header if nanoseconds(message.header.stamp) or message.header.frame_id else body.header
    if hasattr(body, "point_step"):
        check_points(body.width * body.height)
    elif hasattr(body, "width"):
        check_pixels(body.width, body.height)
    return Arrival(header, nanoseconds(header.stamp), now, message, len(getattr(body, "data", ())))
