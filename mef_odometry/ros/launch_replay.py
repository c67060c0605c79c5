"""How the launch file replays a recording: with which player, as which input, and with which DDS profile."""

import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError, SettingError
from mef_odometry.files.documents import read_yaml
from mef_odometry.messages import topics
from mef_odometry.recordings.open import open_recording
from mef_odometry.settings.file import odometry_parameters
from mef_odometry.settings.odometry import Settings

_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_OWN_TRANSPORTS = (_PROFILE, _OLD_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS")
_PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_SHARED_MEMORY = 32 << 20  # bytes: the profile's segment, and as much for the other processes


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
        self.input: str = parameters.get("input", "")
        if self.by_rosbag2 and (recorded := _recorded_topics(path)):
            fitting = [name for name in self._candidates() if self._reads(name, recorded, resolve)]
            self.by_rosbag2 = bool(fitting) or not find_spec("rosbags")
            self.input = next(iter(fitting), self.input)
        if not self.input and (find_spec("rosbags") or not self.by_rosbag2):
            self.input = _input_of(path, parameters)
        self.input = self.input or Settings().input

    @property
    def rosbag2_command(self) -> list[str]:
        return ["ros2", "bag", "play", str(self._path), "--clock", "--delay", "4"]

    @property
    def player_arguments(self) -> list[str]:
        """For `mef-odometry`, which publishes the input that the node reads, under the node's names."""
        settings = Settings(**odometry_parameters(self._parameters | {"input": self.input}))
        wanted = {
            "--flow": settings.flow == "topic",
            "--raw": settings.rectify,
            "--imu": settings.use_imu,
            "--speed": settings.use_speed,
        }
        flags = [flag for flag, on in wanted.items() if on]
        if base_frame := self._parameters.get("base_frame"):
            flags += ["--base-frame", base_frame]
        return ["play", str(self._path), "--launched", "--input", self.input, *flags]

    def _candidates(self) -> list[str]:
        return [self.input] if self.input else list(topics.PAIRED)

    def _reads(self, name: str, recorded: set[str], resolve: Callable[[str], str]) -> bool:
        with suppress(SettingError):  # an input that the other settings rule out
            inputs = topics.inputs_of(Settings(**odometry_parameters(self._parameters | {"input": name})))
            return all(resolve(topic) in recorded for topic in inputs.matched)
        return False


def _input_of(path: Path, parameters: Mapping[str, Any]) -> str:
    """One camera only if it has no more."""
    try:
        return open_recording(path, given=parameters).input
    except InputError:
        with suppress(InputError):
            return open_recording(path, given={**parameters, "input": "mono"}).input
        raise


def _recorded_topics(path: Path) -> set[str]:
    """By metadata.yaml, with each compressed one under its plain name too."""
    try:
        bag = read_yaml((path if path.is_dir() else path.parent) / "metadata.yaml")
        entries = bag["rosbag2_bagfile_information"]["topics_with_message_count"]
        names = {str(entry["topic_metadata"]["name"]) for entry in entries}
    except (InputError, LookupError, TypeError):
        return set()
    return names | {name.rpartition("/compressed")[0] for name in names}


def sender_environment(current: Mapping[str, str], profile: Path) -> dict[str, str]:
    """The variable that gives a player the Fast DDS profile for large images, where that can do no harm."""
    if any(map(current.get, _OWN_TRANSPORTS)) or any(Path(name).exists() for name in _PROFILE_FILES):
        return {}
    if not Path("/dev/shm").is_dir() or shutil.disk_usage("/dev/shm").free < _SHARED_MEMORY:
        return {}
    # Fast DDS 3 has renamed its library and the variable, and the old name brings a warning.
    folders = filter(None, current.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    renamed = any(any(Path(folder).glob("libfastdds.so*")) for folder in folders)
    return {_PROFILE if renamed else _OLD_PROFILE: str(profile)}
