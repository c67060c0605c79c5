from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mef_odometry.messages.diagnosis import why_no_frames
from mef_odometry.messages.topics import DEPTH, FLOW
from mef_odometry.settings.odometry import Settings
from test.messages.streams import START, Feed, number_of

SETTINGS = Settings(input="depth", flow="topic")


def without_flow(feed):
    found = feed.numbers("depth", "flow")
    assert all(flow in (None, depth) for depth, flow in found)
    return [depth for depth, flow in found if flow is None]


@pytest.mark.parametrize("name", ["depth", "disparity", "stereo"])
def test_each_frame_but_the_first_gets_its_flow(name):
    feed = Feed(Settings(input=name, flow="topic")).play(range(6))
    assert len(feed.bundles) == 6
    assert feed.numbers("flow") == [(None,), *((number,) for number in range(1, 6))]


@pytest.mark.parametrize("order", [(DEPTH, FLOW), (FLOW, DEPTH)])
def test_either_topic_may_lag(order):
    feed = Feed(SETTINGS)
    for topic in order:
        for number in range(topic == FLOW, 10):
            feed.send(topic, number)
    assert without_flow(feed) == [0]


@pytest.mark.parametrize(
    ("lost", "expected"),
    [
        ([(DEPTH, 4)], [0, 5]),
        ([(DEPTH, 4), (FLOW, 4)], [0, 5]),
        ([(FLOW, 4)], [0, 4, 5]),  # had its source skipped frame 4, flow 5 would start at frame 3
        ([(DEPTH, 0)], [1]),
        ([(DEPTH, 1), (FLOW, 1)], [0, 2]),
    ],
)
def test_flow_is_left_out_where_its_start_is_unknown(lost, expected):
    assert without_flow(Feed(SETTINGS).play(range(9), lost)) == expected


def test_without_an_image_a_frame_has_the_flows_stamp_and_the_depth_its_own():
    feed = Feed(SETTINGS)
    for number in range(8):
        feed.send(DEPTH, number, late_ms=7)
        if number not in (0, 4):
            feed.send(FLOW, number)
    assert without_flow(feed) == [0, 4, 5]
    assert [bundle.stamp for bundle in feed.bundles[1:]] == [START + n * 10**8 for n in range(1, 8)]
    assert [each.depth_stamp - each.stamp for each in feed.frames()[1:]] == pytest.approx([0.007] * 7, 1e-3)


def test_a_frame_waits_for_its_flow_but_not_for_ever():
    feed = Feed(SETTINGS).play(range(5), lost=[(FLOW, 4)])
    assert len(feed.bundles) == 4
    assert not feed.synchronizer.poll(feed.now + 1)
    assert not feed.synchronizer.poll(feed.now + 3)  # a message that DDS resends may be this late
    assert len(feed.synchronizer.poll(feed.now + 4)) == 1


def test_flow_at_half_the_rate_is_never_used_and_the_reason_is_given():
    feed = Feed(SETTINGS).play(range(14), lost=[(FLOW, number) for number in range(1, 14, 2)])
    assert without_flow(feed) == list(range(14))
    assert "flow comes at 5 Hz and the frames at 10 Hz" in why_no_frames(feed.synchronizer)


def test_no_flow_leads_from_the_end_of_a_loop_to_its_start():
    assert without_flow(Feed(SETTINGS).play(range(8)).play(range(8))) == [0, 0]


def test_flow_is_left_out_after_a_frame_that_was_dropped_under_load():
    feed = Feed(SETTINGS).play(range(7))
    del feed.bundles[3]
    assert without_flow(feed) == [0, 4]


def test_correspondences_are_left_out_after_a_frame_that_was_dropped_under_load():
    feed = Feed(Settings(input="correspondences")).play(range(5))
    del feed.bundles[2]
    assert feed.numbers("points") == [(None,), (1,), (None,), (4,)]


@given(st.sets(st.tuples(st.sampled_from([DEPTH, FLOW]), st.integers(3, 29)), max_size=16))
def test_no_loss_pairs_a_flow_with_the_wrong_depth(lost):
    frames = Feed(SETTINGS).play(range(30), lost).frames()
    assert len(frames) == 30 - sum(topic == DEPTH for topic, _ in lost)
    for earlier, later in pairwise(frames):
        number = number_of(later.depth)
        sure = not lost & {(DEPTH, number - 1), (FLOW, number - 1), (FLOW, number)}
        assert number_of(later.flow) == (number if sure else None)
        assert not sure or number_of(earlier.depth) == number - 1


def test_frames_that_waited_for_a_resent_flow_do_not_look_like_overload():
    feed = Feed(SETTINGS).play(range(30), lost=[(FLOW, number) for number in range(4, 30)])
    for number in range(4, 30):
        feed.send(FLOW, number)
    assert [bundle.time for bundle in feed.bundles[4:]] == [feed.now] * 26
    assert without_flow(feed) == [0]
