from mef_odometry.evaluation.bag_memory import bag_memory


def test_a_bag_ten_times_as_long_takes_the_same_memory():
    """The long bag has 34 MB more of images, which is more than the limit leaves room for."""
    peaks = bag_memory(frames=8, size=(880, 266))
    assert list(peaks) == ["sqlite3", "mcap"]
    for by_length in peaks.values():
        assert 30 < by_length[80] < 1.1 * by_length[8] < 275
