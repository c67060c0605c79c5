import threading
from contextlib import closing
from itertools import count

import pytest

from mef_odometry.errors import InputError
from mef_odometry.recordings.prefetch import prefetched


def test_it_runs_a_bounded_way_ahead_and_closes_its_source_in_the_source_s_thread():
    made, threads, is_ahead = [], set(), threading.Event()

    def source():
        try:
            for number in count():
                made.append(number)
                threads.add(threading.current_thread())
                if number == 3:
                    is_ahead.set()
                yield number
        finally:
            made.append("closed")
            threads.add(threading.current_thread())

    with closing(prefetched(source(), ahead=3)) as items:
        assert next(items) == 0
        assert is_ahead.wait(30)
    assert made == [0, 1, 2, 3, "closed"]
    (thread,) = threads
    assert not thread.is_alive()


def test_an_error_comes_after_the_items_before_it():
    def source():
        yield from (0, 1)
        raise InputError("cut short")

    items = prefetched(source())
    assert [next(items), next(items)] == [0, 1]
    with pytest.raises(InputError, match="cut short"):
        next(items)
