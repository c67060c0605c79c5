from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mef_odometry.errors import InputError
from mef_odometry.messages.diagnosis import stamp_offset_problem, why_no_frames
from mef_odometry.messages.queues import QUEUE_LENGTH
from mef_odometry.messages.synchronizer import STREAM_LENGTH, Synchronizer
from mef_odometry.messages.topics import DEPTH, DISPARITY, IMAGE, LEFT, RIGHT, Inputs
from mef_odometry.settings.odometry import Settings
from test.messages.builders import image, texture
from test.messages.streams import START, Feed, numbered


def pairs(numbers):
    return [(number, number) for number in numbers]


@pytest.mark.parametrize("late_ms", [0, 2, -2, 9])
def test_stereo_stamps_may_differ_a_little(late_ms):
    feed = Feed().play(range(8), late_ms=late_ms)
    assert feed.numbers("image", "right") == pairs(range(8))
    assert [bundle.stamp for bundle in feed.bundles] == [START + n * 10**8 for n in range(8)]
    assert why_no_frames(feed.synchronizer) is None


@pytest.mark.parametrize("late_ms", [48, -47, 37_000])
def test_if_nothing_pairs_the_offset_is_reported(late_ms):
    feed = Feed(names={RIGHT: "/cam/right"}).play(range(8), late_ms=late_ms)
    assert not feed.frames()
    assert f"/cam/right have an offset of {late_ms:+.1f} ms" in why_no_frames(feed.synchronizer)


def test_the_offset_is_right_also_if_the_messages_came_in_a_burst():
    feed = Feed()
    for topic in (LEFT, RIGHT):
        for number in range(20):
            feed.now += 0.001
            feed.send(topic, number, 48 * (topic == RIGHT))
    assert "offset of +48.0 ms" in why_no_frames(feed.synchronizer)


@pytest.mark.parametrize(
    ("period_ms", "least", "most"),
    [(50, 4, 20), (50, 20, 20), (50, -20, -4), (100, 35, 44), (100 / 3, 5, 14)],
)
@pytest.mark.parametrize("order", [(LEFT, RIGHT), (RIGHT, LEFT)])
def test_the_right_stamps_offset_is_learnt_and_named(period_ms, least, most, order):
    for seed in range(10):
        feed = Feed(period_ms=period_ms)
        for number, late_ms in enumerate(np.random.default_rng(seed).uniform(least, most, 40)):
            for topic in order:
                feed.send(topic, number, late_ms * (topic == RIGHT))
        assert feed.numbers("image", "right") == pairs(range(40))
    if least == most:
        assert "offset of +20.0 ms" in stamp_offset_problem(feed.synchronizer)


@pytest.mark.parametrize("drift_ms", [0, 0.1, -0.2])
def test_depth_that_is_out_of_step_with_the_colour_costs_no_frame(drift_ms):
    feed, rng = Feed(Settings(input="depth"), period_ms=100 / 3), np.random.default_rng(0)
    late = [(15 + drift_ms * number + rng.uniform(-3, 3)) for number in range(250)]
    sent = [
        (n * 100 / 3 + ms, topic, n, ms) for n in range(250) for topic, ms in ((IMAGE, 0), (DEPTH, late[n]))
    ]
    for _, topic, number, late_ms in sorted(sent):
        feed.send(topic, number, late_ms)
    frames = feed.frames()
    apart = [abs(frame.depth_stamp - frame.stamp) for frame in frames if frame.depth is not None]
    assert len(frames) >= 249
    assert len(apart) >= 247
    assert max(apart) < 0.027


@pytest.mark.parametrize(("name", "field"), [("stereo", "right"), ("depth",) * 2, ("disparity",) * 2])
def test_images_go_on_alone_while_their_partner_is_silent(name, field):
    feed = Feed(Settings(input=name))
    lost = [(feed.synchronizer.inputs.matched[1], number) for number in range(5, 30)]
    assert len(feed.play(range(14), lost).bundles) == 5
    assert len(feed.play(range(14, 20), lost).bundles) == 20
    found = feed.play(range(20, 35), lost).numbers("image", field)
    assert found == [(n, None if 5 <= n <= 30 else n) for n in range(35)]
    assert len({id(feed.decoder.decode(bundle)[1]) for bundle in feed.bundles}) == 1


@pytest.mark.parametrize("late_ms", [15, -15])
def test_a_depth_cameras_sensors_may_run_freely(late_ms):
    feed = Feed(Settings(input="depth"), period_ms=100 / 3).play(range(8), late_ms=late_ms)
    assert feed.numbers("image", "depth") == pairs(range(8))
    assert [each.depth_stamp - each.stamp for each in feed.frames()] == pytest.approx(
        [late_ms / 1e3] * 8, 1e-4
    )


def test_a_silent_topic_is_named_with_the_count_of_each():
    feed = Feed(names={RIGHT: "/cam/rihgt"}).play(range(3), lost=[(RIGHT, n) for n in range(3)])
    assert "No message on /cam/rihgt." in why_no_frames(feed.synchronizer)
    assert "left/image_rect: 3, /cam/rihgt: 0, left/camera_info: 1" in why_no_frames(feed.synchronizer)


def test_frames_wait_for_a_camera_info_that_comes_once_with_stamp_zero():
    feed = Feed(calibrated=False).play(range(3))
    assert not feed.bundles
    feed.now = 3.0
    feed.calibrate()
    assert [bundle.time for bundle in feed.bundles] == [3.0] * 3
    assert feed.play(range(3, 6)).numbers("image", "right") == pairs(range(6))


def test_the_same_stamp_twice_is_dropped_and_counted():
    feed = Feed().play([0, 1, 1, 2])
    assert feed.numbers("image", "right") == pairs(range(3))
    assert feed.synchronizer.dropped == {"duplicate": 2}


def test_stamps_that_stand_still_are_reported():
    assert "stamps on left/image_rect stand still" in why_no_frames(Feed().play([0] * 8).synchronizer)


def test_missing_frames_leave_the_real_interval():
    stamps = [frame.stamp for frame in Feed().play([0, 1, 3, 9, 10]).frames()]
    assert np.diff(stamps) == pytest.approx([0.1, 0.2, 0.6, 0.1], abs=1e-6)


def test_one_late_frame_is_only_dropped():
    feed = Feed().play([0, 1, 3, 4, 2, 5, 6])
    assert feed.numbers("image", "right") == pairs([0, 1, 3, 4, 5, 6])
    assert ({bundle.epoch for bundle in feed.bundles}, feed.synchronizer.dropped) == ({0}, {"late": 2})


def test_the_second_pass_of_a_loop_is_whole():
    feed = Feed().play(range(8), lost=[(RIGHT, 7)]).play(range(8))
    assert feed.numbers("image", "right") == pairs([*range(7), *range(8)])
    assert [bundle.epoch for bundle in feed.bundles] == [0] * 7 + [1] * 8


def test_one_stamp_from_the_future_does_not_stop_the_rest():
    feed = Feed().play(range(4))
    feed.send(LEFT, 4, late_ms=1e9)
    assert feed.play(range(5, 10)).numbers("image", "right") == pairs([*range(4), *range(5, 10)])


def test_one_topic_may_lag_by_two_seconds():
    feed = Feed(period_ms=100 / 3)
    for topic in (LEFT, RIGHT):
        for number in range(60):
            feed.send(topic, number)
    assert feed.numbers("image", "right") == pairs(range(60))


@pytest.mark.parametrize(
    ("options", "cause"), [({"calibrated": False}, "no_camera_info"), ({"period_ms": 100}, "unpaired")]
)
def test_queues_are_bounded(options, cause):
    lost = [(RIGHT, n) for n in range(200)] if cause == "unpaired" else []
    assert Feed(**options).play(range(200), lost).synchronizer.dropped == {cause: 200 - QUEUE_LENGTH}


def test_a_huge_image_is_refused_before_it_is_queued():
    with pytest.raises(InputError, match=r"left/image_rect: .*64 megapixels"):
        Feed().add(LEFT, image(texture(), width=9000, height=9000))


def test_a_disparity_may_have_its_stamp_in_the_inner_header_alone():
    feed, sent = Feed(Settings(input="disparity")), numbered(DISPARITY, 0, START)
    sent.header = image(texture(), frame_id="").header
    feed.send(IMAGE, 0)
    feed.add(DISPARITY, sent)
    assert feed.numbers("image", "disparity") == [(0, 0)]


@given(
    st.sets(st.tuples(st.sampled_from([IMAGE, DEPTH]), st.integers(2, 29)), max_size=20),
    st.sampled_from([0, 2, -10, 14]),
)
def test_a_lost_image_costs_its_own_frame_and_a_lost_depth_none(lost, late_ms):
    feed = Feed(Settings(input="depth"), period_ms=100 / 3).play(range(31), lost, late_ms)
    assert feed.numbers("image", "depth") == [
        (n, None if (DEPTH, n) in lost else n) for n in range(31) if (IMAGE, n) not in lost
    ]


def sample(milliseconds):
    """A message with nothing but a header."""
    sec, nanosec = divmod(START + milliseconds * 10**6, 10**9)
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id="sensor")
    return SimpleNamespace(header=header, milliseconds=milliseconds)


@given(st.permutations("abc" * 6), st.sampled_from("abc"))
def test_three_topics_are_matched_in_any_order_of_arrival(order, lossy):
    synchronizer, bundles = Synchronizer(Inputs(("a", "b", "c"))), []
    for index, topic in enumerate(order):
        number = order[:index].count(topic)
        if (topic, number) != (lossy, 3):
            bundles += synchronizer.put(topic, sample(100 * number + "abc".index(topic)), 0.0)
    assert [[each.milliseconds for each in bundle.messages.values()] for bundle in bundles] == [
        [start, start + 1, start + 2] for start in (0, 100, 200, 400, 500)
    ]
    assert synchronizer.dropped == {"unpaired": 2}


@given(st.permutations(["camera"] * 4 + ["fast"] * 30))
def test_a_frame_has_a_streams_samples_up_to_its_stamp_and_little_beyond_whichever_comes_first(order):
    synchronizer, bundles, order = (
        Synchronizer(Inputs(("camera",), streams={"fast": 0.05})),
        [],
        ["fast", *order],
    )
    for index, topic in enumerate(order):
        period = 100 if topic == "camera" else 10
        bundles += synchronizer.put(topic, sample(period * order[:index].count(topic)), 0.0)
    found = [[each.milliseconds for each in bundle.messages["fast"]] for bundle in bundles]
    assert [each for samples in found for each in samples] == list(range(0, 310, 10))
    assert all(100 * index <= samples[-1] <= 100 * index + 50 for index, samples in enumerate(found))


def test_a_late_stream_holds_a_frame_only_for_its_wait_a_silent_one_not_at_all_and_a_lone_one_is_bounded():
    synchronizer = Synchronizer(Inputs(("camera",), streams={"fast": 0.1, "unused": 0.1}))
    synchronizer.put("fast", sample(0), 0.0)
    assert [len(synchronizer.put("camera", sample(each), 0.0)) for each in (0, 100)] == [1, 0]
    assert not synchronizer.poll(0.09)
    assert [bundle.messages["fast"] for bundle in synchronizer.poll(0.1)] == [[]]
    assert synchronizer.put("camera", sample(1000), 1.0)
    for each in range(STREAM_LENGTH + 7):
        synchronizer.put("fast", sample(1000 + each), 1.0)
    (frame,) = synchronizer.put("camera", sample(1000 + STREAM_LENGTH), 1.0)
    assert len(frame.messages["fast"]) == STREAM_LENGTH


def test_a_frame_waits_longer_for_a_stream_on_request():
    synchronizer = Synchronizer(Inputs(("camera",), streams={"fast": 0.1}))
    synchronizer.waits["fast"] = 0.5
    synchronizer.put("fast", sample(0), 0.0)
    assert [len(synchronizer.put("camera", sample(each), 0.0)) for each in (0, 100)] == [1, 0]
    assert not synchronizer.poll(0.39)
    (frame,) = synchronizer.put("fast", sample(100), 0.4)
    assert [each.milliseconds for each in frame.messages["fast"]] == [100]


def test_a_frame_waits_for_its_mask_or_takes_the_nearest_and_goes_on_when_masks_stop():
    synchronizer, bundles = Synchronizer(Inputs(("camera",), mask=True)), []
    for number in range(30):
        bundles += synchronizer.put("camera", sample(100 * number), number / 10)
        if number in (2, 5, 8):  # every third frame's, 0.2 s late
            bundles += synchronizer.put("mask", sample(100 * number - 200), number / 10)
    found = [each.messages["mask"].milliseconds if "mask" in each.messages else None for each in bundles]
    assert found == [0, 0, 300, 300, 300, *[600] * 7, *[None] * 18]
