"""The settings as ROS parameters: described, checked, and applied while the node runs."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from mef_odometry.errors import SettingError
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS, allowed_values
from mef_odometry.settings.schema import specs

_Group = TypeVar("_Group", Settings, NodeSettings)
_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """For a node made with `automatically_declare_parameters_from_overrides`. Raises SettingError."""

    def __init__(self, node: Node, on_change: Callable[[], None]) -> None:
        given = _given(node)
        # Only what the user gave goes in, so that the rest follows the preset.
        self.odometry = Settings(**_among(Settings, given))
        self.node = NodeSettings(**_among(NodeSettings, given))
        self._on_change = on_change
        for group in (self.odometry, self.node):
            _declare(node, group)
        node.add_on_set_parameters_callback(self._set)

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        try:
            self.odometry, self.node = _changed(self.odometry, values), _changed(self.node, values)
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._on_change()
        return SetParametersResult(successful=True)


def _given(node: Node) -> dict[str, Any]:
    return {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}


def _among(group: Any, values: dict[str, Any]) -> dict[str, Any]:
    return {name: spec.checked(name, values[name]) for name, spec in specs(group) if name in values}


def _changed(group: _Group, values: dict[str, Any]) -> _Group:
    return replace(group, **_among(group, values))


def _declare(node: Node, group: Any) -> None:
    for name, spec in specs(group):
        if node.has_parameter(name):
            node.undeclare_parameter(name)
        # With a fixed type or range, rclpy would refuse `2` for a double, and in words of its own.
        descriptor = ParameterDescriptor(
            description=spec.description,
            additional_constraints=allowed_values(spec),
            read_only=not spec.live,
            dynamic_typing=spec.kind in (float, tuple),
        )
        value = getattr(group, name)
        node.declare_parameter(
            name, list(value) if spec.kind is tuple else value, descriptor, ignore_override=True
        )


def warn_of_ineffective(node: Node, files: Mapping[str, set[str]]) -> None:
    """ROS passes over a misspelt name, and a section for another node name, without a word."""
    given, warn = _given(node), node.get_logger().warning
    known = {name.lower(): name for name in SPECS}
    for name in given:
        if name not in SPECS and not name.startswith(_OF_RCLPY):
            close = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f"Did you mean '{known[close[0]]}'?" if close else "Check its spelling."
            warn(f"There is no parameter '{name}', so it has no effect. {hint}")
    for path, names in files.items():
        if (settings := names & set(SPECS)) and settings.isdisjoint(given):
            warn(
                f"{path} has no effect: its settings are not under this node's name, "
                f"{node.get_fully_qualified_name()}. Put them under `/**:`, which fits every name."
            )
