"""The calibration of several cameras: which part of it is whose, and where each camera sits."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mef_odometry.arrays import Array
from mef_odometry.errors import CalibrationError, InputError
from mef_odometry.files.names import children, find
from mef_odometry.geometry import se3
from mef_odometry.geometry.rig import Rig
from mef_odometry.recordings.calibration.documents import read_document
from mef_odometry.recordings.calibration.find import calibration_at, find_calibration
from mef_odometry.recordings.calibration.given import GivenCalibration
from mef_odometry.recordings.calibration.imu import FARTHEST, camera_files, image_in_raw, imu_files_in
from mef_odometry.recordings.calibration.kalibr import Chain, is_chain
from mef_odometry.recordings.calibration.read import CalibrationFiles, blaming
from mef_odometry.recordings.calibration.values import transform
from mef_odometry.recordings.names import right_names, words

Part = TypeVar("Part")
Lenses = Mapping[str, Sequence[str]]
"""For each camera, the topics or folders of its one or two lenses."""

MOUNT_FORMATS = "one Kalibr camchain of all cameras, or for each a EuRoC sensor.yaml with T_BS"

_YAML = (".yaml", ".yml")
_MOST_APART = np.radians(15)  # the optical axes of two cameras that were built as a pair

_log = logging.getLogger(__name__)


class MountError(CalibrationError):
    """Nothing says where a camera of a rig sits."""


class RigFiles:
    """The files that the user gave. A chain of all cameras may also lie in one of the folders `beside`."""

    def __init__(self, given: GivenCalibration, beside: Sequence[Path] = ()) -> None:
        self.given = given
        named = [file for path in map(Path, given.paths) for file in _files_at(path)]
        self.of_cameras = camera_files(named)
        self.of_imu = [file for file in named if file not in self.of_cameras]
        chains = [file for file in self.of_cameras if is_chain(_document(file))]
        self.is_chain_given = len(chains) == 1
        if self.is_chain_given:
            self.of_cameras.remove(chains[0])
        else:
            found = [file for folder in beside for file in find_calibration(folder)]
            chains = [file for file in found if is_chain(_document(file))]
        self.chain_file = chains[0] if chains else None
        self.chain = Chain(_document(chains[0])) if chains else None

    def is_pair(self, left: str, right: str, recorded: Sequence[Path] = ()) -> bool:
        """Whether two cameras look one way, side by side. `recorded` are their own files in a folder."""
        owners = _owners(self.of_cameras, {left: [left], right: [right]})
        files = [file for name in (left, right) for file in owners if owners[file] == name] or recorded
        with suppress(InputError):
            rig = self.chain.pair([left, right]) if self.chain else None
            rig = rig or (CalibrationFiles(files).rig() if len(files) == 2 else None)
            if rig and rig.right:
                return bool(rig.left.R[:, 2] @ rig.right.R[:, 2] > np.cos(_MOST_APART))
        return False


class RigCalibration:
    """The files, shared out among the cameras by their names, or else in their order."""

    def __init__(self, files: RigFiles, lenses: Lenses) -> None:
        self._files, self._lenses, self._first = files, lenses, next(iter(lenses))
        self._own = _shared_out(files.of_cameras, lenses)
        with blaming(files.chain_file):
            self._keys = _keys_in(files.chain, lenses) if files.chain else {}

    def of_camera(self, name: str, has_own: bool = False) -> GivenCalibration:
        """If it `has_own` files in the recording, a chain that only lies beside them just places it."""
        files, paths, keys = self._files, self._own.get(name, []), self._keys.get(name, [])
        in_chain = [files.chain.name_of(key) for key in keys] if files.chain else []
        if in_chain and files.chain_file and not paths and (files.is_chain_given or not has_own):
            paths = [files.chain_file]
        baseline = files.given.baseline if self._lenses[name][1:] else None  # --baseline is for the pairs
        return replace(files.given, paths=[*paths, *files.of_imu], baseline=baseline, names_in_chain=in_chain)

    def pose_in_body(self, name: str, recorded: Sequence[Path] = ()) -> Array | None:
        """The raw camera's T_BS, from the user's files or else from the `recorded` ones."""
        for file in (*self._own.get(name, ()), *recorded):
            if "T_BS" in (document := _document(file)):
                with blaming(file):
                    return transform(document, "T_BS")
        return None

    def mount(
        self, name: str, rigs: Mapping[str, Rig | None], recorded: Mapping[str, Sequence[Path]]
    ) -> Array | None:
        """The camera's optical frame in the first one's. None if the files do not place both."""
        both, chain = (self._first, name), self._files.chain
        if chain and all(each in self._keys for each in both):
            with blaming(self._files.chain_file):
                T_first_camera = chain.pose(*(self._keys[each][0] for each in both))
        else:
            T_body_first, T_body_camera = (self.pose_in_body(each, recorded.get(each, ())) for each in both)
            if T_body_first is None or T_body_camera is None:
                return None
            T_first_camera = se3.inverse(T_body_first) @ T_body_camera
        if (distance := np.linalg.norm(T_first_camera[:3, 3])) > 2 * FARTHEST:
            raise MountError(
                f"The calibration puts it {distance:.0f} m from {self._first}. Give its place in metres."
            )
        return se3.inverse(image_in_raw(rigs[self._first])) @ T_first_camera @ image_in_raw(rigs[name])


def _files_at(path: Path) -> list[Path]:
    """The file itself, or a folder's chain, its subfolders' calibrations, or else its YAML files."""
    if not os.path.isdir(path):  # noqa: PTH112, never raises
        return [path]
    vehicle = find(path, "mav0") or path
    own, inside = find_calibration(path), children(vehicle).values()
    found = [file for file in own if is_chain(_document(file))]
    found = found or [file for each in inside if each.is_dir() for file in calibration_at(each)]
    found = found or [file for file in inside if file.suffix.lower() in _YAML] or own
    if not found:
        raise CalibrationError(f"{path} holds no calibration. Give {MOUNT_FORMATS}.")
    return list(dict.fromkeys([*found, *imu_files_in(path)]))


def _document(file: Path) -> dict[Any, Any]:
    """Chains and mounts are YAML. A file of another kind is left to its camera's reader."""
    if file.suffix.lower() not in _YAML:
        with suppress(InputError):
            return read_document(file)
        return {}
    if not (document := read_document(file)):
        raise CalibrationError(f"{file} is empty. Give {MOUNT_FORMATS}.")
    return document


def _shared_out(files: Sequence[Path], lenses: Lenses) -> dict[str, list[Path]]:
    """Files that are left over when each camera has its own are of cameras that are not used."""
    owners = _owners(files, lenses)
    by_name = {name: [file for file in files if owners[file] == name] for name in lenses}
    strays = [file for file in files if not owners[file]]
    if not strays or all(by_name.values()):
        return by_name
    if in_order := _in_order(files, lenses):
        return in_order
    raise CalibrationError(
        f"It is not clear which camera {strays[0]} is of. Put the camera's name into the file's name or its "
        f"folder's, or give a file for each of: {', '.join(_every(lenses))}, in that order."
    )


def _owners(files: Sequence[Path], lenses: Lenses) -> dict[Path, str]:
    """By the part of their paths in which the files differ, and their folders' names."""
    if not files:
        return {}
    common = os.path.commonpath([file.absolute().parent.parent for file in files])
    return {file: _owner(words(os.path.relpath(file, common)), lenses) for file in files}


def _owner(of_file: Sequence[str], lenses: Lenses) -> str:
    """The camera with the longest name that stands in the path. cam1 may be the right lens of cam0."""
    sizes = {}
    for name, own in lenses.items():
        aliases = [each for each in right_names(name) if own[1:] and set(words(each)) <= set(words(own[1]))]
        if any(set(words(alias)) <= set(of_file) for alias in (name, *aliases)):
            sizes[name] = len(words(name))
    longest = [name for name, size in sizes.items() if size == max(sizes.values())]
    return longest[0] if len(longest) == 1 else ""


def _keys_in(chain: Chain, lenses: Lenses) -> dict[str, list[str]]:
    """Which of the chain's cameras each has. One that the chain does not hold is left out."""
    keys = {name: found for name, own in lenses.items() if (found := chain.keys_of(name, own))}
    taken = _every(keys)
    if keys and len(set(taken)) == len(taken):
        return keys
    if in_order := _in_order(chain.keys, lenses):
        return in_order
    raise CalibrationError(
        f"Its {len(chain.keys)} cameras cannot be matched with {', '.join(_every(lenses))}. Set each one's "
        "rostopic to its topic or its folder."
    )


def _in_order(parts: Sequence[Part], lenses: Lenses) -> dict[str, list[Part]]:
    """Empty unless there is one part for each lens."""
    if len(parts) != len(_every(lenses)):
        return {}
    pairs = ", ".join(f"{part} for {lens}" for part, lens in zip(parts, _every(lenses), strict=True))
    _log.info("The calibration does not name the cameras, so it is taken in its order: %s.", pairs)
    remaining = iter(parts)
    return {name: list(islice(remaining, len(own))) for name, own in lenses.items()}


def _every(names: Lenses) -> list[str]:
    return [name for own in names.values() for name in own]
