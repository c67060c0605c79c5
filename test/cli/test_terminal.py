"""What reaches the terminal, and what happens when the results cannot be written."""

import errno
import io
import os
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pytest

from mef_odometry.cli.main import main
from test.cli.commands import command, refusal
from test.messages.builders import MILLISECOND, cloud, transform
from test.recordings.bag.bags import camera, stereo, tf_static, write_bag

ESCAPES = "\x1b[2J\x9b\u202e"


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("buffering", [1, -1], ids=["while writing", "at the end"])
@pytest.mark.parametrize("name", ["run", "check"])
def test_standard_output_on_a_full_disk(tmp_path, name, buffering):
    bag = write_bag(tmp_path / "a", stereo(), "mcap")
    err = io.StringIO()
    with Path("/dev/full").open("w", buffering) as full, redirect_stdout(full), redirect_stderr(err):
        status = main([name, str(bag)])
    assert status == 2
    assert "error: Standard output cannot be written: No space left" in err.getvalue().splitlines()[-1]


def test_an_output_bag_on_a_full_disk(tmp_path, monkeypatch):
    def failing(number):
        def fail(*_, **__):
            raise OSError(number, os.strerror(number))

        return fail

    bag = write_bag(tmp_path / "a", stereo(), "mcap")
    monkeypatch.setattr("os.rename", failing(errno.EXDEV))  # it is another disk than the temporary folder's
    monkeypatch.setattr("shutil.copyfile", failing(errno.ENOSPC))
    message = refusal("run", bag, "--output-bag", tmp_path / "b")
    assert f"{tmp_path / 'b'} cannot be written: No space left on device. Name" in message
    assert [each.name for each in tmp_path.iterdir()] == ["a"]


@pytest.mark.parametrize("name", ["run", "check"])
def test_control_characters_in_a_bag_s_names_are_shown_as_text(tmp_path, name):
    mount = tf_static(transform("base_link", f"camera{ESCAPES}"))
    pair = stereo(f"/{ESCAPES}/left/image_rect", f"/{ESCAPES}/right/image_rect", frame_id=f"camera{ESCAPES}")
    for folder, entries in ((f"a{ESCAPES}", [mount, *pair]), ("refused", camera(f"/{ESCAPES}"))):
        _, out, err = command(name, write_bag(tmp_path / folder, entries, "mcap"))
        assert not set(out + err) & set("\x1b\x9b\u202e")
        assert r"/\x1b[2J\x9b\u202e" in out + err


@pytest.mark.parametrize("name", ["run", "check"])
def test_the_advice_for_correspondences_is_not_about_images(tmp_path, name):
    points = np.random.default_rng(0).uniform(1, 9, (6, 20, 5))
    entries = [
        ("/correspondences", cloud(each, stamp=(n + 1) * 400 * MILLISECOND)) for n, each in enumerate(points)
    ]
    _, out, err = command(name, write_bag(tmp_path / "a", entries, "mcap"))
    said = " ".join((out + err).split())
    assert "Too few of the given correspondences agree" in said
    assert not [word for word in ("exposure", "focus", "share texture") if word in said]
