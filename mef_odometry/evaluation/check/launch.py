"""The launch line that fits a set-up."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from mef_odometry.messages import topics
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.recordings.recording import Recording
from mef_odometry.recordings.rig import RigRecording, parameter_of, parameters_by_camera

_LAUNCH = ("ros2", "launch", "mef_odometry", "mef_odometry.launch.py")
_ARGUMENTS = {
    topics.LEFT: "left_image",
    topics.RIGHT: "right_image",
    topics.LEFT_INFO: "left_info",
    topics.RIGHT_INFO: "right_info",
}
_SENSOR_TOPICS = {"imu": (topics.IMU,), "speed": topics.WHEELS}


def camera_arguments(rig: RigRecording, given: Mapping[str, Any]) -> dict[str, Any]:
    """The cameras, and each input that the node would not take by default or from the `given` parameters."""
    arguments = {"cameras": ",".join(rig.names)} if rig.names else {}
    for name, own in parameters_by_camera(given).items():
        if {rig.inputs[name], own.get("input", "stereo")} != {"stereo"}:
            arguments[parameter_of(name, "input")] = rig.inputs[name]
    return arguments


def live_arguments(rig: RigRecording, usable: Sequence[str]) -> dict[str, Any]:
    """For the topics that were heard. `usable` says which of `imu` and `speed` the node should read."""
    arguments: dict[str, Any] = {}
    for name, recording in rig.cameras.items():
        arguments |= {parameter_of(name, key): value for key, value in _of_camera(name, recording).items()}
    first, wiring = rig.first, rig.first.wiring
    assert wiring
    for topic in (topic for sensor in usable for topic in _SENSOR_TOPICS[sensor]):
        if (heard := wiring.topics.get(topic, f"/{topic}")) != f"/{topic}":
            arguments[f"{topic}_topic"] = heard
        if heard == "/odom":
            arguments["odom_topic"] = "visual_odom"
    base_frame = "''" if first.T_base_camera is None else wiring.base_frame
    arguments |= {"flow": "topic"} if first.has_flow else {}
    arguments |= {"base_frame": base_frame} if base_frame != "base_link" else {}
    return arguments | ({"publish_tf": False} if wiring.base_has_parent else {})


def launch_line(arguments: Mapping[str, Any]) -> str:
    words = (
        f"{name}:={str(value).lower() if isinstance(value, bool) else value}"
        for name, value in arguments.items()
    )
    return " ".join(
        [*_LAUNCH, *(f'"{word}"' if word.endswith(":=''") else shlex.quote(word) for word in words)]
    )


def _of_camera(name: str, recording: Recording) -> dict[str, Any]:
    wiring, rig = recording.wiring, recording.rig
    assert wiring
    arguments: dict[str, Any] = {
        f"{_ARGUMENTS.get(topic, topic)}_topic": heard.rpartition("/compressed")[0] or heard
        for topic, heard in wiring.topics.items()
        if topic not in (topics.IMU, *topics.WHEELS) and heard != f"/{of_camera(name, topic)}"
    }
    flags = {
        "compressed": any("/compressed" in heard for heard in wiring.topics.values()),
        "rectify": bool(rig and rig.raw and rig.right),
    }
    return arguments | {flag: True for flag in flags if flags[flag]}
