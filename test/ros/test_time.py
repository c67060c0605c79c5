"""Stamps that are offset, repeated, missing or go back."""

import numpy as np
import pytest

from test.ros.drives import delay, street, true_position, true_speed, without
from test.ros.harness import stamps_of, twist_of


@pytest.fixture(scope="module")
def shared_node(start_for_module):
    return start_for_module()


def test_camera_info_that_comes_once_with_stamp_0_is_kept(start):
    node, infos = start(), without(street(1)[0], "left/image_rect", "right/image_rect")
    assert stamps_of(infos.values()) == [0, 0]
    node.send(infos)
    node.track(without(frame, *infos) for frame in street(5, start=1_700_000_000))
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def test_right_stamps_that_are_2_ms_late_pair(node):
    frames = street(5, start=node.start)
    for frame in frames:
        delay(frame["right/image_rect"], 0.002)
    assert stamps_of(node.track(frames)) == stamps_of(frame["left/image_rect"] for frame in frames)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(4), abs=0.1)


def test_right_stamps_that_are_much_later_pair_and_are_named(start):
    node, frames = start(), street(8)
    for frame, late in zip(frames, (0.03, 0.02, 0.04, 0.03, 0.01, 0.03, 0.04, 0.03), strict=True):
        delay(frame["right/image_rect"], late)
    assert stamps_of(node.track(frames, ahead=2)) == stamps_of(frame["left/image_rect"] for frame in frames)
    node.wait_for_warning("right/image_rect have an offset of", "trigger both")
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(7), abs=0.15)


def test_stamps_that_never_pair_are_reported_with_their_offset(start):
    node, frames = start(), street(20)
    for frame in frames:
        delay(frame["right/image_rect"], 0.048)

    def camera():
        if frames:
            node.send(frames.pop(0))
        return "Nothing pairs" in node.log

    node.wait(camera, "the cause")
    node.wait_for_warning("Nothing pairs", "offset of +48.0 ms")
    assert not node.odom


def test_a_repeated_stamp_is_dropped_and_counted(node):
    frames = street(6, start=node.start)
    node.track(frames[:3])
    node.send(frames[2])
    node.track(frames[3:])
    node.wait_for_more(dropped_duplicate=2, frames=6)
    assert len(set(stamps_of(node.odom))) == len(node.odom) == 6
    assert twist_of(node.odom[3])[0] == pytest.approx(true_speed(3), rel=0.05)


@pytest.mark.parametrize("missing", [1, 2, 3, 4, 5])
def test_missing_frames_leave_the_speed_unchanged(node, missing):
    frames, after = street(12, start=node.start), 4 + missing
    node.track(frames[:4] + frames[after : after + 2])
    assert twist_of(node.odom[4])[0] == pytest.approx(true_speed(after), rel=0.05)
    assert node.poses[-1][:3, 3] == pytest.approx(true_position(after + 1), abs=0.3)


def test_one_late_frame_is_only_dropped(node):
    frames = street(8, start=node.start)
    node.track(frames[:2] + frames[3:5])
    node.send(frames[2])
    node.track(frames[5:])
    node.wait_for_more(dropped_late=2, frames=7)
    assert all(np.diff(stamps_of(node.odom)) > 0)
    assert twist_of(node.odom[4])[0] == pytest.approx(true_speed(5), rel=0.05)


def test_the_second_pass_of_a_bag_tracks_with_no_jump(node):
    frames = street(8, start=node.start)
    node.track(frames)
    node.track(frames, ahead=3)
    assert stamps_of(node.odom[8:]) == stamps_of(node.odom[:8])
    assert node.poses[8] == pytest.approx(node.poses[7], abs=1e-9)
    assert node.poses[-1][:3, 3] == pytest.approx(2 * true_position(7), abs=0.4)
