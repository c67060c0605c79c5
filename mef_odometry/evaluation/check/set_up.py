"""What a recording says of its set-up before any frame is read, and the launch line that fits it."""

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mef_odometry.evaluation.check.checklist import Checklist
from mef_odometry.evaluation.report.origin import set_up
from mef_odometry.messages import topics
from mef_odometry.recordings.recording import Recording

_LAUNCH = ("ros2", "launch", "mef_odometry", "mef_odometry.launch.py")
_ARGUMENTS = {
    topics.LEFT: "left_image",
    topics.RIGHT: "right_image",
    topics.LEFT_INFO: "left_info",
    topics.RIGHT_INFO: "right_info",
}


def judge_set_up(recording: Recording, checklist: Checklist, is_live: bool) -> None:
    rows, wiring, mount = set_up(recording, None), recording.wiring, recording.T_base_camera
    checklist.measured("topics", rows["Input"], wiring.beyond_the_node if wiring and is_live else None)
    if "Calibration" in rows:
        checklist.measured("calibration", rows["Calibration"])
    if mount is not None:
        chain = f"{wiring.base_frame} → {wiring.camera_frame}: " if wiring else ""
        place = ", ".join(
            f"{axis} {value + 0.0:.2f}" for axis, value in zip("xyz", mount[:3, 3].round(2), strict=True)
        )
        pitch = np.degrees(np.arcsin(np.clip(-mount[2, 2], -1, 1))).round() + 0.0
        checklist.measured("transforms", f"{chain}the camera is at {place} m, and looks {pitch:.0f}° down")
    elif wiring and is_live and wiring.base_frame:
        checklist["transforms"].problems.append(
            f"There is no transform from {wiring.base_frame} to '{wiring.camera_frame}'. Publish it on "
            "/tf_static. Until then, base_frame:=\"''\" gives the motion of the camera itself."
        )
    else:
        checklist["transforms"].found = "none places the camera, so its own motion is given"


def live_arguments(recording: Recording, usable: Sequence[str]) -> dict[str, Any]:
    """For the topics that were heard. `usable` says which of `imu` and `speed` the node should read."""
    wiring, rig = recording.wiring, recording.rig
    assert wiring
    unused = [topics.IMU] * ("imu" not in usable) + [*topics.WHEELS] * ("speed" not in usable)
    arguments: dict[str, Any] = {
        f"{_ARGUMENTS.get(topic, topic)}_topic": name.rpartition("/compressed")[0] or name
        for topic, name in wiring.topics.items()
        if topic not in unused and name != f"/{topic}"
    }
    if any(wiring.topics.get(topic) == "/odom" for topic in topics.WHEELS if topic not in unused):
        arguments["odom_topic"] = "visual_odom"
    base_frame = "''" if recording.T_base_camera is None else wiring.base_frame
    flags = {
        "compressed": any("/compressed" in name for name in wiring.topics.values()),
        "rectify": bool(rig and rig.raw and rig.right),
    }
    arguments |= {name: True for name in flags if flags[name]}
    arguments |= {"flow": "topic"} if recording.has_flow else {}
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
