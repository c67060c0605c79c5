from dataclasses import replace

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.geometry.frame import Frame
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Lens, Rig
from mef_odometry.messages import topics
from mef_odometry.messages.encoder import Encoder
from mef_odometry.recordings.bag.library import new_message
from mef_odometry.settings.odometry import Settings
from test.messages.builders import K, image, info, texture
from test.messages.streams import START, Feed

D = np.array([0.1, 0, 0, 0, 0])


def last_rig(feed):
    return feed.decoder.rig(feed.bundles[-1], feed.decoder.frame(feed.bundles[-1]))


def test_a_frame_with_short_data_is_refused_by_its_topic_and_the_next_is_read():
    feed = Feed(names={topics.RIGHT: "/cam/right"}).play(range(2))
    broken = feed.bundles[0].messages[topics.RIGHT]
    broken.data = broken.data[:-1]
    with pytest.raises(InputError, match="/cam/right: The data has"):
        feed.decoder.frame(feed.bundles[0])
    assert feed.decoder.frame(feed.bundles[1]).right.shape == (48, 64)


def test_a_depth_of_another_size_is_refused_with_both_sizes():
    feed = Feed(Settings(input="depth"))
    feed.send(topics.IMAGE, 0)
    feed.add(topics.DEPTH, image(np.ones((24, 32), np.uint16), "16UC1", stamp=START))
    with pytest.raises(InputError, match="depth is 32×24, but image is 64×48"):
        feed.frames()


def test_the_rig_comes_with_the_first_valid_camera_info_and_changes_only_with_it():
    feed = Feed()
    feed.add(topics.LEFT_INFO, info(K=np.zeros((3, 3))))
    with pytest.raises(CalibrationError, match="left/camera_info: The camera is not calibrated"):
        last_rig(feed.play([0]))
    feed.calibrate()
    rig = last_rig(feed.play([1]))
    feed.calibrate()
    assert last_rig(feed.play([2])) is rig
    feed.add(topics.RIGHT_INFO, info(0.25))
    assert Rectifier(last_rig(feed.play([3]))).camera.baseline == 0.25


def test_a_disparitys_own_f_and_t_give_the_depth():
    feed = Feed(Settings(input="disparity"))
    feed.add(topics.INFO, info(K=K * [[2], [2], [1]]))
    camera = Rectifier(last_rig(feed.play([0]))).camera
    assert (camera.fx, camera.fx * camera.baseline) == (200, 100 * 0.5)


@pytest.mark.parametrize(
    ("name", "raw"),
    [("image", True), ("/rgb/image_raw", True), ("/direct/image", True), ("/rgb/image_rect_color", False)],
)
def test_a_depth_cameras_distortion_holds_unless_its_topic_is_named_rectified(name, raw):
    feed = Feed(Settings(input="depth"), names={topics.IMAGE: name})
    feed.add(topics.INFO, info(d=D))
    assert last_rig(feed.play([0])).raw == raw


@pytest.mark.parametrize("name", [name for name in topics.PAIRED if name != "mono"])
def test_decoding_undoes_the_encoder(name):
    values = np.random.default_rng(0).uniform(1, 9, (48, 64, 5)).astype(np.float32)
    values[0, 0, 0] = np.nan
    seen = Frame(0, texture(np.uint16), flow=values[..., 1:3])
    frame = {
        "stereo": replace(seen, right=texture(np.uint16)[::-1]),
        "depth": replace(seen, depth=values[..., 0]),
        "disparity": replace(seen, disparity=values[..., 0]),
        "correspondences": Frame(0, points=values[1, :, :3], observations=values[1, :, 3:]),
    }[name]
    left, right = (Lens((64, 48), K, np.column_stack([K, [x, 0, 0]])) for x in (0, -50))
    rig = {"correspondences": None, "depth": Rig(replace(left, D=D), raw=True)}.get(name, Rig(left, right))
    encoder = Encoder(name, rig, new_message)
    feed = Feed(Settings(input=name, flow="topic" if rig else "sparse"))
    for stamp in (1305031102.175304, 1305031102.211214):
        for topic, message in encoder.messages(replace(frame, stamp=stamp)).items():
            if topic in feed.synchronizer.received:
                feed.add(topic, message)
    expected = replace(frame, stamp=stamp, image=frame.image if name == "stereo" else None)
    np.testing.assert_equal(vars(feed.frames()[-1]), vars(expected))
    assert feed.bundles[-1].stamp == 1305031102_211214000
    assert rig is None or Rectifier(last_rig(feed)).camera == Rectifier(rig).camera


def test_one_cameras_frames_and_readings_come_through_the_encoder_but_for_those_not_finite():
    rng = np.random.default_rng(0)
    imu = np.column_stack([np.arange(1, 21) / 100, rng.normal(size=(20, 6))])
    imu[3, 2] = np.nan
    frame = Frame(0.1, texture(), imu=imu, speed=np.array([[0.05, 3.0], [0.1, -1.5]]))
    encoder = Encoder("mono", Rig(Lens((64, 48), K, K @ np.eye(3, 4))), new_message)
    feed = Feed(Settings(input="mono", use_imu=True, use_speed=True))
    for *_, topic, message in [*encoder.readings(frame), *encoder.messages(frame).items()]:
        feed.add(topic, message)
    np.testing.assert_equal(vars(feed.frames()[0]), vars(replace(frame, imu=np.delete(imu, 3, axis=0))))
