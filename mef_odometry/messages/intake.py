"""From messages as they come to bundles, one for each frame. Cheap: nothing is decoded here."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any

from mef_odometry.messages import topics
from mef_odometry.messages.buffers import check_pixels, check_points, naming
from mef_odometry.messages.bundle import Arrival, Bundle, overflows
from mef_odometry.messages.flow_link import FlowLink
from mef_odometry.messages.pairer import MakePairer, NearestPairer
from mef_odometry.messages.pairing import Pairing, tolerance
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.messages.timeline import Timeline
from mef_odometry.settings.odometry import Settings

_STALLED_AFTER = 5  # messages without a frame


class Intake:
    """Takes the messages of `topics.input_topics(settings)`. Not thread-safe.

    `names` gives the topics' full names, for what is said to the user. Times are seconds on any steady clock.
    """

    def __init__(
        self,
        settings: Settings,
        names: Mapping[str, str] | None = None,
        make_pairer: MakePairer = NearestPairer,
    ) -> None:
        self.received = dict.fromkeys(topics.input_topics(settings), 0)
        """The number of messages on each topic."""
        self.dropped: Counter[str] = Counter()
        """Messages by cause: `duplicate`, `late` or `unpaired`; and frames with `no_camera_info`."""
        self._names = {topic: (names or {}).get(topic, topic) for topic in self.received}
        self._stereo = settings.input == "stereo"
        self._infos: dict[str, Any] = dict.fromkeys(topics.INFOS[settings.input])
        self._timelines = {
            topic: Timeline(self.dropped) for topic in self.received if topic not in self._infos
        }
        self._pairing = Pairing(topics.paired_topics(settings), make_pairer, self.dropped)
        self._flow = (
            FlowLink(self.dropped, restamp=not self._stereo) if topics.FLOW in self.received else None
        )
        self._held: deque[Bundle] = deque()
        self._unmatched = dict.fromkeys(self._timelines, 0)
        self._epoch = 0
        self._last: int | None = None

    def add(self, topic: str, message: Any, now: float) -> list[Bundle]:
        """The frames that are complete with this message. Raises InputError for one that is too large."""
        self.received[topic] += 1
        if topic in self._infos:
            self._infos[topic] = message
            for bundle in self._held:  # only now complete, so their wait for a turn starts here
                bundle.time = now
            return self.poll(now)
        jumped, arrivals = self._timelines[topic].add(self._arrival(topic, message, now))
        self._unmatched[topic] += len(arrivals)
        if self._flow and topic == topics.FLOW:
            if jumped:
                self._flow.forget_flows()
            for arrival in arrivals:
                self._flow.add_flow(arrival)
            return self.poll(now)
        if jumped:
            self._pairing.forget(topic)
        for arrival in arrivals:
            for bundle in self._pairing.add(topic, arrival, self._tolerance):
                self._accept(bundle)
        return self.poll(now)

    def poll(self, now: float = math.inf) -> list[Bundle]:
        """The frames that have waited long enough for their flow. Call it now and then, and at the end."""
        if self._flow:
            settled = any(len(timeline.intervals) > 1 for timeline in self._timelines.values())
            self._held += self._flow.ready(now, self._period, settled, self._tolerance)
        if any(info is None for info in self._infos.values()):
            while overflows(self._held):
                self._held.popleft()
                self.dropped["no_camera_info"] += 1
            return []
        ready, self._held = list(self._held), deque()
        for bundle in ready:
            bundle.messages.update(self._infos)
            if topics.FLOW in bundle.messages:
                self._unmatched[topics.FLOW] = 0
        return ready

    def problem(self, final: bool = False) -> str | None:
        """Why messages give no frames, if they give none: the cause, the fix, and each topic's count.

        A few messages without a frame are normal, unless they are the `final` ones.
        """
        after = 1 if final else _STALLED_AFTER
        cause = self._silence() or self._frozen_stamps() or self._sparse_flow(after) or self._offset(after)
        counts = ", ".join(f"{self._names[topic]}: {count}" for topic, count in self.received.items())
        return f"{cause} Messages: {counts}." if cause else None

    def _silence(self) -> str | None:
        silent = ", ".join(self._names[topic] for topic, count in self.received.items() if not count)
        return f"No message on {silent}. Check the name and the publisher." if silent else None

    def _frozen_stamps(self) -> str | None:
        for topic, timeline in self._timelines.items():
            if timeline.repeats >= _STALLED_AFTER:
                return f"The stamps on {self._names[topic]} stand still. Give each message its own time."
        return None

    def _sparse_flow(self, after: int) -> str | None:
        period = self._timelines[topics.FLOW].period if self._flow else None
        if not (period and self._period and period > 1.5 * self._period):
            return None
        if self._unmatched[topics.FLOW] < after:
            return None
        return (
            f"{self._names[topics.FLOW]} comes at {SECOND / period:.3g} Hz and the frames at "
            f"{SECOND / self._period:.3g} Hz, so it is unknown which frame a flow starts from. Send only the "
            "frames that the flow was computed on."
        )

    def _offset(self, after: int) -> str | None:
        first, *others = self._timelines
        for topic in others:
            stalled = [topic] if topic == topics.FLOW else [first, topic]
            if self._timelines[first].recent and min(map(self._unmatched.__getitem__, stalled)) >= after:
                offset = self._timelines[topic].offset_from(self._timelines[first])
                return (
                    f"Nothing pairs: the stamps of {self._names[topic]} have an offset of "
                    f"{offset / 1e6:+.1f} ms from those of {self._names[first]}, and at most "
                    f"{self._tolerance / 1e6:.1f} ms is accepted. Give the messages of one frame the same "
                    "stamp, from one clock, and publish them at the same rate."
                )
        return None

    def _arrival(self, topic: str, message: Any, now: float) -> Arrival:
        body = message.image if topic == topics.DISPARITY else message
        with naming(self._names[topic]):
            if topic == topics.CORRESPONDENCES:
                check_points(body.width * body.height)
            elif hasattr(body, "width"):
                check_pixels(body.width, body.height)
        # A DisparityImage has two headers, and some publishers fill in only the inner one.
        header = (
            message.header if nanoseconds(message.header.stamp) or message.header.frame_id else body.header
        )
        return Arrival(header, nanoseconds(header.stamp), now, message, len(body.data))

    def _accept(self, bundle: Bundle) -> None:
        if self._last is not None and bundle.stamp <= self._last:
            self._epoch += 1
        elif topics.CORRESPONDENCES in bundle.messages:
            bundle.follows = self._last
        bundle.epoch, self._last = self._epoch, bundle.stamp
        self._unmatched.update(dict.fromkeys(bundle.messages, 0))
        if self._flow:
            self._flow.add_frame(bundle)
        else:
            self._held.append(bundle)

    @property
    def _period(self) -> int | None:
        """The shortest of the topics' periods, once each topic that is in every frame has one."""
        periods = {topic: timeline.period for topic, timeline in self._timelines.items()}
        if any(period is None for topic, period in periods.items() if topic != topics.FLOW):
            return None
        return min(period for period in periods.values() if period)

    @property
    def _tolerance(self) -> int:
        return tolerance(self._period, self._stereo)
