"""Input that could give a wrong speed with a tight covariance. The node names the cause, once."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from mef_odometry.simulation import faults
from test.ros.drives import drive, encoded, frames, street, true_speed
from test.ros.harness import twist_of

COUNT = 16
CASES = {
    "a late stamp": (faults.Fault(partial(faults.late_stamp, at=8, before_next=0.002)), "stamps"),
    "jitter": (faults.Fault(partial(faults.stamp_jitter, most=0.02)), "stamps"),
    "a frozen camera": (faults.Fault(partial(faults.frozen_camera, first=8, count=4)), "frozen"),
    "one repeated frame": (faults.Fault(partial(faults.frozen_camera, first=8, count=1)), "frozen"),
    "frozen for good": (faults.Fault(partial(faults.frozen_camera, first=8, count=None)), "frozen"),
    "an old right image": (faults.Fault(faults.old_right_image), "not in step"),
    "another image size": (faults.Fault(rig=faults.other_image_size), "principal point"),
    "millimetres": (faults.Fault(rig=faults.baseline_unit), "baseline"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_true_speed_lies_within_the_covariance_or_there_is_no_pose(start, name):
    node, (fault, cause) = start(max_latency=10), CASES[name]
    faulty = fault.apply(replace(drive().recording, frames=lambda: iter(frames()[:COUNT])))
    for count, messages in enumerate(encoded("stereo", faulty.rig, faulty.frames()), start=1):
        node.send(messages)
        node.wait(
            lambda n=count: len(node.odom) + int(node.values["dropped_refused"]) >= n, "the frame's end"
        )
    node.wait_for_warning(cause)
    assert (
        len([line for line in node.log.splitlines() if "WARN" in line and "No message on" not in line]) == 1
    ), node.log
    for index, message in enumerate(node.odom[1:], start=1):
        error = abs(twist_of(message)[0] - true_speed(index))
        assert error < 5 * np.sqrt(message.twist.covariance[0]) + 0.05 * true_speed(index)


def test_identical_pictures_from_the_start_are_a_standstill(start):
    node = start()
    node.track(street(1, start=0.1 * index)[0] for index in range(COUNT))
    node.wait_for_values(state="tracking", frames=COUNT)
    assert np.abs(twist_of(node.odom[-1])).max() < 1e-3
    assert "frozen" not in node.log
