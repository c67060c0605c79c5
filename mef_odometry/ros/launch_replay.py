"""How the launch file replays a recording: with which player, as which input, and without which topics."""

import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError, SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.recordings.open import open_recording, open_rig
from mef_odometry.ros.display.items import TOPICS as DISPLAYED
from mef_odometry.ros.launch_files import temporary_file
from mef_odometry.settings.cameras import camera_settings, plain_parameter, values_of
from mef_odometry.settings.file import NODE_NAME, odometry_parameters, parameters_text
from mef_odometry.settings.node import NodeSettings
from mef_odometry.settings.odometry import Settings

RECORDED = "/recorded"
"""The namespace that a bag's copies of the node's own outputs are played into."""
_OF_RIG = ("cameras", "input", "rectify")  # what the player must know
# A bag that was written by a program may not say so, and RViz reads no other /tf_static.
_LATCHED_MOUNTS = "/tf_static: {durability: transient_local, reliability: reliable, history: keep_all}\n"
_OUTPUTS = (
    "odom",
    "odom_fast",
    "twist",
    "/diagnostics",
    *(name.replace("~", NODE_NAME) for name in DISPLAYED),
)


class Replay:
    """`parameters` are the node's, without `input` if it is left to the recording. Raises MefError.

    `resolve` gives the full name under which the node reads a topic.
    """

    def __init__(self, path: Path, parameters: Mapping[str, Any], resolve: Callable[[str], str]) -> None:
        if not path.exists():
            raise SettingError(f"The bag {path} does not exist. Check its path.")
        self._path, self._parameters = path.absolute(), dict(parameters)
        is_ros2 = (path / "metadata.yaml").exists() or path.suffix in (".db3", ".mcap")
        self.by_rosbag2 = is_ros2 and bool(find_spec("ros2bag"))
        """Which keeps the bag's own topics, so it serves unless the node is known to read none of them."""
        listed = NodeSettings(cameras=parameters.get("cameras", ())).cameras
        self._prefixes = {each.lstrip("/"): f"{each}/" for each in listed} or {"": ""}
        found = {name: values_of(name, parameters).get("input", "") for name in self._prefixes}
        self._recorded = recorded = _recorded_topics(path) if self.by_rosbag2 else set()
        # Without metadata.yaml, the bag may hold any of them. Its own /clock would fight the player's.
        own = [*map(resolve, _OUTPUTS), "/clock"]
        self._set_aside = [name for name in own if name in recorded or not recorded]
        if recorded:
            fitting = {name: kind for name in found if (kind := self._recorded_input(name, resolve))}
            self.by_rosbag2 = bool(fitting) or not find_spec("rosbags")
            found |= fitting
        if not all(found.values()) and (
            not self.by_rosbag2 or (find_spec("rosbags") and not any(found.values()))
        ):
            found = {name: found[name] or kind for name, kind in _inputs_of(path, parameters).items()}
        self.inputs = {
            f"{name}.input" if name else "input": kind or Settings().input for name, kind in found.items()
        }
        """The parameter `input`, or that of each camera."""

    @property
    def rosbag2_command(self) -> list[str]:
        moved = [*self._set_aside, "/tf"] if self.relay_command else self._set_aside
        remaps = ["--remap", *(f"{name}:={RECORDED}{name}" for name in moved)] if moved else []
        latched = ["--qos-profile-overrides-path", str(temporary_file("qos.yaml", _LATCHED_MOUNTS))]
        return ["ros2", "bag", "play", str(self._path), "--clock", "--delay", "4", *latched, *remaps]

    @property
    def relay_command(self) -> list[str] | None:
        """Passes the bag's /tf on, which may have the camera's joints, without what the node sends itself."""
        defaults = vars(NodeSettings())
        settings = NodeSettings(**{name: self._parameters.get(name, defaults[name]) for name in defaults})
        if not (self.by_rosbag2 and settings.publish_tf and ("/tf" in self._recorded or not self._recorded)):
            return None
        program = [sys.executable, "-m", "mef_odometry.ros.tf_relay"]
        return [*program, f"{RECORDED}/tf", settings.odom_frame, settings.base_frame, str(settings.invert_tf)]

    @property
    def notice(self) -> str | None:
        """What is left out."""
        found = [name for name in self._set_aside if name in self._recorded]
        if not (self.by_rosbag2 and found):
            return None
        return (
            f"The bag holds {', '.join(found)}, which this run publishes anew. The recorded messages "
            f"are left out there, and played below {RECORDED}."
        )

    @property
    def player_arguments(self) -> list[str]:
        """For `mef-odometry`, which publishes the input that the node reads, under the node's names."""
        parameters = self._parameters | self.inputs
        settings = camera_settings(parameters)[0].odometry
        if "input" in self.inputs:
            cameras = ["--input", settings.input, *["--raw"] * settings.rectify]
        else:
            own = {name: value for name, value in parameters.items() if plain_parameter(name) in _OF_RIG}
            cameras = ["--config", str(temporary_file("cameras.yaml", parameters_text(own)))]
        wanted = {
            "--flow": settings.flow == "topic",
            "--imu": settings.use_imu,
            "--speed": settings.use_speed,
        }
        flags = [flag for flag, on in wanted.items() if on]
        if base_frame := self._parameters.get("base_frame"):
            flags += ["--base-frame", base_frame]
        return ["play", str(self._path), "--launched", *cameras, *flags]

    def _recorded_input(self, camera: str, resolve: Callable[[str], str]) -> str | None:
        """The first that the camera may have, and whose topics the bag holds."""
        own = values_of(camera, self._parameters)
        if camera:
            own["use_speed"] = True  # a single camera of a rig may take its scale from the others
        for kind in [own["input"]] if "input" in own else topics.PAIRED:
            with suppress(SettingError):  # an input that the other settings rule out
                inputs = topics.inputs_of(Settings(**odometry_parameters(own | {"input": kind})))
                if all(resolve(self._prefixes[camera] + topic) in self._recorded for topic in inputs.matched):
                    return str(kind)
        return None


def _inputs_of(path: Path, parameters: Mapping[str, Any]) -> dict[str, str]:
    """By the cameras' names. A recording is of one camera only if it has no more."""
    if parameters.get("cameras"):
        return open_rig(path, given=parameters).inputs
    try:
        return {"": open_recording(path, given=parameters).input}
    except InputError as error:
        with suppress(InputError):
            return {"": open_recording(path, given={**parameters, "input": "mono"}).input}
        raise InputError(_with_launch_arguments(str(error))) from None


def _with_launch_arguments(advice: str) -> str:
    """The recordings' messages name the command line's options."""
    if rig := re.search(r"--cameras((?: /\S+)+)", advice):
        advice = advice.replace(rig[0], "cameras:=" + ",".join(name[1:] for name in rig[1].split()))
    if "--topics" in advice:
        advice += "\nIn place of --topics, choose a ROS 2 bag's with left_image_topic:= and its like."
    return advice


def _recorded_topics(path: Path) -> set[str]:
    """By metadata.yaml, with each compressed one under its plain name too."""
    try:
        bag = read_yaml((path if path.is_dir() else path.parent) / "metadata.yaml")
        entries = bag["rosbag2_bagfile_information"]["topics_with_message_count"]
        names = {str(entry["topic_metadata"]["name"]) for entry in entries}
    except (InputError, LookupError, TypeError):
        return set()
    return names | set(map(topics.plain_name, names))
