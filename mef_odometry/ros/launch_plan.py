"""What the launch file starts, worked out from its arguments. Needs neither `launch` nor rclpy."""

import difflib
import json
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import yaml

from mef_odometry.errors import MefError, SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.ros.launch_files import temporary_file
from mef_odometry.ros.launch_replay import Replay
from mef_odometry.ros.middleware import sender_environment
from mef_odometry.settings.cameras import PER_CAMERA, unlisted_camera
from mef_odometry.settings.file import NODE_NAME, read_parameters
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.reference import SPECS
from mef_odometry.settings.schema import Spec

_FLAG = Spec(bool, "")
_CAMERA_TOPICS = {
    "left_image_topic": topics.LEFT,
    "right_image_topic": topics.RIGHT,
    "left_info_topic": topics.LEFT_INFO,
    "right_info_topic": topics.RIGHT_INFO,
    **{
        f"{topic}_topic": topic
        for topic in (topics.IMAGE, topics.DEPTH, topics.DISPARITY, topics.INFO, topics.FLOW, topics.MASK)
    },
    "correspondences_topic": topics.CORRESPONDENCES,
}
_TOPICS = _CAMERA_TOPICS | {
    f"{topic}_topic": topic for topic in (topics.IMU, *topics.WHEELS, "odom", "odom_fast", "twist")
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


def plain_argument(name: str) -> str | None:
    """The one of `ARGUMENTS` that a name stands for, such as `input` for `rear.input`, or None."""
    camera, _, plain = name.rpartition(".")
    return plain if plain in ((*PER_CAMERA, *_CAMERA_TOPICS) if camera else ARGUMENTS) else None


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
        self.warnings = [
            _unknown(name) for name in arguments if not (plain_argument(name) or name in _OF_LAUNCH)
        ]
        given = {name: text for name, text in arguments.items() if text and plain_argument(name)}
        connected = _connections(given.get("connect", ""), config)
        values = connected | {name: _value(name, text) for name, text in given.items()}
        self._config = config
        self.namespace = str(values.get("namespace", ""))
        """Below the outer one, unless it starts with a slash."""
        self._full_namespace = PurePosixPath("/", outer_namespace, self.namespace)
        self.params_file = Path(values.get("params_file", config / "mef_odometry.yaml")).expanduser()
        self.parameters = {
            name: spec.checked(name, value) for name, value in values.items() if (spec := _spec(name))
        }
        """They take precedence over the parameter file."""
        if self.parameters.get("cameras") == ():
            self.parameters["cameras"] = ""  # to ROS, an empty list has no type
        self.remappings = [(topic, str(values[name])) for name, topic in _TOPICS.items() if name in values]
        self._plan_rig(values)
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

    def _plan_rig(self, values: Mapping[str, Any]) -> None:
        """Each camera's own topics, and a warning for the arguments that no camera takes."""
        listed = self.parameters.get("cameras")
        if listed is None:
            with suppress(MefError):  # the node will say what is wrong with its file
                listed = self._setting("cameras")
        cameras = NodeSettings(cameras=listed or ()).cameras
        for camera in cameras:
            for plain, topic in _CAMERA_TOPICS.items():
                if (name := f"{camera.lstrip('/')}.{plain}") in values:
                    self.remappings.append((f"{camera}/{topic}", str(values[name])))
        # The node warns of such parameters.
        self.warnings += filter(None, (unlisted_camera(name, cameras) for name in values if not _spec(name)))
        if cameras and (unused := [name for name in _CAMERA_TOPICS if name in values]):
            self.warnings.append(
                f"{', '.join(unused)} has no effect, since each of the cameras has its own topics. Put its "
                f"name first, as in {cameras[0].lstrip('/')}.{unused[0]}."
            )

    def _plan_replay(self, values: Mapping[str, Any]) -> Replay:
        parameters, remapped = self._all_parameters(), dict(self.remappings)
        if "input" not in values and "params_file" not in values:
            parameters.pop("input", None)  # the packaged file's is nobody's choice
        replay = Replay(
            Path(values["bag"]).expanduser(),
            parameters,
            lambda topic: str(self._full_namespace / remapped.get(topic, topic)),
        )
        self.parameters |= replay.inputs
        if not replay.by_rosbag2:  # the player decodes what the recording holds
            self.parameters |= {
                name: False for name in ("compressed", *parameters) if plain_argument(name) == "compressed"
            }
        return replay

    def _setting(self, name: str) -> Any:
        return self._all_parameters().get(name, getattr(NodeSettings(), name))

    def _all_parameters(self) -> dict[str, Any]:
        return read_parameters(self.params_file) | self.parameters


def _view_of(packaged: Path, base_frame: str) -> Path:
    """A copy that follows another frame."""
    text = packaged.read_text(encoding="utf-8").replace(
        "Frame: base_link", f"Frame: {json.dumps(base_frame)}"
    )
    return temporary_file(packaged.name, text)


def _spec(name: str) -> Spec | None:
    """Of an argument that is a parameter."""
    return SPECS.get(plain_argument(name) or "")


def _unknown(name: str) -> str:
    by_folded_name = {known.lower(): known for known in ARGUMENTS}
    camera, dot, plain = name.rpartition(".")
    close = difflib.get_close_matches(plain.lower(), by_folded_name, n=1)
    meant = close and camera + dot + by_folded_name[close[0]]
    hint = f"Did you mean '{meant}'?" if meant and plain_argument(meant) else "List them with --show-args."
    return f"There is no launch argument '{name}', so it has no effect. {hint}"


def _value(name: str, text: str) -> Any:
    if name in ("rviz", "use_sim_time") or ((spec := _spec(name)) and spec.kind not in (str, list)):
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
        for key, value in read_yaml(path).items():  # a camera's arguments may be nested below its name
            values |= (
                {f"{key}.{inner}": value[inner] for inner in value}
                if isinstance(value, dict)
                else {key: value}
            )
        if unknown := sorted(str(key) for key in values if not plain_argument(str(key))):
            raise SettingError(
                f"{path}: {', '.join(unknown)} is no launch argument. List them with --show-args."
            )
    return values
