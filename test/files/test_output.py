import errno
import os

import pytest

from mef_odometry.errors import InputError
from mef_odometry.files.output import replacing
from test.files.forms import written


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_only_a_finished_result_replaces_the_file_and_keeps_its_mode(tmp_path):
    path = written(tmp_path / "out.txt", "old")
    path.chmod(0o640)
    with replacing(path) as file:
        file.write("new")
        file.flush()
        assert path.read_text() == "old"
    assert contents(tmp_path) == {"out.txt": "new"}
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("fault", "raised", "beside"),
    [
        (InputError("bad input"), InputError, {}),
        (OSError(errno.ENOSPC, "No space left on device"), InputError, {}),
        (KeyboardInterrupt(), KeyboardInterrupt, {"out.partial.txt": "new"}),
    ],
)
def test_a_fault_leaves_the_old_file(tmp_path, fault, raised, beside):
    path = written(tmp_path / "out.txt", "old")
    with pytest.raises(raised), replacing(path, keep_partial=True) as file:
        file.write("new")
        raise fault
    assert contents(tmp_path) == {"out.txt": "old", **beside}


def test_missing_folders_are_made_and_links_are_followed(tmp_path):
    link, target = tmp_path / "latest.txt", tmp_path / "runs" / "première fois.txt"
    link.symlink_to(target)
    with replacing(link) as file:
        file.write("new")
    assert link.is_symlink()
    assert target.read_text() == "new"


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with replacing(pipe) as file:
            file.write("new")
        assert reader.read() == "new"
    assert pipe.is_fifo()


@pytest.mark.parametrize("name", [".", "file.txt/out.txt", "x" * 300])
def test_a_place_that_cannot_be_written_is_refused_on_entry(tmp_path, name):
    written(tmp_path / "file.txt", "old")
    with pytest.raises(InputError, match="cannot be written"), replacing(tmp_path / name):
        pytest.fail("the work began")
