"""A bag's lenses, whether its images are raw, and where its camera sits."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pytest

from mef_odometry.errors import CalibrationError
from mef_odometry.geometry.poses import T_BODY_OPTICAL, position_and_xyzw
from mef_odometry.geometry.rectify import Rectifier
from mef_odometry.geometry.rig import Rig
from mef_odometry.messages.encoder import CAMERA_FRAME, RIGHT_FRAME
from mef_odometry.messages.topics import LEFT, LEFT_INFO, RIGHT, RIGHT_INFO
from mef_odometry.recordings.bag import open_bag
from mef_odometry.simulation import RenderedDrive
from test.messages.builders import info, transform
from test.recordings.bag.bags import recorded, stereo, tf_static, write_bag
from test.recordings.saved import save_ros_pair

RAW = {LEFT: "/left/image_raw", RIGHT: "/right/image_raw"}
OPTICAL = transform("camera_link", "camera", xyzw=(-0.5, 0.5, -0.5, 0.5))


@cache
def drive():
    made = RenderedDrive(5, size=(620, 188), lens="plumb_bob")
    frames = list(islice(made.frames(), 2))
    return replace(made.recording, frames=lambda: iter(frames)), made.T_left_right


@pytest.fixture
def opened(tmp_path):
    def open_(entries, **options):
        return open_bag(
            write_bag(tmp_path / f"bag{len(list(tmp_path.iterdir()))}", entries, "mcap"), **options
        )

    return open_


def test_the_names_say_whether_images_are_raw_unless_the_user_does(opened):
    recording, _ = drive()
    rig = opened(recorded(recording, RAW)).rig
    assert rig.raw
    np.testing.assert_equal(vars(rig.right), vars(recording.rig.right))
    assert not opened(recorded(recording)).rig.raw
    assert opened(recorded(recording), raw=True).rig.raw
    assert not opened(recorded(recording, RAW), raw=False).rig.raw


def test_rectified_images_on_a_raw_topic_are_not_rectified_twice(opened):
    recording, _ = drive()
    rectified = replace(recording, frames=lambda: map(Rectifier(recording.rig).apply, recording.frames()))
    assert not opened(recorded(rectified, RAW)).rig.raw


def test_a_file_takes_the_place_of_missing_camera_info(opened, tmp_path):
    recording, _ = drive()
    files = save_ros_pair(tmp_path, recording)
    entries = list(recorded(recording, RAW | {LEFT_INFO: None, RIGHT_INFO: None}))
    with pytest.raises(CalibrationError, match=r"no calibration.*Give --calibration FILE"):
        opened(entries)
    with pytest.raises(CalibrationError, match="of one camera"):
        opened(entries, calibration=files[:1])
    rig = opened(entries, calibration=files).rig
    assert (rig.raw, Rectifier(rig).camera) == (True, Rectifier(recording.rig).camera)


def test_cameras_calibrated_one_by_one_get_their_baseline_from_tf_static(opened):
    recording, T_left_right = drive()
    lenses = (recording.rig.left, recording.rig.right)
    rig = Rig(*(replace(lens, R=np.eye(3), P=lens.K @ np.eye(3, 4)) for lens in lenses), raw=True)
    between = tf_static(transform(CAMERA_FRAME, RIGHT_FRAME, *position_and_xyzw(T_left_right)))
    found = opened([between, *recorded(replace(recording, rig=rig), RAW)]).rig
    assert found.raw
    assert Rectifier(found).camera.baseline == pytest.approx(Rectifier(recording.rig).camera.baseline)


def test_the_first_calibrated_camera_info_holds_and_a_change_is_told(opened, caplog):
    zero, other = ("/right/camera_info", info(K=np.zeros((3, 3)))), ("/right/camera_info", info(0.7))
    recording = opened([zero, *stereo(), other])
    assert (len(list(recording.frames())), recording.rig.right.P[0, 3]) == (3, -50)
    assert "calibration on /right/camera_info changes" in caplog.text


@pytest.mark.parametrize(
    ("left", "right", "words"),
    [
        (info(0.5), info(), "swapped"),
        (info(), info(), r"P\[3\]"),
        (info(), info(K=np.zeros((3, 3))), "not calibrated.*--calibration FILE"),
        (info(size=(128, 72)), info(0.5, size=(128, 72)), "(?=.*64.48).*128.72"),
    ],
)
def test_a_calibration_that_cannot_hold_is_refused_on_opening(left, right, words, opened):
    with pytest.raises(CalibrationError, match=f"bag0: .*{words}"):
        opened([("/left/camera_info", left), ("/right/camera_info", right), *stereo(infos=[])])


@pytest.mark.parametrize(
    ("given", "ahead"), [({}, 2), ({"base_frame": "rear"}, 3), ({"base_frame": "no"}, 3)]
)
def test_the_camera_is_placed_in_the_base_frame_or_else_the_topmost(given, ahead, opened):
    mount = tf_static(
        transform("base_link", "camera_link", (2, 0, 0)), transform("rear", "base_link", (1, 0, 0))
    )
    T = opened([tf_static(OPTICAL), *stereo(), mount], given=given).T_base_camera
    assert T[:3] == pytest.approx(np.column_stack([T_BODY_OPTICAL[:3, :3], [ahead, 0, 0]]))


def test_no_transform_is_not_the_identity_and_a_missing_optical_rotation_is_told(opened, caplog):
    assert opened(stereo()).T_base_camera is None
    opened([tf_static(transform("base_link", "camera")), *stereo()])
    assert "lack the optical rotation" in caplog.text
