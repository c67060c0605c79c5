"""The node's parameter file, for the commands that run without the node."""

import difflib
import logging
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from mef_odometry.errors import SettingError
from mef_odometry.files.documents import EXPONENTS, read_yaml
from mef_odometry.settings.cameras import PER_CAMERA, plain_parameter, unlisted_camera
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.schema import specs

NODE_NAME = "mef_odometry"

_SECTION = "ros__parameters"
_SPECS = dict(specs(Settings)) | dict(specs(NodeSettings))
_OF_EVERY_NODE = ("use_sim_time", "qos_overrides", "start_type_description_service")

_log = logging.getLogger(__name__)


def read_parameters(path: str | Path) -> dict[str, Any]:
    """The checked parameters that a file gives the node, including those that only the node uses.

    Those of one camera have names such as `rear.input`, also if the file nests them.
    """
    path, parameters = Path(path), {}
    document = read_yaml(path)
    sections = dict(_sections(document, "")) or {"": document}  # or a bare list of settings
    for node in _ours(path, sections):
        if not isinstance(sections[node] or {}, dict):
            raise SettingError(f"{path}: {_SECTION} holds no names. Write one `name: value` a line below it.")
        for name, value in _flattened(sections[node] or {}):
            if spec := _SPECS.get(plain_parameter(name)):
                try:
                    parameters[name] = spec.checked(name, value)
                except SettingError as error:
                    raise SettingError(f"{path}: {error}") from None
            elif name.partition(".")[0] not in _OF_EVERY_NODE:
                _report_unknown(path, name, node.endswith("*"), len(sections) > 1)
    for name in parameters:
        if "cameras" in parameters and (text := unlisted_camera(name, parameters["cameras"])):
            _log.warning("%s: %s", path, text)
    if not parameters:
        _log.warning("%s holds no parameters of the odometry, so the defaults apply.", path)
    return parameters


def parameters_text(parameters: Mapping[str, Any]) -> str:
    """A file that a node of any name reads, each value in its parameter's type."""
    checked = {name: _SPECS[plain_parameter(name)].checked(name, value) for name, value in parameters.items()}
    return yaml.dump({"/**": {_SECTION: checked}}, None, _Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True  # ROS refuses aliases


_Dumper.add_implicit_resolver(*EXPONENTS)
_Dumper.add_representer(
    tuple, lambda dumper, row: dumper.represent_sequence("tag:yaml.org,2002:seq", row, True)
)


def odometry_parameters(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those that `Settings` takes."""
    return {name: parameters[name] for name, _ in specs(Settings) if name in parameters}


def _flattened(section: Mapping[Any, Any]) -> Iterator[tuple[str, Any]]:
    """ROS joins the names of nested parameters with a dot."""
    for name, value in section.items():
        if isinstance(value, dict) and set(value) & set(PER_CAMERA):
            yield from ((f"{name}.{inner}", item) for inner, item in value.items())
        else:
            yield str(name), value


def _sections(mapping: Mapping[Any, Any], node: str) -> Iterator[tuple[str, Any]]:
    """Each node's full name and its parameters. Namespaces may be nested, or written with slashes."""
    for key, value in mapping.items():
        if key == _SECTION:
            yield node, value
        elif isinstance(value, dict):
            yield from _sections(value, f"{node}/{str(key).strip('/')}")


def _ours(path: Path, sections: Mapping[str, Any]) -> list[str]:
    """The wildcards and the odometry's own section, in the file's order, which is ROS's precedence."""
    named = [node for node in sections if node and not node.endswith("*")]
    own = [node for node in named if node.endswith(f"/{NODE_NAME}")]
    if not own:  # the node may have been renamed
        telling = {"S", "Q", "preset", "input", "flow", "max_coast", "cameras"}
        own = [
            n
            for n in named
            if len(sections) == 1 or (isinstance(sections[n], dict) and telling & set(sections[n]))
        ]
    chosen = [node for node in sections if node in own or node not in named]
    if len({repr(sections[node]) for node in own}) > 1 or not chosen:
        raise SettingError(
            f"{path} has parameters for {', '.join(own or named)}. Give a file with one section for the "
            f"odometry, named {NODE_NAME} or /**."
        )
    return chosen


def _report_unknown(path: Path, name: str, in_wildcard: bool, beside_others: bool) -> None:
    """A misspelt name would silently leave its setting at the default. A wildcard also serves other nodes."""
    by_folded_name = {known.lower(): known for known in (*_SPECS, _SECTION)}
    close = difflib.get_close_matches(re.sub(r"[- ]", "_", name[:100].lower()), by_folded_name, 1, 0.75)
    cause = f"{path}: there is no parameter '{name[:100]}'."
    if "." in name and name.rpartition(".")[2] in _SPECS and not (in_wildcard and beside_others):
        raise SettingError(f"{cause} A camera has only these of its own: {', '.join(PER_CAMERA)}.")
    if close and not (in_wildcard and beside_others):
        raise SettingError(f"{cause} Did you mean '{by_folded_name[close[0]]}'?")
    if not in_wildcard:
        raise SettingError(f"{cause} Put these under `/**:` and `{_SECTION}:`: {', '.join(_SPECS)}.")
    _log.warning("%s It is ignored.", cause)
