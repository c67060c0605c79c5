"""The settings as ROS parameters: described, checked, and applied while the node runs."""

import difflib
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from mef_odometry.errors import SettingError
from mef_odometry.settings.cameras import PER_CAMERA, camera_settings, plain_parameter, unlisted_camera
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS, allowed_values
from mef_odometry.settings.schema import among

_OF_RCLPY = ("use_sim_time", "start_type_description_service", "qos_overrides.")


class Parameters:
    """For a node made with `automatically_declare_parameters_from_overrides`. Raises SettingError."""

    def __init__(self, node: Node, on_change: Callable[[], None]) -> None:
        # Only what the user gave goes in, so that the rest follows the preset.
        self._take(_given(node))
        self._on_change = on_change
        for name, value in self._values().items():
            _declare(node, name, value)
        node.add_on_set_parameters_callback(self._set)

    @property
    def odometry(self) -> Settings:
        """The first camera's. All but `PER_CAMERA` and `camera_height` hold for the whole rig."""
        return next(iter(self.cameras.values())).odometry

    def _take(self, given: dict[str, Any]) -> None:
        self.cameras = {camera.name: camera for camera in camera_settings(given)}
        self.node, self._given = NodeSettings(**among(NodeSettings, given)), given

    def _values(self) -> dict[str, Any]:
        values = vars(self.odometry) | vars(self.node)
        if self.node.cameras:
            plain = vars(Settings()) | among(Settings, self._given) | vars(self.node)
            values |= {name: plain[name] for name in PER_CAMERA}
            for camera in self.cameras.values():
                values |= {f"{camera.name}.{name}": value for name, value in camera.own.items()}
        return values

    def _set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            self._take(self._given | {parameter.name: parameter.value for parameter in parameters})
        except SettingError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._on_change()
        return SetParametersResult(successful=True)


def _given(node: Node) -> dict[str, Any]:
    return {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}


def _declare(node: Node, name: str, value: Any) -> None:
    spec = SPECS[plain_parameter(name)]
    if node.has_parameter(name):
        node.undeclare_parameter(name)
    # With a fixed type or range, rclpy would refuse `2` for a double, and in words of its own.
    descriptor = ParameterDescriptor(
        description=spec.description,
        additional_constraints=allowed_values(spec),
        read_only=not spec.live,
        dynamic_typing=spec.kind in (float, tuple),
    )
    node.declare_parameter(
        name, list(value) if isinstance(value, tuple) else value, descriptor, ignore_override=True
    )


def warn_of_ineffective(node: Node, files: Mapping[str, set[str]]) -> None:
    """ROS passes over a misspelt name, and a section for another node name, without a word."""
    given, warn = _given(node), node.get_logger().warning
    cameras = NodeSettings(**among(NodeSettings, given)).cameras
    own = [f"{camera.lstrip('/')}.{name}" for camera in cameras for name in PER_CAMERA]
    known = {name.lower(): name for name in (*SPECS, *own)}
    for name in given:
        if name in known.values() or name.startswith(_OF_RCLPY):
            continue
        if plain_parameter(name) != name:
            warn(str(unlisted_camera(name, cameras)))
        else:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            hint = f"Did you mean '{known[close[0]]}'?" if close else "Check its spelling."
            warn(f"There is no parameter '{name}', so it has no effect. {hint}")
    for path, names in files.items():
        if (settings := names & set(SPECS)) and settings.isdisjoint(map(plain_parameter, given)):
            warn(
                f"{path} has no effect: its settings are not under this node's name, "
                f"{node.get_fully_qualified_name()}. Put them under `/**:`, which fits every name."
            )
