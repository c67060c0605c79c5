"""A rig's recording as the node's messages. Each camera's topics and frames lie below its name."""

from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any, NamedTuple

from mef_odometry.messages import topics
from mef_odometry.messages.encoder import IMU_FRAME, Encoder
from mef_odometry.odometry.diagnostics.health import of_camera
from mef_odometry.recordings.rig import RigRecording
from mef_odometry.ros.player.inputs import mounting

Reading = tuple[float, str, Any]
"""Its stamp, its topic and its message."""


class Encoded(NamedTuple):
    """One camera's frame, with its messages by their topics."""

    stamp: float
    infos: dict[str, Any]
    images: dict[str, Any]
    readings: list[Reading]


class RigEncoder:
    """`new` makes an empty message from its type's name."""

    def __init__(self, rig: RigRecording, base_frame: str, new: Callable[[str], Any]) -> None:
        self._rig, self._base_frame = rig, base_frame
        self._encoders = {name: Encoder(each.input, each.rig, new) for name, each in rig.cameras.items()}

    def topics(self) -> dict[str, str]:
        """Each topic, with the name that it has for a single camera."""
        found, first = dict[str, str](), self._rig.first
        for name, recording in self._rig.cameras.items():
            roles = [*topics.PAIRED[recording.input], *topics.INFOS[recording.input]]
            roles += [topics.FLOW] if recording.has_flow else []
            found |= {of_camera(name, role): role for role in roles}
        is_there = {topics.IMU: first.imu is not None, topics.WHEEL_TWIST: first.has_speed}
        return found | {topic: topic for topic in is_there if is_there[topic]}

    def static_transforms(self) -> Any:
        """The TFMessage that places each camera on the base frame, and the IMU on the first camera."""
        T_base_first, messages = mounting(self._rig.first), []
        for name, recording in self._rig.cameras.items():
            on_camera = {IMU_FRAME: recording.imu.T_camera_imu} if recording.imu else {}
            mount = self._rig.placed(name, T_base_first)
            messages.append(self._encoders[name].static_transform(mount, self._base_frame, on_camera))
            to_camera, *from_camera = messages[-1].transforms
            to_camera.child_frame_id = of_camera(name, to_camera.child_frame_id)
            for link in from_camera:
                link.header.frame_id = to_camera.child_frame_id
        messages[0].transforms = [link for message in messages for link in message.transforms]
        return messages[0]

    def encoded(self) -> Generator[Encoded, None, None]:
        """In the order of the stamps."""
        with closing(self._rig.shots()) as shots:
            for name, frame in shots:
                encoder, infos, images = self._encoders[name], dict[str, Any](), dict[str, Any]()
                for role, message in encoder.messages(frame).items():
                    for part in (message, message.image) if role == topics.DISPARITY else (message,):
                        part.header.frame_id = of_camera(name, part.header.frame_id)
                    is_info = topics.TYPES[role] == topics.TYPES[topics.INFO]
                    (infos if is_info else images)[of_camera(name, role)] = message
                yield Encoded(frame.stamp, infos, images, encoder.readings(frame, self._base_frame))
