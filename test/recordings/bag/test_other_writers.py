"""Bags as other recorders and drivers fill them."""

import gzip
import struct
import zlib

import numpy as np
import pytest

from mef_odometry.errors import InputError
from mef_odometry.geometry.plausibility import camera_of
from mef_odometry.messages.fields import read_depth, read_grey
from mef_odometry.messages.stamps import SECOND, nanoseconds
from mef_odometry.recordings.bag import open_bag
from mef_odometry.recordings.bag.library import typestore, zstd
from test.messages.builders import compressed, image, info, texture, transform
from test.recordings.bag.bags import camera, in_time, noise, stereo, tf_static, write_bag

writer = pytest.importorskip("mcap.writer", reason="needs the extra `test`: run `make venv`")

OPTICAL = transform("camera_link", "camera", xyzw=(-0.5, 0.5, -0.5, 0.5))
TILTED = transform("chassis", "camera_link", (2, 0, 1), (0, np.sin(0.087), 0, np.cos(0.087)))
INDEX = writer.IndexType


def on_tf(*transforms):
    return "/tf", tf_static(*transforms)[1]


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
@pytest.mark.parametrize("given", [{"base_frame": "chassis"}, {}], ids=["named", "topmost"])
def test_a_mounting_on_tf_is_that_on_tf_static(tmp_path, caplog, kind, given):
    static = open_bag(write_bag(tmp_path / "a", [tf_static(OPTICAL, TILTED), *stereo()], kind), given=given)
    moving = [on_tf(transform("start", "chassis", (n, 0, 0)), transform("odom", "start")) for n in range(3)]
    entries = [tf_static(OPTICAL), *moving, *stereo(), on_tf(TILTED), on_tf(TILTED)]
    found = open_bag(write_bag(tmp_path / "b", entries, kind), given=given)
    assert np.array_equal(found.T_base_camera, static.T_base_camera)
    assert not caplog.text


def test_a_camera_that_moves_on_the_base_is_named(tmp_path, caplog):
    joint = [on_tf(transform("base_link", "camera_link", (n, 0, 0))) for n in (1, 2)]
    assert (
        open_bag(write_bag(tmp_path / "a", [tf_static(OPTICAL), *joint, *stereo()])).T_base_camera[0, 3] == 1
    )
    assert "moves against base_link, at the frame camera_link" in caplog.text


@pytest.mark.parametrize("name", ["image_rect_raw", "image_raw"])
@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_a_baseline_that_is_only_in_tf(tmp_path, caplog, name, topic):
    sides = [
        [(f"/{side}/camera_info", info()), *camera(f"/{side}/{name}", frame_id=side)]
        for side in ("infra1", "infra2")
    ]
    between = topic, tf_static(transform("infra1", "infra2", (0.05, 0, 0)))[1]
    recording = open_bag(write_bag(tmp_path / "a", [between, *in_time(*sides)]))
    assert (len(list(recording.frames())), camera_of(recording.rig).baseline) == (3, pytest.approx(0.05))
    assert "changes" not in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {"index_types": INDEX.CHUNK},
        {"index_types": INDEX.NONE},
        {"use_chunking": False},
        {"use_statistics": False},
        {"index_types": INDEX.CHUNK, "use_statistics": False},
        {"repeat_channels": False, "repeat_schemas": False},
        {"use_summary_offsets": False, "compression": writer.CompressionType.LZ4},
    ],
    ids=str,
)
@pytest.mark.parametrize("profile", ["ros2", ""])
def test_a_valid_mcap_that_lacks_optional_records(tmp_path, caplog, options, profile):
    with (tmp_path / "a.mcap").open("wb") as file:
        mcap, channels = writer.Writer(file, chunk_size=5000, **options), {}
        mcap.start(profile)
        for topic, message in stereo(count=5):
            name, time = message.__msgtype__, nanoseconds(message.header.stamp) + SECOND
            if topic not in channels:
                schema = mcap.register_schema(
                    name, "ros2msg", typestore().generate_msgdef(name, ros_version=2)[0].encode()
                )
                channels[topic] = mcap.register_channel(topic, "cdr", schema)
            mcap.add_message(channels[topic], time, bytes(typestore().serialize_cdr(message, name)), time)
        mcap.finish()
    frames = list(open_bag(tmp_path / "a.mcap").frames())
    assert np.array_equal([frame.right for frame in frames], [noise(n) for n in range(5)])
    assert not caplog.text


def as_zstd(message, pack, data=None):
    layout = struct.pack(
        "<IIBII", message.height, message.width, message.is_bigendian, message.step, len(message.encoding)
    )
    content = layout + message.encoding.encode() + pack(data or message.data.tobytes())
    return compressed(content, "zstd", header=message.header)


@pytest.mark.parametrize("pack", [gzip.compress, zlib.compress, lambda data: zstd().compress(data)])
def test_the_zstd_image_transport(tmp_path, pack):
    entries = [
        (f"{name}/zstd", as_zstd(m, pack)) if hasattr(m, "step") else (name, m) for name, m in stereo()
    ]
    assert np.array_equal(next(open_bag(write_bag(tmp_path / "a", entries)).frames()).right, noise(0))
    depth = image(texture(np.uint16) // 2, "16UC1", padding=6, big=True)
    assert np.array_equal(read_depth(as_zstd(depth, pack)), read_depth(depth))
    whole = as_zstd(image(noise(0)), pack).data
    for end in (0, 10, 30, 2000):
        with pytest.raises(InputError):
            read_grey(compressed(whole[:end].tobytes(), "zstd"))
