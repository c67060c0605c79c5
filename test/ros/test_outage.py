from collections import Counter

from mef_odometry.messages.queues import Arrival, TopicQueue
from mef_odometry.ros.node.outage import Outage

PERIOD = 100_000_000


def after_frame_10(sensor_stamps):
    outage, images = Outage(), TopicQueue(Counter())
    for number in (9, 10):
        images.put(Arrival("camera", number * PERIOD, number / 2, None, 0))
    outage.on_image(images, sensor_stamps)
    return outage


def test_it_follows_the_sensors_clock_once_the_frames_are_overdue():
    outage = after_frame_10({"imu": 37 * PERIOD})
    assert outage.reached(5.2, {"imu": 50 * PERIOD}) is None
    assert outage.reached(5.4, {"imu": 40 * PERIOD}) == 13 * PERIOD
    assert list(outage.missed(10 * PERIOD, 13 * PERIOD)) == [11 * PERIOD, 12 * PERIOD]


def test_it_does_not_run_ahead_of_readings_that_waited_when_the_last_image_came():
    assert after_frame_10({"imu": 8 * PERIOD}).reached(6, {"imu": 13 * PERIOD}) == 13 * PERIOD


def test_the_wheels_set_the_pace_only_when_the_imu_has_fallen_silent():
    outage = after_frame_10({"imu": 10 * PERIOD, "wheel_odom": 10 * PERIOD})
    assert outage.reached(6, {"imu": 12 * PERIOD, "wheel_odom": 15 * PERIOD}) == 12 * PERIOD
    assert outage.reached(6, {"imu": 12 * PERIOD, "wheel_odom": 16 * PERIOD}) == 16 * PERIOD
