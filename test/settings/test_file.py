import pytest

from mef_odometry.errors import SettingError
from mef_odometry.settings.file import parameters_text, read_parameters
from test.files.forms import each_form, written


def read(tmp_path, text):
    return read_parameters(written(tmp_path / "params.yaml", text))


@each_form
def test_exponents_and_whole_numbers_in_each_form(tmp_path, form):
    text = "/**:\n  ros__parameters:\n    alpha: 2\n    Q: [1e-3, 5, 2.5E2]\n    max_points: 1e2\n"
    found = read(tmp_path, form(text))
    assert found == {"alpha": 2, "Q": (0.001, 5, 250), "max_points": 100}
    assert list(map(type, (found["alpha"], found["Q"][1], found["max_points"]))) == [float, float, int]


@pytest.mark.parametrize(
    "text",
    [
        "alpha: 2",
        "mef_odometry: {ros__parameters: {alpha: 2, use_sim_time: true}}",
        "/car/mef_odometry: {ros__parameters: {alpha: 2}}",
        "car: {mef_odometry: {ros__parameters: {alpha: 2}}}",
        "renamed: {ros__parameters: {alpha: 2}}",
        "mef_odometry: {ros__parameters: {alpha: 2}}\nekf: {ros__parameters: {alpha: 5, frequency: 30}}",
        "/**: {ros__parameters: {alpha: 5}}\nmef_odometry: {ros__parameters: {alpha: 2}}",
    ],
)
def test_the_odometry_s_section_is_found(tmp_path, text, caplog):
    assert read(tmp_path, text) == {"alpha": 2}
    assert not caplog.text


def test_other_nodes_parameters_in_a_shared_wildcard_only_get_a_warning(tmp_path, caplog):
    text = "/**: {ros__parameters: {world_frame: map, alpha: 2}}\nekf: {ros__parameters: {frequency: 30}}"
    assert read(tmp_path, text) == {"alpha": 2}
    assert "no parameter 'world_frame'" in caplog.text


def test_an_empty_file_gets_a_warning(tmp_path, caplog):
    assert read(tmp_path, "") == {}
    assert "holds no parameters" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**: {ros__parameters: {aplha: 2}}", "Did you mean 'alpha'"),
        ("max-points: 20", "Did you mean 'max_points'"),
        ("mef_odometry: {ros_parameters: {alpha: 2}}", "ros__parameters"),
        ("alpha: 0,5", "alpha has the value '0,5'"),
        ("S: 5", "Give a list of numbers"),
        ("max_points: 2.5", "whole number"),
        ("/**: {ros__parameters: [alpha]}", "holds no names"),
        ("a: {ros__parameters: {flow: dense}}\nb: {ros__parameters: {flow: sparse}}", "for /a, /b"),
    ],
)
def test_a_fault_is_named(tmp_path, text, message):
    with pytest.raises(SettingError, match=rf"params\.yaml.*{message}"):
        read(tmp_path, text)


def test_written_numbers_are_doubles_and_text_stays_text(tmp_path):
    path = tmp_path / "params.yaml"
    texts = {"base_frame": "1e3", "mask": "capot: é #1.png", "odom_frame": "no"}
    path.write_text(parameters_text({"Q": [1, 2, 1e-7], "alpha": 0, **texts}), "utf-8")
    assert "Q: [1.0, 2.0, 1.0e-07]\n    alpha: 0.0\n" in path.read_text(encoding="utf-8")
    assert read_parameters(path) == {"Q": (1, 2, 1e-7), "alpha": 0, **texts}
