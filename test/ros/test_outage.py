from collections import Counter

from mef_odometry.messages.queues import Arrival, TopicQueue
from mef_odometry.ros.node.outage import Outage

PERIOD = 100_000_000


def test_it_follows_the_sensors_clock_once_the_frames_are_overdue():
    outage, images = Outage(), TopicQueue(Counter())
    for number in (9, 10):
        images.put(Arrival("camera", number * PERIOD, number / 2, None, 0))
    outage.on_image(images, {"imu": 37 * PERIOD})
    assert outage.reached(5.2, {"imu": 50 * PERIOD}) is None
    assert outage.reached(5.4, {"imu": 40 * PERIOD}) == 13 * PERIOD
    assert list(outage.missed(10 * PERIOD, 13 * PERIOD)) == [11 * PERIOD, 12 * PERIOD]
