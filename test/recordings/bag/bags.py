"""Writes every kind of bag. A bag's entries are (topic, message) pairs, in ROS 2's types."""

import shutil
from dataclasses import fields, is_dataclass
from itertools import pairwise

import numpy as np
import yaml

from mef_odometry.messages import topics
from mef_odometry.messages.encoder import IMU_FRAME, Encoder
from mef_odometry.messages.stamps import nanoseconds
from mef_odometry.recordings.bag.library import load, new_message, typestore
from test.messages.builders import MILLISECOND, compressed, image, info, packed

rosbag1, rosbag2 = load("rosbags.rosbag1"), load("rosbags.rosbag2")

KINDS = [
    *("sqlite3", "sqlite3 file", "sqlite3 message", "sqlite3 split", "sqlite3 lone"),
    *("mcap", "mcap file", "mcap message", "mcap storage", "mcap split", "mcap lone"),
    *("ros1", "ros1 lz4", "ros1 bz2"),
]
"""The storage, then the compression or the layout."""


def write_bag(path, entries, kind="sqlite3"):
    """Returns what a user would give to `run`."""
    storage, _, option = kind.partition(" ")
    timed, time = [], 0
    for topic, message in entries:  # recorded in the order given, at their stamps where that order allows
        time = max(time + 1, nanoseconds(message.header.stamp) if hasattr(message, "header") else 0)
        timed.append((topic, time, message))
    if storage == "ros1":
        return _write_ros1(path.with_suffix(".bag"), timed, option)
    if option == "split":
        return _write_split(path, timed, storage)
    file = _write_ros2(path, timed, storage, "none" if option in ("", "lone") else option)
    if option == "lone":
        (path / "metadata.yaml").unlink()
    return file if option == "lone" else path


def _write(writer, timed, store, serialise):
    with writer:
        types = {topic: message.__msgtype__ for topic, _, message in timed}
        connections = {topic: writer.add_connection(topic, types[topic], typestore=store) for topic in types}
        for topic, time, message in timed:
            writer.write(connections[topic], time, serialise(message, types[topic]))


def _write_ros2(path, timed, storage, compression):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
    writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    _write(writer, timed, typestore(), typestore().serialize_cdr)
    return storage_file(path)


def _write_split(path, timed, storage):
    """Eleven parts, so that their names sort wrongly as text, with frames that straddle two."""
    path.mkdir()
    names, ends = [], np.linspace(0, len(timed), 12).astype(int)
    for index, (start, end) in enumerate(pairwise(ends)):
        part = _write_ros2(path / "part", timed[start:end], storage, "none")
        names.append(part.rename(path / f"drive_{index}{part.suffix}").name)
        shutil.rmtree(path / "part")
    facts = {"version": 9, "storage_identifier": storage, "relative_file_paths": names}
    (path / "metadata.yaml").write_text(yaml.safe_dump({"rosbag2_bagfile_information": facts}))
    return path


def _write_ros1(path, timed, compression):
    writer, store = rosbag1.Writer(path), typestore(ros1=True)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(writer.CompressionFormat[compression.upper()])
    _write(writer, timed, store, lambda message, name: store.serialize_ros1(_as_ros1(message), name))
    return path


def _as_ros1(value):
    """ROS 1 has `seq` in its headers, and capitals in CameraInfo and DisparityImage."""
    if isinstance(value, list):
        return list(map(_as_ros1, value))
    if not is_dataclass(value):
        return value
    kind = typestore(ros1=True).types[value.__msgtype__]
    names = [each.name for each in fields(kind) if hasattr(value, each.name.lower()) and each.name[0] != "_"]
    known = {name: _as_ros1(getattr(value, name.lower())) for name in names}
    return kind(**known, **{"seq": 0} if value.__msgtype__.endswith("/Header") else {})


def storage_file(bag):
    """The one file of a bag that has the messages."""
    return next(each for each in bag.iterdir() if each.name != "metadata.yaml") if bag.is_dir() else bag


def tf_static(*transforms):
    message = new_message(topics.TF_TYPE)
    message.transforms = list(transforms)
    return "/tf_static", message


def recorded(recording, names=None, jpeg=False):
    """A recording's entries, on the node's topics unless `names` has others. None leaves a topic out."""
    encoder = Encoder(recording.input, recording.rig, new_message)
    if recording.T_base_camera is not None:
        on_camera = {IMU_FRAME: recording.imu.T_camera_imu} if recording.imu else {}
        yield "/tf_static", encoder.static_transform(recording.T_base_camera, "base_link", on_camera)
    for frame in recording.frames():
        yield from ((f"/{topic}", message) for _, topic, message in encoder.readings(frame))
        for topic, message in encoder.messages(frame).items():
            name = (names or {}).get(topic, f"/{topic}")
            if jpeg and topic in (topics.LEFT, topics.RIGHT):
                data = packed(frame.image if topic == topics.LEFT else frame.right, ".jpg")
                yield f"{name}/compressed", compressed(data, "mono8; jpeg compressed ", header=message.header)
            elif name:
                yield name, message


def noise(number, shape=(48, 64)):
    """An image that says which frame it is, and does not compress."""
    return np.random.default_rng(number).integers(0, 256, shape, np.uint8)


def camera(name, count=3, values=noise, encoding="mono8", frame_id="camera"):
    """A topic of images at 10 Hz."""
    stamps = [(1000 + 100 * number) * MILLISECOND for number in range(count)]
    return [
        (name, image(values(n), encoding, stamp=stamp, frame_id=frame_id)) for n, stamp in enumerate(stamps)
    ]


def depth(name, frame_id="camera", shape=(48, 64)):
    return camera(name, 3, lambda _: np.full(shape, 2000, np.uint16), "16UC1", frame_id)


def stereo(left="/left/image_rect", right="/right/image_rect", infos=None, **options):
    """A pair, with a CameraInfo beside each image unless `infos` names others."""
    infos = [name.rpartition("/")[0] + "/camera_info" for name in (left, right)] if infos is None else infos
    calibrations = [(name, info(baseline)) for name, baseline in zip(infos, (0, 0.5), strict=False)]
    return in_time(calibrations, camera(left, **options), camera(right, **options))


def in_time(*parts):
    return sorted(
        (each for part in parts for each in part), key=lambda each: nanoseconds(each[1].header.stamp)
    )
