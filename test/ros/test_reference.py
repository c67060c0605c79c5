"""The docs, config/ and package.xml say what the node does."""

import ast
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from mef_odometry import __version__
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.ros.launch_plan import ARGUMENTS
from mef_odometry.settings.file import read_parameters
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS, parameter_table

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "node.md").read_text(encoding="utf-8")


def table(heading):
    """The rows below a heading of the first column. Each cell is the list of what it has in backquotes."""
    rows = re.search(rf"^\| {heading} \|.*\n\| ---.*\n((?:\|.*\n)+)", PAGE, re.MULTILINE)[1].splitlines()
    return [[re.findall("`([^`]+)`", cell) for cell in row.split("|")[1:-1]] for row in rows]


def types_by_name(heading):
    return {name: row[1][0] for row in table(heading) for name in row[0]}


def test_the_parameter_table_is_current():
    assert parameter_table() in PAGE, "Run: make docs"


def test_the_inputs_are_those_of_each_mode():
    assert {row[0][0]: tuple(row[1]) for row in table("`input`")} == {
        name: topics.inputs_of(Settings(input=name, camera_height=1)).all for name in topics.PAIRED
    }
    assert types_by_name("Input topic") == {
        name: kind.replace("/msg", "") for name, kind in topics.TYPES.items()
    }


def test_the_launch_arguments_are_listed():
    assert {name for row in table("Argument") for name in row[0]} == set(ARGUMENTS) - set(SPECS)


def test_the_running_node_has_the_topics_frames_and_figures_of_the_page(start):
    from test.ros.drives import street

    node = start()
    last = node.track(street(3))[-1]
    node.wait_for_values(frames=3)

    def short(found):
        prefix = f"{node.namespace}/"
        names = {name.removeprefix(prefix).replace("mef_odometry/", "~/"): kinds[0] for name, kinds in found}
        return {
            name: re.sub("/(msg|srv)/", "/", kind)
            for name, kind in names.items()
            if not kind.startswith(("rcl_interfaces", "type_description"))
        }

    published, services = map(short, node.offered())
    assert published | {"odom_fast": published["odom"]} == types_by_name("Output topic")
    assert services == types_by_name("Service")
    assert {row[0][0]: row[1][0] for row in table("Frame") if row[1]} == {
        "odom_frame": last.header.frame_id,
        "base_frame": last.child_frame_id,
    }
    keys = {re.sub(r"^\S+ ", "TOPIC ", re.sub("^rig_.*", "rig_*", key)) for key in node.values}
    assert keys == {name for row in table("Key") for name in row[0]} - {"sensor_*"}


def test_the_messages_that_troubleshooting_quotes_exist():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("mef_odometry/**/*.py"))
    texts = [str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    page = re.sub("`[^`\n]+`", "", (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8"))
    quotes = re.findall('"([^"]+)"', page)
    assert len(quotes) > 20
    assert [quote for quote in quotes if not any(quote in text for text in texts)] == []


def test_the_packaged_parameter_file_holds_the_defaults(tmp_path):
    shipped, uncommented = ROOT / "config" / "mef_odometry.yaml", tmp_path / "all.yaml"
    defaults = vars(Settings()) | vars(NodeSettings())
    assert read_parameters(shipped).items() <= defaults.items()
    text = shipped.read_text(encoding="utf-8")
    uncommented.write_text(re.sub(rf"# ((?:{'|'.join(SPECS)}): )", r"\1", text), encoding="utf-8")
    assert {"S", "Q", "alpha"} <= set(read_parameters(uncommented))


def test_rviz_shows_topics_that_the_node_publishes():
    displays = read_yaml(ROOT / "config" / "mef_odometry.rviz")["Visualization Manager"]["Displays"]
    shown = {each["Topic"]["Value"].replace("mef_odometry/", "~/"): each["Class"] for each in displays[2:]}
    assert set(shown) == {"odom", "~/path", "~/landmarks", "~/points", "~/debug_image"}
    for name, display in shown.items():
        assert types_by_name("Output topic")[name].split("/")[1] == display.split("/")[1]


def test_package_xml_names_all_that_the_node_imports():
    package = ElementTree.parse(ROOT / "package.xml")
    assert package.findtext("version") == __version__
    pytest.importorskip("rclpy", reason="needs ROS 2: run `make venv`")
    script = (
        "import sys, mef_odometry.ros.node.node, mef_odometry.ros.arguments, mef_odometry.ros.launch_plan\n"
        "for name, module in sys.modules.items(): name.startswith('mef_') and print(module.__file__)"
    )
    files = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    sources = "".join(Path(file).read_text(encoding="utf-8") for file in [*files, *ROOT.glob("launch/*.py")])
    found = re.findall(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?(?:$|  #))", sources, re.M
    )
    imported = {"".join(names) for names in found} - {*sys.stdlib_module_names, "mef_odometry"}
    keys = {"cv2": "opencv", "PIL": "pil", "tf2_ros": "tf2_ros_py"}
    declared = {each.text.removeprefix("python3-") for each in package.iter("exec_depend")}
    assert {"rclpy", "cv2", "message_filters"} <= imported
    assert {keys.get(name, name) for name in imported} <= declared
