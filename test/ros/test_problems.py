"""When a problem is shown and logged. On a simulated clock."""

from mef_odometry.ros.node.activity import Activity
from mef_odometry.ros.node.problems import Problems


class Watch:
    def __init__(self):
        self.now, self.lines = 0.0, []
        self.problems = Problems(self.lines.append, lambda: self.now)

    def ticks(self, seconds):
        for _ in range(round(10 * seconds)):
            self.now += 0.1
            yield


def test_a_topic_that_stops_is_named_within_five_seconds():
    watch, activity, count = Watch(), Activity(0.0, {"image": 0}), 0
    for _ in watch.ticks(15):
        count += watch.now < 10
        activity.sample(watch.now, {"image": count})
        shown = watch.problems.current(["silent"] * activity.is_silent("image"))
        assert not shown or watch.now > 12
    assert shown == watch.lines == ["silent"]


def test_a_passing_condition_is_not_reported():
    watch = Watch()
    assert not any(watch.problems.current(["waiting" if watch.now < 0.7 else None]) for _ in watch.ticks(3))
    assert not watch.lines


def test_a_fault_in_every_frame_is_logged_once_and_fades_when_it_ends_and_is_logged_when_it_returns():
    watch = Watch()
    for _ in watch.ticks(25):
        watch.problems.note(f"Frame at {watch.now:.1f} s is short.")
        shown = watch.problems.current([])
    assert shown == ["Frame at 25.0 s is short."]
    assert len(watch.lines) == 1
    assert [watch.problems.current([]) for _ in watch.ticks(4)][-1] == []
    assert not any(watch.problems.current([]) for _ in watch.ticks(7))
    watch.problems.note("Frame at 36.0 s is short.")
    assert len(watch.lines) == 2
