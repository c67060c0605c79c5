"""Which files a bag consists of, and in what order."""

import logging
import os
import re
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.documents import read_yaml
from mef_odometry.files.names import children, folded

METADATA = "metadata.yaml"
_STORAGE = re.compile(r"(.*)\.(db3|mcap|bag|bag\.active)(\.zstd?)?")

_log = logging.getLogger(__name__)


def is_bag(path: Path) -> bool:
    """Whether it is a bag's file, or a folder that holds such files."""
    if os.path.isdir(path):  # noqa: PTH112, never raises
        return any(map(_STORAGE.fullmatch, children(path)))
    return bool(_STORAGE.fullmatch(folded(path.name))) or folded(path.name) == METADATA


def storage_files(path: Path) -> list[Path]:
    """The parts of a bag, first to last. Their names give the order, so metadata.yaml may be gone."""
    if not os.path.exists(path):  # noqa: PTH110, never raises
        raise InputError(f"{path} does not exist. Check the path.")
    folder = path.parent if folded(path.name) == METADATA else path
    if not folder.is_dir():
        return [path]
    found, parts = children(folder), {}
    for name, file in found.items():
        if match := _STORAGE.fullmatch(name):
            parts[match[1], match[2].partition(".")[0]] = file  # the packed one, if a player left a copy
    if not parts:
        raise InputError(f"{folder} holds no .db3, .mcap or .bag file. Give the bag's own folder.")
    if listed := _listed(found.get(METADATA)):
        if missing := [name for key, name in listed.items() if key not in parts]:
            _log.warning("%s is cut short: it lacks %s. The rest is read.", folder, ", ".join(missing))
        if present := [parts[key] for key in listed if key in parts]:
            return present
    if len({(re.sub(r"\d+", "#", stem), kind) for stem, kind in parts}) > 1:
        names = ", ".join(file.name for file in parts.values())
        raise InputError(f"{folder} holds several bags: {names}. Give one of them.")
    return [parts[key] for key in sorted(parts, key=lambda key: [int(n) for n in re.findall(r"\d+", key[0])])]


def _listed(metadata: Path | None) -> dict[tuple[str, str], str]:
    """The files that metadata.yaml names. Nothing else in it is needed, so a damaged one is passed over."""
    try:
        paths = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"] if metadata else []
        names = [Path(path).name for path in paths]
    except (InputError, LookupError, TypeError):
        return {}
    return {(match[1], match[2]): name for name in names if (match := _STORAGE.fullmatch(folded(name)))}
