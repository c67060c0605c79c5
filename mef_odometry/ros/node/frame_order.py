"""Puts the frames of a rig's cameras into the order of their stamps."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from mef_odometry.messages.queues import Bundle, Queue
from mef_odometry.messages.stamps import SECOND
from mef_odometry.ros.node.activity import SILENCE
from mef_odometry.settings.node import MAX_SENSOR_DELAY

_ONE_TRIGGER = SECOND // 10_000  # at 1 rad/s and a focal length of 1,000 px, the image moves by 0.1 px in it
_JITTER = SECOND // 50  # by which a stamp may be earlier than its rate says, as when stamped on arrival
_INTERVALS = 8  # that a camera's rate is taken from
_MISSES = 3  # frames in a row that are dropped, before their camera is named
_OTHER_CLOCK = round(MAX_SENSOR_DELAY * SECOND)  # further behind than any frame may be waited for


@dataclass
class Moment:
    """The frames that have one stamp, by their cameras' names."""

    stamp: int
    """Nanoseconds."""
    epoch: int
    """Grows by one each time that the rig's stamps start again, as when a bag loops."""
    time: float
    """When its turn had come, on the steady clock."""
    bundles: dict[str, Bundle] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(bundle.size for bundle in self.bundles.values())


class _Lane:
    """One camera's frames that wait, and when its next one is due."""

    def __init__(self, dropped: Counter[str]) -> None:
        self.waiting: Queue[Bundle] = Queue(dropped)
        self.is_awaited, self.heard = True, -math.inf
        self.epoch: int | None = None
        """The camera's own, of its last frame that has left."""
        self.misses, self.lead = 0, 0.0
        """Frames in a row that were dropped, and the seconds by which the last was ahead of the others."""
        self._newest: int | None = None
        self._intervals: deque[int] = deque(maxlen=_INTERVALS)

    def put(self, bundle: Bundle) -> None:
        if self._newest is not None and bundle.stamp > self._newest:
            self._intervals.append(bundle.stamp - self._newest)
        self._newest, self.heard = bundle.stamp, bundle.time
        self.waiting.append(bundle)

    def take(self) -> Bundle:
        self.epoch, self.misses = self.waiting[0].epoch, 0
        return self.waiting.popleft()

    def drop(self, lead: float) -> None:
        self.epoch, self.misses, self.lead = self.waiting[0].epoch, self.misses + 1, lead
        self.waiting.drop("stray" if lead > 0 else "late")

    @property
    def period(self) -> int:
        """Nanoseconds, or 0 while it is unknown."""
        return min(self._intervals, default=0)

    def may_precede(self, stamp: int) -> bool:
        """Whether a frame that has not come yet may belong before this stamp, or to it."""
        if self.waiting or not self.is_awaited:
            return False
        if self._newest is None:
            return True
        return self._newest + self.period - min(_JITTER, self.period // 5) <= stamp + _ONE_TRIGGER


class FrameOrder:
    """A frame waits only while another camera's next one may be earlier, and at most `max_delay` seconds.

    A camera that was waited for in vain holds nothing up until it is in time again. One on another clock is
    left out. `dropped` has each camera's counter, with the first camera first.
    """

    def __init__(self, dropped: Mapping[str, Counter[str]]) -> None:
        self.max_delay = 0.0
        self._lanes = {name: _Lane(counter) for name, counter in dropped.items()}
        self._stamp: int | None = None  # of the last moment, and when that left
        self._time, self._epoch = 0.0, 0

    @property
    def is_waiting(self) -> bool:
        return any(lane.waiting for lane in self._lanes.values())

    def put(self, name: str, bundle: Bundle, now: float) -> None:
        bundle.time = now
        self._lanes[name].put(bundle)

    def poll(self, now: float) -> list[Moment]:
        """The frames whose turn has come. Call it when all messages that wait have been received."""
        moments = []
        while self.is_waiting:
            self._drop_late(now)
            if moment := self._next(now):
                moments.append(moment)
            elif not (self._drop_ahead(now) or self._follow_rewind(now)):
                break
        return moments

    def is_in_step(self, name: str) -> bool:
        """Whether the camera's last frame has found its place."""
        return not self._lanes[name].misses

    def problem(self, name: str, now: float) -> str | None:
        """Why a camera's frames are dropped. A delay and a clock that is behind look alike."""
        lane = self._lanes[name]
        if lane.misses < _MISSES or now - lane.heard > SILENCE:
            return None
        side = "ahead of" if lane.lead > 0 else "behind"
        found = (
            f"This camera's stamps are {abs(lane.lead):.2f} s {side} those of the other cameras' frames that "
            "come at the same time, so it is left out."
        )
        if (needed := math.ceil(10 * abs(lane.lead) + 1) / 10) > MAX_SENSOR_DELAY:
            return f"{found} Stamp all cameras from one clock."
        return f"{found} If they have one clock, one is slow to deliver: set max_camera_delay to {needed:g}."

    def _is_behind(self, lane: _Lane) -> bool:
        return bool(lane.waiting) and self._stamp is not None and lane.waiting[0].stamp <= self._stamp

    def _has_rewound(self, lane: _Lane) -> bool:
        return self._is_behind(lane) and lane.epoch not in (None, lane.waiting[0].epoch)

    def _lead(self, bundle: Bundle) -> float:
        """Seconds by which it is ahead of the stamp that the last moment's camera had when it came."""
        assert self._stamp is not None
        return (bundle.stamp - self._stamp) / SECOND - (bundle.time - self._time)

    def _drop_late(self, now: float) -> None:
        first = next(iter(self._lanes.values()))
        if self._stamp is None and first.waiting:  # of two clocks, the first camera's counts
            self._stamp, self._time = first.waiting[0].stamp - _OTHER_CLOCK, now
        for lane in self._lanes.values():
            while self._is_behind(lane) and not self._has_rewound(lane):
                assert self._stamp is not None
                if now - self._time > SILENCE and self._stamp - lane.waiting[0].stamp > _OTHER_CLOCK:
                    self._start_again()  # the cameras that had the other clock have all stopped
                else:
                    lane.drop(min(self._lead(lane.waiting[0]), 0))
                    lane.is_awaited = -lane.lead <= self.max_delay

    def _heads(self) -> dict[str, Bundle]:
        """Each camera's oldest frame that is not in the past."""
        lanes = self._lanes.items()
        return {name: lane.waiting[0] for name, lane in lanes if lane.waiting and not self._is_behind(lane)}

    def _next(self, now: float) -> Moment | None:
        if not (heads := self._heads()):
            return None
        earliest = min(heads, key=lambda name: heads[name].stamp)
        stamp = heads[earliest].stamp
        if missing := [lane for lane in self._lanes.values() if lane.may_precede(stamp)]:
            near = [name for name, each in heads.items() if each.stamp - stamp <= self.max_delay * SECOND]
            if not any(self._is_overdue(name, now) for name in near) or self._is_ahead(earliest, now):
                return None
            for lane in missing:
                lane.is_awaited = False
        moment = Moment(stamp, self._epoch, now)
        for name, head in heads.items():
            if head.stamp - stamp <= _ONE_TRIGGER:
                moment.bundles[name], self._lanes[name].is_awaited = self._lanes[name].take(), True
        self._stamp, self._time = stamp, heads[earliest].time
        return moment

    def _is_overdue(self, name: str, now: float) -> bool:
        waiting = self._lanes[name].waiting
        return now - waiting[0].time >= self.max_delay or waiting.overflows()

    def _is_ahead(self, name: str, now: float) -> bool:
        """Whether its oldest frame would make those of a camera that still sends all late."""
        lane = self._lanes[name]
        others = [each for each in self._lanes.values() if each is not lane and each.is_awaited]
        if self._stamp is None or not any(now - each.heard < SILENCE for each in others):
            return False
        return self._lead(lane.waiting[0]) > max(self.max_delay, 2.5 * lane.period / SECOND)

    def _drop_ahead(self, now: float) -> bool:
        for name, head in self._heads().items():
            if self._is_overdue(name, now) and self._is_ahead(name, now):
                self._lanes[name].drop(self._lead(head))
                return True
        return False

    def _follow_rewind(self, now: float) -> bool:
        """The stamps start again if those of all cameras that still send have gone back."""
        rewound = [name for name, lane in self._lanes.items() if self._has_rewound(lane)]
        if not rewound:
            return False
        name = min(rewound, key=lambda each: self._lanes[each].waiting[0].time)
        lane = self._lanes[name]
        others = [each for key, each in self._lanes.items() if key not in rewound and each.is_awaited]
        if others and not self._is_overdue(name, now):
            return False
        if any(each.heard > lane.waiting[0].time for each in others):
            lane.drop(min(self._lead(lane.waiting[0]), 0))
        else:
            self._start_again()
        return True

    def _start_again(self) -> None:
        self._stamp, self._epoch = None, self._epoch + 1
