"""Gives each frame its flow message, but only where that flow surely starts at the frame before."""

from collections import Counter, deque

from mef_odometry.messages.bundle import Arrival, Bundle, overflows
from mef_odometry.messages.topics import FLOW

_WAIT_FOR_FLOW = 3.5  # seconds: Fast DDS may take 3 to resend a large message that was lost
_WAIT_FOR_PERIOD = 0.5


class FlowLink:
    """Flow is stamped with its later frame, and does not say which frame it starts from.

    So it is used only if the frame before is one period back, and has the stamp of the flow message before:
    a flow that follows a gap may span it. A frame without usable flow still goes on, because the next flow
    needs its depth.

    With `restamp`, the frames have no image, and take the flow's stamp, which is the image's.
    """

    def __init__(self, dropped: Counter[str], restamp: bool) -> None:
        self._dropped, self._restamp = dropped, restamp
        self._frames: deque[Bundle] = deque()
        self._flows: deque[Arrival] = deque()
        self._last: tuple[int, int] | None = None  # the epoch and the stamp of the frame before
        self._reached = 0  # the stamp at which the flow before ended
        self._offset = 0  # of the last frame's stamp, from the one that it came with

    def add_frame(self, bundle: Bundle) -> None:
        self._frames.append(bundle)

    def add_flow(self, arrival: Arrival) -> None:
        self._flows.append(arrival)
        while overflows(self._flows):
            self._drop_flow()

    def forget_flows(self) -> None:
        while self._flows:
            self._drop_flow()

    def ready(self, now: float, period: int | None, settled: bool, slop: int) -> list[Bundle]:
        """The frames that need wait no longer. `settled` says that the period rests on several intervals."""
        done = []
        while self._frames:
            frame = self._frames[0]
            if self._last and self._last[0] == frame.epoch:
                gone = overflows(self._frames) or self._frames[-1].epoch != frame.epoch
                patience = _WAIT_FOR_FLOW if not self._has_flow_from(frame.stamp - slop) else 0.0
                if not gone and now - frame.time < max(patience, 0.0 if settled else _WAIT_FOR_PERIOD):
                    break
                self._link(frame, self._last[1], period, slop)
            else:
                self._reached, self._offset = frame.stamp, 0
            self._last = frame.epoch, frame.stamp
            frame.stamp += self._offset
            done.append(self._frames.popleft())
        return done

    def _has_flow_from(self, stamp: int) -> bool:
        return bool(self._flows) and self._flows[-1].stamp >= stamp

    def _link(self, frame: Bundle, earlier: int, period: int | None, slop: int) -> None:
        while self._flows and self._flows[0].stamp < frame.stamp - slop:
            self._reached = max(self._reached, self._drop_flow().stamp)
        if not (self._flows and self._flows[0].stamp <= frame.stamp + slop):
            return
        start, self._reached = self._reached, frame.stamp
        follows = earlier + self._offset
        if self._restamp:
            self._offset = self._flows[0].stamp - frame.stamp
        if period and frame.stamp - earlier < 1.5 * period and abs(start - earlier) <= slop:
            frame.messages[FLOW], frame.follows = self._flows.popleft().message, follows
        else:
            self._drop_flow()

    def _drop_flow(self) -> Arrival:
        self._dropped["unpaired"] += 1
        return self._flows.popleft()
