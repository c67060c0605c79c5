"""Keeps the demo's messages away from any real robot."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory

from mef_odometry.ros.tools.process import isolation

# A user's DDS profile can name other machines.
_PROFILES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE", "CYCLONEDDS_URI")
_GLOBAL_TOPICS = ("tf", "tf_static", "diagnostics")


@contextmanager
def isolated() -> Iterator[list[str]]:
    """Confines this process and those that it starts to loopback. Yields the ROS arguments for each of them.

    These put every topic into a namespace, in case another program on this machine has the same domain.
    """
    before = dict(os.environ)
    kept = {name: value for name, value in before.items() if name not in _PROFILES}
    remaps = [f"__ns:=/demo_{os.getpid()}", *(f"/{name}:={name}" for name in _GLOBAL_TOPICS)]
    try:
        with TemporaryDirectory() as logs:
            _replace_environment(kept | isolation() | {"ROS_LOG_DIR": logs})
            yield ["--ros-args", *(word for remap in remaps for word in ("--remap", remap))]
    finally:
        _replace_environment(before)


def _replace_environment(environment: Mapping[str, str]) -> None:
    for name in set(os.environ) - set(environment):
        del os.environ[name]
    os.environ.update(environment)
