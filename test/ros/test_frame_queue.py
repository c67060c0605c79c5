"""Bursts are worked off; lasting overload drops the oldest frames. On a simulated clock."""

from collections import Counter

import numpy as np
import pytest

from mef_odometry.messages.queues import QUEUE_LENGTH, Bundle
from mef_odometry.ros.node.frame_queue import FrameQueue


def simulate(arrivals, seconds_per_frame, run=1, max_latency=1.0):
    """The frames that get their turn, how long each has waited, and the number dropped."""
    dropped, coming, now, taken = Counter(), list(enumerate(arrivals)), 0.0, []
    queue = FrameQueue(run, dropped)
    while coming or queue:
        while coming and coming[0][1] <= now:
            index, time = coming.pop(0)
            queue.put([Bundle(index, "", {}, time)])
        assert len(queue) <= QUEUE_LENGTH
        if queue:
            bundle = queue.take(now, max_latency)
            taken.append((bundle.stamp, now - bundle.time))
            now += seconds_per_frame
            queue.idle_since = now
        else:
            now = coming[0][1]
    return *np.transpose(taken), dropped["overload"]


def test_a_burst_loses_nothing():
    frames, _, dropped = simulate([0.0] * 20 + list(np.arange(1, 50) / 10), 0.03)
    assert frames.tolist() == list(range(69))
    assert dropped == 0


@pytest.mark.parametrize("overload", [1.5, 3, 10])
def test_under_lasting_overload_the_wait_is_bounded_and_then_shrinks(overload):
    frames, waits, dropped = simulate(np.arange(3000) * 0.02 / overload, 0.02)
    assert len(frames) + dropped == 3000
    assert waits.max() <= 1
    assert waits[-100:].max() <= 0.02
    assert frames[-1] == 2999


def test_after_overload_a_burst_is_welcome_again():
    frames, _, _ = simulate([*np.arange(1000) * 0.005, *[20.0] * 20], 0.02)
    assert frames[-20:].tolist() == list(range(1000, 1020))


def test_a_moments_pause_in_the_overload_does_not_bring_the_long_wait_back():
    arrivals = np.arange(4000) * 0.005
    _, waits, _ = simulate(arrivals + 0.05 * (arrivals // 2), 0.02)
    assert waits[-500:].max() < 0.1


def test_flow_keeps_its_earlier_frame_under_overload():
    frames, _, dropped = simulate(np.arange(1000) * 0.005, 0.02, run=2)
    gaps = np.diff(frames) > 1
    assert dropped > 500
    assert not (gaps[:-1] & gaps[1:]).any()
