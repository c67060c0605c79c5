"""In which order a rig's frames are tracked, and how long they wait. On a simulated clock."""

from collections import Counter

import numpy as np
import pytest

from mef_odometry.messages.queues import Bundle
from mef_odometry.ros.node.frame_order import FrameOrder

BOUND, TICK = 0.3, 0.01


def camera(start, end, rate=15, delay=0.02, clock=0.0, epoch=0):
    """The time of arrival, the stamp and the epoch of each frame."""
    return [(time + delay, 100 + time + clock, epoch) for time in np.arange(start, end - 1e-9, 1 / rate)]


class Run:
    def __init__(self, **cameras):
        self.dropped = {name: Counter() for name in cameras}
        self.order, self.moments = FrameOrder(self.dropped), []
        self.order.max_delay = BOUND
        events = [(time, name, *rest) for name, frames in cameras.items() for time, *rest in frames]
        self.end = max(events)[0] + BOUND + 2 * TICK
        for now, name, stamp, epoch in sorted(events + [(t, "", 0, 0) for t in np.arange(0, self.end, TICK)]):
            if name:
                self.order.put(name, Bundle(round(stamp * 1e9), name, {}, now, epoch=epoch), now)
            self.moments += self.order.poll(now)
        keys = [(each.epoch, each.stamp) for each in self.moments]
        assert keys == sorted(set(keys))
        assert self.waits().max() <= BOUND + TICK + 1e-9
        for name, frames in cameras.items():
            assert len(self.waits(name)) + self.dropped[name].total() == len(frames)

    def waits(self, only=None):
        found = [(each, *pair) for each in self.moments for pair in each.bundles.items()]
        return np.array([each.time - bundle.time for each, name, bundle in found if only in (None, name)])

    def problem(self, name):
        return self.order.problem(name, self.end)


def test_a_single_camera_never_waits_and_its_loop_is_a_new_epoch():
    run = Run(only=camera(0, 1) + camera(1, 2, clock=-1, epoch=1))
    assert not run.waits().any()
    assert [each.epoch for each in run.moments] == [0] * 15 + [1] * 15


def test_the_frames_of_a_common_trigger_come_together():
    run = Run(front=camera(0, 2, delay=0.1), rear=camera(0, 2, clock=2e-5))
    assert [list(each.bundles) for each in run.moments] == [["front", "rear"]] * 30


@pytest.mark.parametrize(("rate", "delay"), [(15, 0.02), (30, 0.2), (6, 0.15), (11, 0.0)])
def test_own_rates_and_delays_lose_no_frame(rate, delay):
    run = Run(front=camera(0, 4), rear=camera(0.03, 4, rate, delay), side=camera(0.01, 4, 10, 0.05))
    assert not any(run.dropped.values())


def test_a_frame_does_not_wait_for_a_camera_whose_next_one_is_later():
    assert not Run(front=camera(0, 2), rear=camera(0.033, 2)).waits()[4:].any()


@pytest.mark.parametrize("silent", ["front", "rear"])
def test_a_silent_camera_is_waited_for_once_and_joins_again(silent):
    cameras = {"front": camera(0, 6, delay=0.1), "rear": camera(0, 6, delay=0.1)}
    cameras[silent] = camera(1, 2, delay=0.15) + camera(4, 6, delay=0.15)
    run = Run(**cameras)
    waits = run.waits(*set(cameras) - {silent})
    assert not (waits[6:15].any() or waits[36:60].any())
    assert run.dropped[silent] == {"late": 2}
    assert len(run.moments[-1].bundles) == 2


def test_a_camera_that_is_too_slow_holds_nothing_up_and_is_named_with_the_wait_that_it_needs():
    run = Run(front=camera(0, 4), rear=camera(0.03, 3.5, delay=0.62))
    assert not (run.waits("front")[6:].any() or run.waits("rear").size or run.problem("front"))
    assert "0.60 s behind" in run.problem("rear")
    assert "max_camera_delay to 0." in run.problem("rear")


@pytest.mark.parametrize("since", [0, 1])
@pytest.mark.parametrize(("clock", "words"), [(37, "37.00 s ahead of"), (-37, "37.00 s behind")])
def test_a_camera_on_another_clock_is_left_out(since, clock, words):
    run = Run(front=camera(0, 4), rear=camera(0, since) + camera(since, 3.5, clock=clock, epoch=clock < 0))
    assert (len(run.waits("front")), len(run.waits("rear"))) == (60, 15 * since)
    assert words in run.problem("rear")
    assert "one clock" in run.problem("rear")


@pytest.mark.parametrize("clock", [37, -37])
def test_a_camera_on_another_clock_takes_over_when_the_others_have_stopped(clock):
    run = Run(front=camera(0, 2), rear=camera(0, 6, clock=clock))
    assert len(run.waits("rear")) > 25
    assert not run.problem("rear")


def test_a_loop_of_all_cameras_is_one_new_epoch():
    looped = {"clock": -2, "epoch": 1}
    run = Run(
        front=camera(0, 2) + camera(2, 4, **looped),
        rear=camera(0.03, 2, 10, 0.1) + camera(2.03, 4, 10, 0.1, **looped),
    )
    assert Counter(each.epoch for each in run.moments) == {0: 50, 1: 50}
