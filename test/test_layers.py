"""Imports only point upward in the list of docs/architecture.md."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mef_odometry"
LAYERS = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8"), re.M)
LOOSE = {"__init__", "__main__", "arrays", "errors"}


def imports_of(layer):
    """Each imported name in full, with the file that imports it."""
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((each.name, path.name) for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, path
                yield from ((f"{node.module}.{each.name}", path.name) for each in node.names)


def test_the_page_lists_every_folder():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    assert {path.stem for path in PACKAGE.glob("*.py")} == LOOSE


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_upward(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], "arrays", "errors", "__version__"}
    own = [(name, file) for name, file in imports_of(layer) if name.startswith("mef_odometry.")]
    assert [(name, file) for name, file in own if name.split(".")[1] not in allowed] == []


@pytest.mark.parametrize("layer", [layer for layer in LAYERS if layer != "ros"])
def test_only_ros_imports_ros(layer):
    of_ros = re.compile(r"(rcl\w+|\w+_(msgs|srvs)|tf2_ros|message_filters|cv_bridge|launch\w*)\b")
    assert [each for each in imports_of(layer) if of_ros.match(each[0])] == []


def test_the_filter_needs_numpy_and_lapack_alone():
    packages = {name.partition(".")[0] for name, _ in imports_of("filter") if name != "scipy.linalg.lapack"}
    assert packages - sys.stdlib_module_names == {"numpy", "mef_odometry"}


def test_the_library_loads_no_reader():
    script = "import sys; from mef_odometry import StereoOdometry; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split()
    layers = {name.split(".")[1] for name in loaded if name.startswith("mef_odometry.")}
    assert layers.isdisjoint(LAYERS[LAYERS.index("odometry") + 1 :])
