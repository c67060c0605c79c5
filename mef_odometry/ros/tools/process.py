"""The node as a child process that no real robot can hear."""

import atexit
import os
import random
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import IO

from mef_odometry.errors import MefError

NODE_COMMAND = (sys.executable, "-m", "mef_odometry.ros.main")

_GRACE = 20.0  # seconds between Ctrl-C and a kill
_DOMAINS = range(20, 100)  # the ports of those above 101 can collide with ephemeral ones
_FIRST_PORT, _PORTS_PER_DOMAIN = 7400, 250


@cache
def _own_domain() -> int:
    """A domain other than the user's. Its last port stays bound, so that no second run takes it too."""
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    atexit.register(claim.close)
    for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
        if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
            with suppress(OSError):
                claim.bind(("127.0.0.1", _FIRST_PORT + _PORTS_PER_DOMAIN * (domain + 1) - 1))
                return domain
    raise MefError("No ROS domain is free on 127.0.0.1. Check that the loopback interface is up.")


def isolation() -> dict[str, str]:
    """Environment variables that keep ROS on this machine, in a domain that this process keeps for itself."""
    # Zenoh ignores the range of discovery, and its router may lead to a robot.
    is_zenoh = "zenoh" in os.environ.get("RMW_IMPLEMENTATION", "")
    return {
        **({"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"} if is_zenoh else {}),
        "ROS_DOMAIN_ID": str(_own_domain()),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


@contextmanager
def running(
    command: Sequence[str],
    log: IO[bytes],
    environment: Mapping[str, str] | None = None,
    stdin: int = subprocess.DEVNULL,
) -> Iterator["subprocess.Popen[bytes]"]:
    """A process in this one's `isolation`, which gets a Ctrl-C when the block ends."""
    variables = {**os.environ, **isolation(), **(environment or {})}
    process = subprocess.Popen(command, stdin=stdin, stdout=log, stderr=log, env=variables)
    try:
        yield process
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
