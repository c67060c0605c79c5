"""What a bag holds, as far as the choice of topics needs it. No image is kept."""

import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from mef_odometry.errors import InputError
from mef_odometry.frontend.rig import Lens
from mef_odometry.messages import topics
from mef_odometry.messages.camera_info import read_lens
from mef_odometry.messages.cloud import FIELDS
from mef_odometry.messages.compressed import decompress
from mef_odometry.messages.transforms import TransformTree
from mef_odometry.recordings.bag.storage import Storage, open_storage

CAMERA = "camera"
_COMPRESSED = "sensor_msgs/msg/CompressedImage"
_TRIES = 10  # messages of a topic, until one is not damaged

_log = logging.getLogger(__name__)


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
class Contents:
    counts: Counter[str] = field(default_factory=Counter)
    streams: dict[str, Stream] = field(default_factory=dict)
    infos: dict[str, Any] = field(default_factory=dict)
    """Each CameraInfo topic's first calibrated message, or its last if it has none."""
    transforms: TransformTree = field(default_factory=TransformTree)
    cut: list[Path] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Why a topic of images is not among the streams."""

    def lens(self, info: str | None) -> Lens | None:
        """For the rectified images of a CameraInfo topic. None unless it is calibrated."""
        with suppress(InputError):
            return read_lens(self.infos[info], raw=False) if info in self.infos else None
        return None


def read_contents(files: Sequence[Path]) -> Contents:
    contents = Contents()
    for file in files:
        with open_storage(file) as storage:
            for (name, type_name), count in storage.counts().items():
                contents.counts[name] += count
                if type_name == topics.TYPES[topics.INFO]:
                    _read_info(storage, name, contents)
                elif type_name in (_COMPRESSED, *topics.TYPES.values()):
                    _read_stream(storage, name, contents)
                elif name.rpartition("/")[2] == "tf_static" and type_name.lower().endswith("/tfmessage"):
                    _read_transforms(storage, name, contents.transforms)
            if storage.cut:
                contents.cut.append(file)
    return contents


def _read_info(storage: Storage, name: str, contents: Contents) -> None:
    records = storage.records([name])
    while contents.lens(name) is None and (record := next(records, None)):
        with suppress(InputError):
            contents.infos[name] = storage.deserialise(record)


def _read_transforms(storage: Storage, name: str, tree: TransformTree) -> None:
    for record in storage.records([name]):
        with suppress(InputError):
            for transform in storage.deserialise(record).transforms:
                try:
                    tree.add(transform)
                except InputError as error:
                    _log.warning("%s: %s It is left out.", name, error)


def _read_stream(storage: Storage, name: str, contents: Contents) -> None:
    for record in islice(storage.records([name]), 0 if name in contents.streams else _TRIES):
        try:
            if stream := _stream(name, storage.deserialise(record)):
                contents.streams[name] = stream
            contents.unreadable.pop(name, None)
            return
        except InputError as error:
            contents.unreadable[name] = str(error)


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
