import pytest

from mef_odometry.errors import SettingError
from mef_odometry.settings.cameras import camera_settings
from mef_odometry.settings.file import parameters_text, read_parameters
from mef_odometry.settings.odometry import Settings
from test.files.forms import written

RIG = {"cameras": ("front", "rear"), "rear.input": "depth", "rear.depth_scale": 0.001}


def test_without_names_there_is_one_camera_with_the_plain_topics():
    (camera,) = camera_settings({"input": "depth", "compressed": True})
    assert camera == ("", "", Settings(input="depth"), True)


def test_a_cameras_own_values_override_the_plain_ones():
    given = {
        "cameras": "front, /car/rear",
        "rectify": True,
        "car/rear.rectify": False,
        "front.compressed": True,
    }
    front, rear = camera_settings(given)
    assert front == ("front", "front/", Settings(rectify=True), True)
    assert rear == ("car/rear", "/car/rear/", Settings(), False)


def test_a_single_camera_takes_its_scale_from_the_others_or_the_first_ones_height():
    given = {"cameras": ["a", "b"], "input": "mono"}
    assert [each.odometry.input for each in camera_settings(given | {"b.input": "depth"})] == [
        "mono",
        "depth",
    ]
    assert [each.odometry.camera_height for each in camera_settings(given | {"camera_height": 2})] == [2, 0]
    with pytest.raises(SettingError, match="cannot tell metres"):
        camera_settings(given)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cameras": ["front", "/front"]}, "'front' twice"),
        ({"cameras": list("abcdefghi")}, "9 names. A rig has at most 8"),
        ({"cameras": ["front-left"]}, "'front-left', which cannot start a topic's name"),
        ({"cameras": [0, 1]}, "Give a list of names"),
        (RIG | {"rear.input": "sonar"}, "Camera rear: input is 'sonar'"),
        (RIG | {"rear.input": "disparity", "rectify": True}, "Camera rear: rectify is set"),
    ],
)
def test_a_fault_is_named(given, message):
    with pytest.raises(SettingError, match=message):
        camera_settings(given)


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {cameras: [front, rear], rear: {input: depth, depth_scale: 1e-3}}}",
        "{cameras: 'front,rear', rear.input: depth, rear.depth_scale: 0.001}",
        parameters_text(RIG),
    ],
)
def test_a_file_may_nest_a_cameras_parameters(tmp_path, text, caplog):
    assert read_parameters(written(tmp_path / "rig.yaml", text)) == RIG
    assert not caplog.text


def test_a_file_with_a_parameter_that_no_camera_has(tmp_path, caplog):
    read_parameters(written(tmp_path / "rig.yaml", "{cameras: [front, rear], back.input: depth}"))
    assert "'back.input' has no effect, since cameras is front, rear" in caplog.text
    with pytest.raises(SettingError, match=r"'rear\.alpha'\. A camera has only these of its own: input"):
        read_parameters(written(tmp_path / "rig.yaml", "rear: {input: depth, alpha: 1}"))
