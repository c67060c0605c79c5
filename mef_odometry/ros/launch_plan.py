"""What the launch file starts, worked out from its arguments. Needs neither `launch` nor rclpy."""

import atexit
import difflib
import json
import shutil
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from mef_odometry.errors import SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.ros.launch_replay import Replay
from mef_odometry.ros.middleware import sender_environment
from mef_odometry.settings.file import NODE_NAME, read_parameters
from mef_odometry.settings.node import NodeSettings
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
        for topic in (topics.IMAGE, topics.DEPTH, topics.DISPARITY, topics.INFO, topics.FLOW, topics.MASK)
    },
    **{
        f"{topic}_topic": topic
        for topic in (topics.CORRESPONDENCES, topics.IMU, *topics.WHEELS, "odom", "odom_fast", "twist")
    },
}
ARGUMENTS = {
    "namespace": "Of the node and its topics.",
    "params_file": "The node's parameter file. By default config/mef_odometry.yaml.",
    "connect": "Files of these arguments, separated by commas: realsense, zed, oak, orbbec, "
    "robot_localization, autoware, mavros, or a path.",
    "bag": "A recording to replay. Unless `input` is given, the node reads the one that it has.",
    "rviz": "Start RViz: true or false.",
    "use_sim_time": "Follow /clock: true or false. By default true while `ros2 bag` replays.",
    **{argument: f"The topic to use for `{topic}`." for argument, topic in _TOPICS.items()},
    **{name: spec.description for name, spec in SPECS.items()},
}
"""Each launch argument with its description. One that is left empty has no effect."""

_OF_LAUNCH = ("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout")


class LaunchPlan:
    """Takes the arguments as text, and the folder of the packaged configuration. Raises MefError.

    `packages` are those that are installed. `outer_namespace` is the one that a parent file has pushed.
    """

    def __init__(
        self,
        arguments: Mapping[str, str],
        config: Path,
        packages: Collection[str] = ("rviz2",),
        outer_namespace: str = "",
    ) -> None:
        self.warnings = [_unknown(name) for name in arguments if name not in (*ARGUMENTS, *_OF_LAUNCH)]
        given = {name: text for name, text in arguments.items() if text and name in ARGUMENTS}
        connected = _connections(given.get("connect", ""), config)
        values = connected | {name: _value(name, text) for name, text in given.items()}
        self._config = config
        self.namespace = str(values.get("namespace", ""))
        """Below the outer one, unless it starts with a slash."""
        self._full_namespace = PurePosixPath("/", outer_namespace, self.namespace)
        self.remappings = [(topic, str(values[name])) for name, topic in _TOPICS.items() if name in values]
        self.params_file = Path(values.get("params_file", config / "mef_odometry.yaml")).expanduser()
        self.parameters = {name: SPECS[name].checked(name, values[name]) for name in values if name in SPECS}
        """They take precedence over the parameter file."""
        self.rviz = _FLAG.checked("rviz", values.get("rviz", False))
        if self.rviz and "rviz2" not in packages:
            self.rviz = False
            self.warnings.append(
                "RViz is not installed, so the node starts without it. Install ros-$ROS_DISTRO-rviz2."
            )
        self._replay = self._plan_replay(values) if "bag" in values else None
        if self._replay and self._replay.notice:
            self.warnings.append(self._replay.notice)
        if "use_sim_time" in values or self.rosbag2_command:
            self.parameters["use_sim_time"] = _FLAG.checked("use_sim_time", values.get("use_sim_time", True))

    @property
    def rviz_arguments(self) -> list[str]:
        """For rviz2, which must get the node's namespace and remappings too."""
        view, base_frame = self._config / "mef_odometry.rviz", self._setting("base_frame")
        if base_frame not in ("", NodeSettings().base_frame):  # RViz has no argument for the frame to follow
            view = _view_of(view, base_frame)
        return ["--display-config", str(view), "--fixed-frame", self._setting("odom_frame")]

    @property
    def rviz_remappings(self) -> list[tuple[str, str]]:
        """Where /tf does not place the vehicle by this odometry, RViz reads the node's `~/tf` instead."""
        if self._setting("publish_tf") and self._setting("base_frame"):
            return self.remappings
        return [*self.remappings, ("/tf", f"{NODE_NAME}/tf"), ("/tf_static", f"{NODE_NAME}/tf_static")]

    @property
    def relay_command(self) -> list[str] | None:
        return self._replay.relay_command if self._replay else None

    @property
    def rosbag2_command(self) -> list[str] | None:
        return self._replay.rosbag2_command if self._replay and self._replay.by_rosbag2 else None

    @property
    def player_arguments(self) -> list[str] | None:
        return self._replay.player_arguments if self._replay and not self._replay.by_rosbag2 else None

    def player_environment(self, current: Mapping[str, str]) -> dict[str, str]:
        """What to add to it. Only a sender's has an effect."""
        return sender_environment(current, self._config / "fastdds.xml")

    def _plan_replay(self, values: Mapping[str, Any]) -> Replay:
        parameters, remapped = self._all_parameters(), dict(self.remappings)
        if "input" not in values and "params_file" not in values:
            parameters.pop("input", None)  # the packaged file's is nobody's choice
        replay = Replay(
            Path(values["bag"]).expanduser(),
            parameters,
            lambda topic: str(self._full_namespace / remapped.get(topic, topic)),
        )
        self.parameters["input"] = replay.input
        if not replay.by_rosbag2:
            self.parameters["compressed"] = False  # the player decodes what the recording holds
        return replay

    def _setting(self, name: str) -> Any:
        return self._all_parameters().get(name, getattr(NodeSettings(), name))

    def _all_parameters(self) -> dict[str, Any]:
        return read_parameters(self.params_file) | self.parameters


def _view_of(packaged: Path, base_frame: str) -> Path:
    """A copy that follows another frame, and lasts as long as this process."""
    copy = Path(tempfile.mkdtemp(prefix="mef_odometry_"), packaged.name)
    atexit.register(shutil.rmtree, copy.parent, ignore_errors=True)
    text = packaged.read_text(encoding="utf-8").replace(
        "Frame: base_link", f"Frame: {json.dumps(base_frame)}"
    )
    copy.write_text(text, encoding="utf-8")
    return copy


def _unknown(name: str) -> str:
    by_folded_name = {known.lower(): known for known in ARGUMENTS}
    close = difflib.get_close_matches(name.lower(), by_folded_name, n=1)
    hint = f"Did you mean '{by_folded_name[close[0]]}'?" if close else "List them with --show-args."
    return f"There is no launch argument '{name}', so it has no effect. {hint}"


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
