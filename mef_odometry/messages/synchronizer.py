"""From messages as they come to bundles, one for each frame. Cheap: nothing is decoded here."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import islice
from typing import Any

from mef_odometry.messages.buffers import check_pixels, check_points, naming
from mef_odometry.messages.masks import Masks
from mef_odometry.messages.pairing import Matcher, Pairing, nearest_matcher
from mef_odometry.messages.queues import Arrival, Bundle, Queue, TopicQueue
from mef_odometry.messages.stamps import SECOND, header_of, nanoseconds
from mef_odometry.messages.topics import FLOW, MASK, RIGHT, Inputs

STREAM_LENGTH = 4096
_STREAM_SILENCE = 0.5  # seconds after which no frame waits for a stream
# Seconds. Fast DDS resends a lost message at the sender's next heartbeat, which by default is up to 3 s away.
_WAIT_FOR_FLOW = 3.5
_WAIT_FOR_PERIOD = 0.5


class Synchronizer:
    """Not thread-safe. `names` are the topics' full names, for the user. Times are on any steady clock."""

    def __init__(
        self, inputs: Inputs, names: Mapping[str, str] | None = None, matcher: Matcher = nearest_matcher
    ) -> None:
        self.inputs = inputs
        self.names = {topic: (names or {}).get(topic, topic) for topic in inputs.all}
        self.received = dict.fromkeys(inputs.all, 0)
        self.dropped: Counter[str] = Counter()
        """Messages that are `duplicate`, `late` or `unpaired`, and frames with `no_camera_info`."""
        self.queues = {topic: TopicQueue(self.dropped) for topic in (*inputs.matched, *[FLOW] * inputs.flow)}
        """Of the topics that come at the frames' rate."""
        # Their losses are not counted: the node hands readings over at once, and the odometry names gaps.
        self._streams = {topic: TopicQueue(Counter(), STREAM_LENGTH) for topic in inputs.streams}
        self.waits = dict(inputs.streams)
        """Seconds that a frame waits for each stream. They may be changed."""
        self.masks = Masks()
        self._all_queues = {**self.queues, **self._streams, MASK: self.masks.queue}
        self._latest: dict[str, Any] = {}
        self._frames: Queue[Bundle] = Queue(self.dropped)  # matched, and waiting for the other inputs
        self._matched: tuple[int, float] = 0, -math.inf  # the epoch and the stamp of the last such frame
        self._before: tuple[int, int] = -1, 0  # the same of the last frame that was handed out
        self._flow_end = 0  # the stamp at which the flow before ended
        self._shift = 0  # from a frame's own stamp to its flow's
        self.pairing = Pairing(inputs, self.queues, matcher, self._on_frame)

    @property
    def is_waiting(self) -> bool:
        """Whether a matched frame still lacks another input."""
        return bool(self._frames)

    def put(self, topic: str, message: Any, now: float) -> list[Bundle]:
        """The frames that are complete with this message. Raises InputError for one that is too large."""
        self.received[topic] += 1
        if topic in self.inputs.latest:
            self._latest[topic] = message
            return self.poll(now)
        with naming(self.names[topic]):
            arrival = _arrival(message, now)
        joined = self._all_queues[topic].put(arrival)
        if joined and topic in self.inputs.matched:
            self.pairing.put(topic, joined)
        return self.poll(now)

    def poll(self, now: float = math.inf) -> list[Bundle]:
        """The frames that need wait no longer. Call it now and then, and at the end."""
        self.pairing.release(now)
        ready, calibrated = [], len(self._latest) == len(self.inputs.latest)
        while not calibrated and self._frames.overflows():
            self._frames.drop("no_camera_info")
        while calibrated and self._frames and now - self._frames[0].time >= self._wait(self._frames[0]):
            ready.append(self._complete(self._frames.popleft(), now))
        return ready

    def _on_frame(self, group: dict[str, Arrival]) -> None:
        first, (epoch, last) = group[self.inputs.matched[0]], self._matched
        self._matched = epoch + (first.stamp <= last), first.stamp
        time, size = max(each.time for each in group.values()), sum(each.size for each in group.values())
        messages = {topic: self.queues[topic].take() for topic in group}
        self._frames.append(Bundle(first.stamp, first.frame_id, messages, time, size, self._matched[0]))

    def _wait(self, frame: Bundle) -> float:
        """Seconds that the oldest frame may wait. A pass's first frame has no interval to wait for."""
        if self._frames.overflows() or frame.epoch != self._frames[-1].epoch:
            return -math.inf
        waits = [self.masks.wait(frame.stamp, self.pairing.tolerance)] if self.inputs.mask else []
        if self._before[0] != frame.epoch:
            return max(waits, default=-math.inf)
        waits += [
            self.waits[topic]
            for topic, queue in self._streams.items()
            for stamp, time in islice(reversed(queue.recent), 1)
            if stamp < frame.stamp and frame.time - time < _STREAM_SILENCE
        ]
        if self.inputs.flow and _lags(self.queues[FLOW], frame.stamp - self.pairing.tolerance):
            waits.append(_WAIT_FOR_FLOW)
        if self.inputs.flow and all(len(queue.intervals) < 2 for queue in self.queues.values()):
            waits.append(_WAIT_FOR_PERIOD)
        return max(waits, default=-math.inf)

    def _complete(self, frame: Bundle, now: float) -> Bundle:
        (epoch, earlier), self._before = self._before, (frame.epoch, frame.stamp)
        frame.time = now  # its wait for a late input is no sign of overload
        frame.messages |= self._latest
        if self.inputs.mask and (mask := self.masks.take(frame.stamp, self.pairing.tolerance)) is not None:
            frame.messages[MASK] = mask
        for topic, queue in self._streams.items():
            end = frame.stamp + round(self.inputs.streams[topic] * SECOND)
            frame.messages[topic] = [queue.take() for each in list(queue) if each.stamp <= end]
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
        flows, period, slop = self.queues[FLOW], self.pairing.period, self.pairing.tolerance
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
    body, header = getattr(message, "image", message), header_of(message)
    if hasattr(body, "point_step"):
        check_points(body.width * body.height)
    elif hasattr(body, "width"):
        check_pixels(body.width, body.height)
    return Arrival(header.frame_id, nanoseconds(header.stamp), now, message, len(getattr(body, "data", ())))
