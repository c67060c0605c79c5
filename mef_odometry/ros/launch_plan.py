"""What the launch file starts, worked out from its arguments. Needs neither `launch` nor rclpy."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import yaml

from mef_odometry.errors import SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.settings.file import odometry_parameters, read_parameters
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings
from mef_odometry.settings.reference import SPECS
from mef_odometry.settings.schema import Spec

_FLAG = Spec(bool, "")
_TOPICS = {
    "left_image_topic": topics.LEFT,
    "right_image_topic": topics.RIGHT,
    "left_info_topic": topics.LEFT_INFO,
    "right_info_topic": topics.RIGHT_INFO,
    **{
        f"{topic}_topic": topic
        for topic in (topics.IMAGE, topics.DEPTH, topics.DISPARITY, topics.INFO, topics.FLOW)
    },
    **{f"{topic}_topic": topic for topic in (topics.CORRESPONDENCES, "odom", "twist")},
}
ARGUMENTS = {
    "namespace": "Of the node and its topics.",
    "params_file": "The node's parameter file. By default config/mef_odometry.yaml.",
    "connect": "Files of these arguments, separated by commas: realsense, zed, robot_localization, autoware, "
    "or a path.",
    "bag": "A recording to replay.",
    "rviz": "Start RViz: true or false.",
    "use_sim_time": "Follow /clock: true or false. By default true while `ros2 bag` replays.",
    **{argument: f"The topic to use for `{topic}`." for argument, topic in _TOPICS.items()},
    **{name: spec.description for name, spec in SPECS.items()},
}
"""Each launch argument with its description. One that is left empty has no effect."""

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")


class LaunchPlan:
    """Takes the arguments as text, and the folder of the packaged configuration. Raises MefError."""

    def __init__(self, arguments: Mapping[str, str], config: Path) -> None:
        given = {name: text for name, text in arguments.items() if text}
        connected = _connections(given.get("connect", ""), config)
        values = connected | {name: _value(name, text) for name, text in given.items()}
        self._config = config
        self.namespace = "/" + str(values.get("namespace", "")).strip("/")
        self.remappings = [(topic, str(values[name])) for name, topic in _TOPICS.items() if name in values]
        self.params_file = Path(values.get("params_file", config / "mef_odometry.yaml")).expanduser()
        self.rviz = _FLAG.checked("rviz", values.get("rviz", False))
        self._bag = Path(values["bag"]).expanduser() if "bag" in values else None
        if self._bag and not self._bag.exists():
            raise SettingError(f"The bag {self._bag} does not exist. Check its path.")
        self.parameters = {name: SPECS[name].checked(name, values[name]) for name in values if name in SPECS}
        """They take precedence over the parameter file."""
        if self._bag and not self._for_rosbag2:
            self.parameters["compressed"] = False  # the player decodes what the recording holds
        if "use_sim_time" in values or self._for_rosbag2:
            self.parameters["use_sim_time"] = _FLAG.checked("use_sim_time", values.get("use_sim_time", True))

    @property
    def rviz_arguments(self) -> list[str]:
        """For rviz2, which must get the node's namespace and remappings too."""
        fixed_frame = self._all_parameters().get("odom_frame", NodeSettings().odom_frame)
        return ["--display-config", str(self._config / "mef_odometry.rviz"), "--fixed-frame", fixed_frame]

    @property
    def rosbag2_command(self) -> list[str] | None:
        """For a ROS 2 bag, where rosbag2 is installed. It keeps the bag's own topics."""
        return (
            ["ros2", "bag", "play", str(self._bag), "--clock", "--delay", "4"] if self._for_rosbag2 else None
        )

    @property
    def player_arguments(self) -> list[str] | None:
        """For `mef-odometry`, which replays every other recording as the input that the node reads."""
        if not self._bag or self._for_rosbag2:
            return None
        parameters = self._all_parameters()
        settings = Settings(**odometry_parameters(parameters))
        flags = ["--flow"] * (settings.flow == "topic") + ["--raw"] * settings.rectify
        flags += ["--base-frame", parameters["base_frame"]] if parameters.get("base_frame") else []
        return ["play", str(self._bag.absolute()), "--input", settings.input, *flags]

    def environment(self, current: Mapping[str, str]) -> dict[str, str]:
        """The variables that bring the Fast DDS profile for large images, unless the user has a profile."""
        has_own = any(map(current.get, _PROFILE_VARIABLES)) or any(Path(f).exists() for f in _PROFILE_FILES)
        # Humble confines only the transports that it adds itself, so a profile's would reach the network.
        confined = current.get("ROS_DISTRO") == "humble" and current.get("ROS_LOCALHOST_ONLY") == "1"
        return (
            {}
            if has_own or confined
            else dict.fromkeys(_PROFILE_VARIABLES, str(self._config / "fastdds.xml"))
        )

    @property
    def _for_rosbag2(self) -> bool:
        if not self._bag or not find_spec("ros2bag"):
            return False
        return (self._bag / "metadata.yaml").exists() or self._bag.suffix in (".db3", ".mcap")

    def _all_parameters(self) -> dict[str, Any]:
        return read_parameters(self.params_file) | self.parameters


def _value(name: str, text: str) -> Any:
    if name in ("rviz", "use_sim_time") or (name in SPECS and SPECS[name].kind is not str):
        try:
            return yaml.safe_load(text)
        except yaml.YAMLError:
            return text  # the check that follows says what is wanted
    return "" if text in ("''", '""') else text


def _connections(names: str, config: Path) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name in filter(None, map(str.strip, names.split(","))):
        packaged = config / f"connect_{name}.yaml"
        path = packaged if packaged.is_file() else Path(name).expanduser()
        if not path.is_file():
            known = sorted(file.stem.removeprefix("connect_") for file in config.glob("connect_*.yaml"))
            raise SettingError(f"connect is '{name}'. Give a file's path, or one of: {', '.join(known)}.")
        values |= read_yaml(path)
        if unknown := sorted(map(str, set(values) - set(ARGUMENTS))):
            raise SettingError(
                f"{path}: {', '.join(unknown)} is no launch argument. List them with --show-args."
            )
    return values
