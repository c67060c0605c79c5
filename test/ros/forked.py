"""The node's `main` in a process that is forked with its imports done, which are most of a start's time."""

import multiprocessing
import os
import signal
import sys

from mef_odometry.ros.main import main

_server = multiprocessing.get_context("forkserver")
_server.set_forkserver_preload(["test.ros.preloaded", "pytest"])


def _run(arguments, log, environment):
    os.environ.clear()
    os.environ.update(environment)
    with log.open("ab") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    sys.argv = ["mef_odometry_node", *arguments]
    sys.exit(main())


class ForkedNode:
    """Stands in for a Popen, and gets a Ctrl-C when its block ends."""

    def __init__(self, arguments, log, environment=None):
        log.touch()
        self._process = _server.Process(target=_run, args=(arguments, log, os.environ | (environment or {})))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds):
        self._process.join(seconds)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self._process.pid, number)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.send_signal(signal.SIGINT)
        if self.wait(20) is None:
            self._process.kill()
            self._process.join()
