"""A damaged bag gives what it still has, and says so."""

import re
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag import open_bag
from test.messages.builders import MILLISECOND, info
from test.recordings.bag.bags import KINDS, camera, in_time, noise, stereo, storage_file, write_bag

SINGLE_FILE = [kind for kind in KINDS if not kind.endswith(("split", "lone"))]


def large(number):
    return noise(number, (192, 256))


def numbers_of(path, values=noise):
    frames = list(open_bag(path).frames())
    numbers = [round(10 * frame.stamp) - 10 for frame in frames]
    assert all(np.array_equal(each.right, values(n)) for each, n in zip(frames, numbers, strict=True))
    return numbers


@pytest.mark.parametrize("kind", SINGLE_FILE)
def test_a_cut_bag_gives_the_frames_up_to_the_cut(kind, tmp_path, caplog):
    infos = [(f"/{side}/camera_info", info(x, size=(256, 192))) for side, x in (("left", 0), ("right", 0.5))]
    left = camera("/left/image_rect", 20, lambda number: large(number + 100))
    path = write_bag(tmp_path / "drive", in_time(infos, left, camera("/right/image_rect", 20, large)), kind)
    whole = storage_file(path).read_bytes()
    for share in (0.33, 0.8):
        caplog.clear()
        storage_file(path).write_bytes(whole[: int(share * len(whole))])
        numbers = numbers_of(path, large)
        assert numbers == list(range(len(numbers)))
        assert 20 * share - 2.5 < len(numbers) <= 20 * share
        assert re.search(f"is cut short.* {len(numbers)} frames", caplog.text)


@pytest.mark.parametrize("kind", ["mcap", "ros1"])
def test_a_bag_that_lacks_only_its_index_is_whole(kind, tmp_path):
    file = storage_file(write_bag(tmp_path / "drive", stereo(count=8), kind))
    file.write_bytes(file.read_bytes()[:-30])
    assert numbers_of(file) == list(range(8))


def test_a_ros1_bag_that_was_still_being_written_gives_its_open_chunk_too(tmp_path, caplog):
    """Its header names no index yet, and its last chunk has no size."""
    data = bytearray(write_bag(tmp_path / "drive", stereo(count=6), "ros1").read_bytes())
    at = data.index(b"index_pos=") + len("index_pos=")
    data[at : at + 8] = bytes(8)
    at = data.rindex(b"size=") + len("size=")
    end = at + 8 + int.from_bytes(data[at : at + 4], "little")
    data[at : at + 8] = bytes(8)
    (tmp_path / "drive.bag.active").write_bytes(data[:end])
    assert numbers_of(tmp_path / "drive.bag.active") == list(range(6))
    assert "cut short" in caplog.text


def test_a_missing_part_is_named_and_the_rest_is_read(tmp_path, caplog):
    path = write_bag(tmp_path / "drive", stereo(count=10), "mcap split")
    (path / "drive_5.mcap").unlink()
    assert numbers_of(path) == [0, 1, 2, 3, 5, 6, 7, 8, 9]
    assert "it lacks drive_5.mcap" in caplog.text


@pytest.mark.parametrize("name", ["a.db3", "a.mcap", "a.bag", "a.db3.zstd"])
@pytest.mark.parametrize("contents", [b"", b"some text", b"SQLite format 3\0", b"\x28\xb5\x2f\xfd\0"])
def test_a_file_with_no_message_is_refused_by_name(name, contents, tmp_path):
    (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError, match=f"{name} is cut short before its first message, or is no bag"):
        open_bag(tmp_path / name)


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1"])
def test_a_bag_with_nothing_recorded_is_called_empty(kind, tmp_path):
    with pytest.raises(InputError, match="is empty"):
        open_bag(write_bag(tmp_path / "drive", [], kind))


def test_a_broken_image_costs_its_frame_alone(tmp_path, caplog):
    entries = stereo(count=5)
    for _, message in (entries[2], entries[7]):
        message.data = message.data[:100]
    assert numbers_of(write_bag(tmp_path / "drive", entries)) == [1, 3, 4]
    assert "2 frames were skipped. The first: /left/image_rect: The data has 100 bytes" in caplog.text


def test_a_database_with_other_types_in_its_columns_gives_the_rest(tmp_path):
    file = write_bag(tmp_path / "drive", in_time(stereo(), camera("/other")), "sqlite3 lone")
    with closing(sqlite3.connect(file)) as database:
        database.executescript(
            "UPDATE topics SET name = x'00' WHERE name = '/other'; "
            "UPDATE messages SET timestamp = 'late' WHERE id = 10"
        )
    assert numbers_of(file) == [0, 1]


def test_stamps_go_on_where_time_jumps_back(tmp_path, caplog):
    frames = open_bag(write_bag(tmp_path / "drive", stereo(count=5) * 2)).frames()
    assert [frame.stamp for frame in frames] == pytest.approx(1 + 0.1 * np.arange(10))
    assert "Time jumps back after 1.400 s" in caplog.text


def test_stamps_that_never_pair_are_refused_with_their_offset(tmp_path):
    entries = stereo(count=8)
    for _, message in entries[3::2]:
        message.header.stamp.nanosec += 48 * MILLISECOND
    with pytest.raises(InputError, match=r"drive: Nothing pairs.*offset of \+48\.0 ms"):
        open_bag(write_bag(tmp_path / "drive", entries))


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "mcap storage", "sqlite3 file", "ros1", "ros1 lz4"])
def test_any_damage_gives_frames_or_the_projects_error(kind, tmp_path):
    entries = stereo(values=lambda number: noise(number, (4, 4)))
    for _, message in entries[:2]:
        message.width = message.height = 4
    file = storage_file(write_bag(tmp_path / "drive", entries, kind))
    whole = file.read_bytes()
    places = st.sampled_from([at for at, value in enumerate(whole) if value not in b"\0 "])

    @settings(suppress_health_check=[HealthCheck.too_slow])
    @given(st.dictionaries(places, st.integers(0, 255), max_size=6), st.none() | places)
    def check(changes, end):
        damaged = bytearray(whole)
        for at, value in changes.items():
            damaged[at] = value
        file.write_bytes(damaged[:end])
        try:
            assert list(open_bag(file).frames())
        except InputError as error:
            assert str(file) in str(error)

    check()
