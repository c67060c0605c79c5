"""The commands, run within the test's process."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

from mef_odometry.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


def command(*arguments):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(list(map(str, arguments)))
    return Result(status, out.getvalue(), err.getvalue())


def succeeding(*arguments):
    result = command(*arguments)
    assert result.status == 0, result.err
    return result


def refusal(*arguments):
    """The one line that a command ends with on bad input."""
    result = command(*arguments)
    assert result.status == 2, result.err
    last = result.err.splitlines()[-1]
    assert last.startswith("mef-odometry: error: ")
    return last
