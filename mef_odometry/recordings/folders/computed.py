"""Flow and disparity that were computed elsewhere, matched with the images by the numbers in their names."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.names import keys, numbered_files
from mef_odometry.recordings.dense import DEPTH_SUFFIXES, FLOW_SUFFIXES
from mef_odometry.recordings.folders.listing import Entry


def with_disparity(entries: list[Entry], folder: Path) -> list[Entry]:
    """Each disparity is named like its left image, and takes the right image's place."""
    if any(entry.depth for entry in entries):
        raise InputError(
            f"{folder}: the recording has depth images, and no stereo pair. Leave out --disparity."
        )
    files = _named_alike(entries, folder, DEPTH_SUFFIXES)
    return [
        replace(entry, right=None, disparity=file or folder / f"{entry.image.stem}.png")
        for entry, file in zip(entries, files, strict=True)
    ]


def with_flow(entries: list[Entry], folder: Path) -> list[Entry]:
    """Each flow is named like the image that it starts from, and leads to the camera's next image."""
    files = _named_alike(entries, folder, FLOW_SUFFIXES)
    if files[-1] and not files[0]:
        raise InputError(
            f"{folder} has flow for the last image and none for the first. Name each file like the earlier "
            "of its two images."
        )
    result = entries[:1]
    for file, (earlier, entry) in zip(files, pairwise(entries), strict=False):
        expected = file or folder / f"{earlier.image.stem}.flo"
        result.append(entry if entry.after_gap else replace(entry, flow=expected))
    return result


def _named_alike(entries: list[Entry], folder: Path, suffixes: Sequence[str]) -> list[Path | None]:
    files = numbered_files(folder, suffixes)
    by_stem = {path.stem: path for path in files.values()}
    images = [entry.image for entry in entries]
    found = [
        by_stem.get(image.stem) or files.get(key) for image, key in zip(images, keys(images), strict=True)
    ]
    if not any(found):
        raise InputError(
            f"No file in {folder} is numbered like an image, such as {images[0].name}. Rename them."
        )
    return found
