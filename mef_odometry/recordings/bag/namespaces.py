"""Which of a bag's topics belong to which camera of a rig."""

import posixpath
import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import replace

from mef_odometry.errors import InputError
from mef_odometry.recordings.bag.candidates import candidates
from mef_odometry.recordings.bag.contents import Contents
from mef_odometry.settings.odometry import MAX_CAMERAS


def camera_topics(contents: Contents) -> list[str]:
    """All that a camera may have, whether or not they can be read."""
    return [*contents.streams, *contents.infos, *contents.unreadable, *contents.silent]


def topics_of(name: str, topics: Collection[str], cameras: Sequence[str]) -> list[str]:
    """Those below the name. Failing that, those that start with it, or that have it further down."""
    longer = [other for other in cameras if other != name and other.startswith(name)]
    paths = {topic: f"/{topic.strip('/')}/" for topic in topics}
    free = {t: path for t, path in paths.items() if not any(path.startswith(f"/{each}") for each in longer)}
    escaped = re.escape(name)
    for pattern in (f"^/{escaped}/", rf"^/{escaped}(?![a-z\d])", f"/{escaped}/"):
        if found := [topic for topic, path in free.items() if re.search(pattern, path)]:
            return found
    return []


def only(contents: Contents, topics: Collection[str]) -> Contents:
    """With these cameras' topics, and all sensors and transforms."""
    return replace(
        contents,
        streams={name: stream for name, stream in contents.streams.items() if name in topics},
        infos={name: info for name, info in contents.infos.items() if name in topics},
        unreadable={name: why for name, why in contents.unreadable.items() if name in topics},
        silent=[name for name in contents.silent if name in topics],
    )


def rig_option(contents: Contents) -> str:
    """The --cameras that takes all of the bag's cameras. Empty unless it has several."""
    names: list[str] = []
    taken: set[str] = set()
    for input_name in ("stereo", "depth", "disparity", "mono"):
        for candidate in candidates(contents, input_name):
            own = [stream.name for stream in candidate.streams]
            name = _namespace(own)
            if name and taken.isdisjoint(own):
                names.append(name)
                taken.update(own, topics_of(name, contents.streams, ()))
    return shlex.join(["--cameras", *(f"/{name}" for name in names[:MAX_CAMERAS])]) if names[1:] else ""


def no_topics(contents: Contents, name: str) -> InputError:
    there = ", ".join(sorted(contents.streams)) or "none"
    fix = rig_option(contents) or "--cameras the start of each camera's topics"
    return InputError(f"No image topic starts with /{name}. The image topics are: {there}. Give {fix}.")


def _namespace(topics: Sequence[str]) -> str:
    """The one that holds a camera's topics. A pair such as cam0 and cam1 goes by its left camera."""
    folders = [posixpath.dirname(topic.strip("/").removesuffix("/compressed")) for topic in topics]
    common = posixpath.commonpath(folders)
    return common if common and not re.search(r"cam_?\d+$", folders[0]) else folders[0]
