"""Programs that were written against a release keep working. interface.json is that of commit a45e475."""

import json
from pathlib import Path

import pytest

from mef_odometry import CorrespondenceOdometry, MefError, StereoCamera, StereoOdometry
from test.released.surface import surface

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text(encoding="utf-8"))
CONFIG = Path(__file__).parents[2] / "config"

today = pytest.fixture(scope="module", name="today")(surface)


def assert_callable_alike(old, new):
    """Positional arguments keep their places, all keep their defaults, and new ones are optional."""
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] is None and "VAR" not in each[1]] == []


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_an_exported_class(today, name):
    old, new = RELEASED["classes"][name], today["classes"][name]
    assert old.get("values") == new.get("values")
    assert set(old.get("attributes", ())) <= set(new.get("attributes", ()))
    for method, arguments in old.get("methods", {}).items():
        assert_callable_alike(arguments, new["methods"][method])


def test_the_keywords_and_the_results_of_the_library():
    keywords = {name: RELEASED["parameters"][name]["default"] for name in RELEASED["keywords"]}
    StereoOdometry(StereoCamera(500, 500, 320, 240, 0.1), **keywords)
    estimate = CorrespondenceOdometry().track(0.0, [], [])
    assert {"tracks", "inliers", "rig", "problems"} <= set(dir(estimate.health))
    assert {"pixels", "earlier_pixels", "points", "inlier"} <= set(dir(estimate.features))
    with pytest.raises(MefError) as refusal:
        CorrespondenceOdometry(alpha=-1)
    assert isinstance(refusal.value, ValueError)


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_the_flags_of_a_command(today, command):
    for flag, old in RELEASED["commands"][command].items():
        new = today["commands"][command][flag]
        assert set(old["choices"]) <= set(new["choices"])
        assert (new["nargs"], new["default"]) == (old["nargs"], old["default"])


def test_the_parameters(today):
    for name, old in RELEASED["parameters"].items():
        new = today["parameters"][name]
        assert set(old["choices"]) <= set(new["choices"])
        assert new["live"] >= old["live"]
        assert [new[key] for key in ("type", "default", "range")] == [
            old[key] for key in ("type", "default", "range")
        ]


def test_the_input_topics_and_the_launch_arguments(today):
    assert {mode: today["inputs"][mode] for mode in RELEASED["inputs"]} == RELEASED["inputs"]
    assert set(RELEASED["launch_arguments"]) <= set(today["launch_arguments"])
    assert set(RELEASED["config"]) <= {path.name for path in CONFIG.iterdir()}
