"""Every kind of bag, whole, gives the same frames."""

import sqlite3
import sys
from contextlib import closing

import numpy as np
import pytest

from mef_odometry.errors import InputError, MefError
from mef_odometry.recordings.bag import is_bag, open_bag
from test.messages.builders import transform
from test.recordings.bag.bags import KINDS, noise, stereo, storage_file, tf_static, write_bag

COUNT = 8
ENTRIES = [
    tf_static(transform("base_link", "camera", (2, 0, 1), (-0.5, 0.5, -0.5, 0.5))),
    *stereo(count=COUNT),
]


def assert_whole(path):
    assert is_bag(path)
    recording = open_bag(path)
    assert (recording.input, recording.length, recording.rig.right.P[0, 3]) == ("stereo", COUNT, -50)
    assert recording.T_base_camera[:3, 3].tolist() == [2, 0, 1]
    frames = list(recording.frames())
    assert [frame.stamp for frame in frames] == pytest.approx(1 + 0.1 * np.arange(COUNT))
    assert np.array_equal(
        [(each.image, each.right) for each in frames], [[noise(n)] * 2 for n in range(COUNT)]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_read_and_left_as_it_was(kind, tmp_path, caplog):
    path = write_bag(tmp_path / "drive", ENTRIES, kind)
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")}
    assert_whole(path)
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*")} == before
    assert not caplog.text


@pytest.mark.parametrize("kind", ["sqlite3 split", "mcap split", "sqlite3 file", "mcap message"])
@pytest.mark.parametrize("metadata", [None, b"", b"\xff\0{[", b"rosbag2_bagfile_information: 3"])
def test_metadata_may_be_gone_or_damaged(kind, metadata, tmp_path):
    path = write_bag(tmp_path / "drive", ENTRIES, kind)
    (path / "metadata.yaml").unlink()
    if metadata is not None:
        (path / "metadata.yaml").write_bytes(metadata)
    assert_whole(path)


@pytest.mark.parametrize("kind", ["sqlite3", "mcap", "ros1", "mcap file"])
@pytest.mark.parametrize("name", ["prüfung à 2", "run #1? 100%41"])
def test_any_path_with_capital_extensions_and_stray_files(kind, name, tmp_path):
    file, folder = storage_file(write_bag(tmp_path / "drive", ENTRIES, kind)), tmp_path / name
    folder.mkdir()
    for stray in (".DS_Store", "Thumbs.db", f"._{file.name}"):
        (folder / stray).write_bytes(b"\0\5")
    assert_whole(file := file.rename(folder / file.name))
    assert_whole(folder)
    assert_whole(file.rename(folder / file.name.upper()))


def test_the_metadata_file_stands_for_its_bag(tmp_path):
    assert_whole(write_bag(tmp_path / "drive", ENTRIES, "mcap split") / "metadata.yaml")


def test_the_parts_of_a_split_ros1_bag_are_read_from_their_folder(tmp_path):
    write_bag(tmp_path / "drive_9", ENTRIES[:10], "ros1")
    write_bag(tmp_path / "drive_10", ENTRIES[10:], "ros1")
    assert_whole(tmp_path)


def test_what_a_killed_recorder_left_in_its_log_is_read(tmp_path):
    file, left = write_bag(tmp_path / "drive", ENTRIES, "sqlite3 lone"), tmp_path / "left"
    left.mkdir()
    with closing(sqlite3.connect(file, isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 6").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 6; VACUUM; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        for each in file.parent.iterdir():
            (left / each.name).write_bytes(each.read_bytes())
    assert (left / "drive.db3-wal").stat().st_size
    assert_whole(left)


def test_a_folder_of_several_bags_is_refused_with_their_names(tmp_path):
    for name in ("monday", "tuesday"):
        write_bag(tmp_path / name, ENTRIES, "ros1")
    with pytest.raises(InputError, match=r"several bags: monday\.bag, tuesday\.bag"):
        open_bag(tmp_path)


def test_without_rosbags_the_command_that_installs_it_is_named(tmp_path, monkeypatch):
    path = write_bag(tmp_path / "drive", ENTRIES)
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(MefError, match='pip install "rosbags'):
        open_bag(path)
