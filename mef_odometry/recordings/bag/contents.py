"""What a bag holds, as far as the choice of topics needs it. No image is kept."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_odometry.errors import InputError
from mef_odometry.geometry.rig import Lens
from mef_odometry.messages import topics
from mef_odometry.messages.camera_info import read_lens
from mef_odometry.messages.cloud import FIELDS
from mef_odometry.messages.compressed import decompress
from mef_odometry.messages.readings import sensor_frame
from mef_odometry.messages.stamps import SECOND
from mef_odometry.recordings.bag.storage import open_storage
from mef_odometry.recordings.bag.transforms import Transforms

CAMERA = "camera"
_STREAMS = {
    "sensor_msgs/msg/CompressedImage",
    *(topics.TYPES[each] for pair in topics.PAIRED.values() for each in pair),
}
_SENSORS = {topics.TYPES[topic]: topic for topic in (topics.IMU, *topics.WHEELS)}
_READINGS = 50  # of a topic, in which an odometry has started to track
_TRIES = 10  # messages of a topic, until one is not damaged
_TF_SECONDS, _TF_MESSAGES = 10, 5000  # from the start of /tf, in which a mounting is looked for


@dataclass(frozen=True)
class Stream:
    """A topic of images or correspondences, by its first message."""

    name: str
    kind: str
    """camera, depth, disparity, flow or correspondences."""
    frame_id: str
    size: tuple[int, int]
    compressed: bool = False


@dataclass
class Sensor:
    """A topic of an IMU's or a speed's readings, by its first messages."""

    name: str
    topic: str
    """The node's topic of this type."""
    frame_id: str
    is_estimate: bool = False
    """Its covariance ties all of its speeds to its turn rates, as this odometry's does and no wheels'."""
    measures: set[str] = field(default_factory=set)
    """Which of an Imu's `angular_velocity` and `linear_acceleration` are not just zeros."""


@dataclass
class Contents:
    counts: Counter[str] = field(default_factory=Counter)
    streams: dict[str, Stream] = field(default_factory=dict)
    sensors: dict[str, Sensor] = field(default_factory=dict)
    infos: dict[str, Any] = field(default_factory=dict)
    """Each CameraInfo topic's first calibrated message, or its last if it has none."""
    transforms: Transforms = field(default_factory=Transforms)
    cut: list[Path] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why none of the first messages of a topic could be read."""
    silent: list[str] = field(default_factory=list)
    """Live topics that have a publisher, but sent nothing."""

    def lens(self, info: str | None) -> Lens | None:
        """For the rectified images of a CameraInfo topic. None unless it is calibrated."""
        with suppress(InputError):
            return read_lens(self.infos[info], raw=False) if info in self.infos else None
        return None


class Survey:
    """Fills the `Contents`, but for their counts, from as few messages as it can."""

    def __init__(self) -> None:
        self.contents, self._tries = Contents(), Counter[str]()
        self._times: dict[str, tuple[int, int]] = {}  # of each topic's first and latest message

    def wants(self, name: str, type_name: str) -> bool:
        """The topic's next message."""
        tries = self._tries[name]
        if type_name == topics.TYPES[topics.INFO]:
            return self.contents.lens(name) is None
        if type_name in _STREAMS:
            return not tries or (name in self.contents.unreadable and tries < _TRIES)
        if type_name in _SENSORS:
            return tries < _READINGS
        last, (start, end) = name.rpartition("/")[2], self._times.get(name, (0, 0))
        early = tries < _TF_MESSAGES and end - start < _TF_SECONDS * SECOND
        return type_name.lower().endswith("/tfmessage") and (last == "tf_static" or (last == "tf" and early))

    def add(self, name: str, type_name: str, time: int, read: Callable[[], Any]) -> None:
        """`read` gives the message, or raises InputError."""
        self._tries[name] += 1
        self._times[name] = self._times.get(name, (time,))[0], time
        try:
            _take(self.contents, name, type_name, read())
            self.contents.unreadable.pop(name, None)
        except InputError as error:
            self.contents.unreadable[name] = str(error)


def read_contents(files: Sequence[Path]) -> Contents:
    survey = Survey()
    for file in files:
        with open_storage(file) as storage:
            for record in storage.survey(survey.contents.counts, survey.wants):
                survey.add(record.topic, record.type_name, record.time, partial(storage.deserialise, record))
            if storage.cut:
                survey.contents.cut.append(file)
    return survey.contents


def _take(contents: Contents, name: str, type_name: str, message: Any) -> None:
    if hasattr(message, "transforms"):
        contents.transforms.add(name, message)
    elif topic := _SENSORS.get(type_name):
        sensor = contents.sensors.setdefault(name, Sensor(name, topic, sensor_frame(message)))
        if topic == topics.IMU:
            vectors = {part: getattr(message, part) for part in ("angular_velocity", "linear_acceleration")}
            sensor.measures |= {part for part, v in vectors.items() if v.x or v.y or v.z}
        if topic in topics.WHEELS:
            sensor.is_estimate |= int(np.count_nonzero(message.twist.covariance.reshape(6, 6)[:3, 3:])) > 2
    elif hasattr(message, "distortion_model"):
        contents.infos[name] = message
    elif hasattr(message, "header") and (stream := _stream(name, message)):
        contents.streams[name] = stream


def _stream(name: str, message: Any) -> Stream | None:
    frame_id = message.header.frame_id
    if hasattr(message, "fields"):
        is_ours = set(FIELDS) <= {each.name for each in message.fields}
        is_ours |= name.endswith(topics.CORRESPONDENCES)  # its first message may be empty
        return Stream(name, topics.CORRESPONDENCES, frame_id, (0, 0)) if is_ours else None
    if hasattr(message, "image"):
        image = message.image
        return Stream(name, topics.DISPARITY, frame_id or image.header.frame_id, (image.width, image.height))
    if hasattr(message, "format"):
        values, encoding = decompress(message)
        return Stream(name, _kind(name, encoding), frame_id, (values.shape[1], values.shape[0]), True)
    return Stream(name, _kind(name, message.encoding), frame_id, (message.width, message.height))


def _kind(name: str, encoding: str) -> str:
    if encoding == "32FC2":
        return topics.FLOW
    if encoding in ("32FC1", "64FC1") or (encoding in ("16UC1", "mono16") and "depth" in name.lower()):
        return topics.DEPTH
    return CAMERA
