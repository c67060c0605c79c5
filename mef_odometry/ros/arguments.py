"""The node's command line. ROS reads it; parameter files are first put into the one form that ROS takes."""

import re
import tempfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from mef_odometry.errors import SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.settings.cameras import plain_parameter
from mef_odometry.settings.reference import SPECS

_SECTION = "ros__parameters"
_USAGE = "Give arguments as: --ros-args --params-file FILE -p NAME:=VALUE -r TOPIC:=OTHER"


def init_ros(arguments: list[str]) -> dict[str, set[str]]:
    """`rclpy.init`, without its signal handlers. Returns the names that each parameter file sets.

    Raises MefError for arguments that cannot be used.
    """
    files = {}
    with tempfile.TemporaryDirectory() as folder:
        plain = arguments[:1]
        for flag, argument in pairwise(arguments):
            if flag == "--params-file":
                copy = Path(folder, f"{len(plain)}.yaml")
                files[argument] = _copy_plainly(Path(argument), copy)
                plain.append(str(copy))
            else:
                plain.append(_plain_rule(argument) if flag in ("-p", "--param") else argument)
        try:
            if stray := remove_ros_args(plain)[1:]:
                raise SettingError(f"{' '.join(stray)} is no argument of this node. {_USAGE}")
            rclpy.init(args=plain, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            cause = re.sub(r", at \S+:\d+", "", str(error))
            raise SettingError(f"ROS could not start with these arguments: {cause}. {_USAGE}") from None
    return files


def _copy_plainly(path: Path, copy: Path) -> set[str]:
    """ROS refuses a list that mixes 1 and 0.5, and much of what editors save. Returns the file's names."""
    document = read_yaml(path)
    entries = list(_entries(document))
    if blank := [name for name, value in entries if value is None and plain_parameter(str(name)) in SPECS]:
        raise SettingError(f"{path}: {blank[0]} has no value. Give it one, '' for empty text, or remove it.")
    if _SECTION not in dict(entries):  # bare settings, as `run --config` takes them too
        document = {"/**": {_SECTION: document}}
    copy.write_text(yaml.safe_dump(_plain(document), allow_unicode=True, sort_keys=False), encoding="utf-8")
    return {name for name, _ in entries}


def _entries(mapping: dict[Any, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in mapping.items():
        yield name, value
        if isinstance(value, dict):
            yield from _entries(value)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        sections = {key: _plain(item) for key, item in value.items()}
        return {
            key: item
            for key, item in sections.items()
            if item not in (None, {}) and (key, item) != ("cameras", [])
        }
    if isinstance(value, list):
        items = [each for item in value for each in (item if isinstance(item, list) else [item])]
        return list(map(float, items)) if {type(item) for item in items} == {int, float} else items
    return value


def _plain_rule(rule: str) -> str:
    name, _, value = rule.partition(":=")
    if name == "cameras" and not value.strip("[] "):
        return f"{name}:=''"  # to ROS, an empty list has no type
    try:
        numbers = [float(item) for item in value[1:-1].split(",")] if value.startswith("[") else None
    except ValueError:
        return rule
    return f"{name}:={numbers}" if numbers else rule
