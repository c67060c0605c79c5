"""The entry point: picks the command, and turns the project's errors into a message and a status."""

import argparse
import importlib
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from mef_odometry import __version__
from mef_odometry.cli.console import messages_on_stderr
from mef_odometry.cli.stdout import checked_stdout
from mef_odometry.errors import MefError
from mef_odometry.files.terminal import printable

COMMANDS = {
    "run": "odometry on a folder or a bag, with no ROS",
    "check": "whether a recording or the live topics are set up right",
    "eval": "the errors of a trajectory against the truth",
    "play": "publish a folder or a bag as the node's input",
    "demo": "track a rendered drive, and report on it",
    "tune": "estimate S and Q from a recording",
    "bench": "accuracy, CPU time and memory beside a baseline",
    "paper": "run and draw the paper's experiments",
}
"""Each is a module here, with `add_arguments(parser)` and `execute(args)`. Only one is ever loaded."""

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return the process's status."""
    # The matrices are tiny, so BLAS's threads only spin. This must precede NumPy's import.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        with _terminating_like_ctrl_c(), messages_on_stderr(), checked_stdout():
            status = _execute(list(sys.argv[1:] if argv is None else argv))
    except MefError as error:
        print(f"mef-odometry: error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("mef-odometry: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader has gone, as `head` does
        return BROKEN_PIPE
    return status


@contextmanager
def _terminating_like_ctrl_c() -> Iterator[None]:
    """A `kill`, a `timeout` or a stopped container also keeps the results so far, and ends any children."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _execute(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="mef-odometry", description="Visual odometry with the minimum energy filter on SE(3)."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if argv[:1] == [name]:
            module = importlib.import_module(f"mef_odometry.cli.{name}")
            command.description = module.__doc__
            module.add_arguments(command)
    args = parser.parse_args(argv)
    return int(module.execute(args))
