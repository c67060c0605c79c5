"""What differs between the middlewares: the advice to the user, and Fast DDS's profiles."""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

_PROFILE, _OLD_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
_OWN_TRANSPORTS = (_PROFILE, _OLD_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS")
_PROFILE_FILES = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_SHARED_MEMORY = 32 << 20  # bytes: the larger profile's segment, and as much for the other processes


class Advice(NamedTuple):
    """Parts of sentences."""

    large_messages: str
    """What to do when a publisher's messages are lost on the way."""
    discovery: str = "with the same ROS_DOMAIN_ID"
    """How a publisher must be started to be found."""


_ADVICE = {
    "fastrtps": Advice("give the publisher the Fast DDS profile config/fastdds.xml"),
    "cyclonedds": Advice(
        "raise net.core.rmem_max and net.core.rmem_default to 8388608 with sysctl, for Cyclone DDS"
    ),
    "zenoh": Advice(
        "make the publisher reliable with the history keep_all, since Zenoh drops the others' messages "
        "under load",
        "with the same ROS_DOMAIN_ID and RMW_IMPLEMENTATION, and Zenoh's router: "
        "ros2 run rmw_zenoh_cpp rmw_zenohd",
    ),
}


def advice_for(implementation: str) -> Advice:
    """Takes a name such as `rmw_cyclonedds_cpp`."""
    other = Advice(f"give {implementation} larger buffers")
    return next((advice for name, advice in _ADVICE.items() if name in implementation), other)


def advice() -> Advice:
    """For the middleware of this process."""
    from rclpy.utilities import get_rmw_implementation_identifier

    return advice_for(get_rmw_implementation_identifier())


def sender_environment(current: Mapping[str, str], profile: Path) -> dict[str, str]:
    """The variable that gives a process a Fast DDS profile for large images, where that can do no harm."""
    if "fastrtps" not in (current.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return {}
    if any(map(current.get, _OWN_TRANSPORTS)) or any(Path(name).exists() for name in _PROFILE_FILES):
        return {}
    if not Path("/dev/shm").is_dir() or shutil.disk_usage("/dev/shm").free < _SHARED_MEMORY:
        return {}
    # Fast DDS 3 has renamed its library and the variable, and the old name brings a warning.
    folders = filter(None, current.get("LD_LIBRARY_PATH", "").split(os.pathsep))
    renamed = any(any(Path(folder).glob("libfastdds.so*")) for folder in folders)
    return {_PROFILE if renamed else _OLD_PROFILE: str(profile)}


@contextmanager
def packaged_profile(name: str) -> Iterator[None]:
    """The first node that the process makes in this block gets that file of config/."""
    above = Path(__file__).parents  # a checkout, or else the prefix of an installation
    places = [above[2], *(folder / "share" / "mef_odometry" for folder in above)]
    profile = next((file for place in places if (file := place / "config" / name).is_file()), None)
    added = sender_environment(os.environ, profile) if profile else {}
    os.environ.update(added)
    try:
        yield
    finally:
        for variable in added:
            del os.environ[variable]
