"""A folder with a subfolder for each camera, as one recording."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from mef_odometry.errors import InputError
from mef_odometry.files.names import children, find
from mef_odometry.recordings.calibration.rig import MOUNT_FORMATS, MountError, RigCalibration, RigFiles
from mef_odometry.recordings.folders.euroc import list_euroc_cameras
from mef_odometry.recordings.folders.folder import FolderOptions, open_listed
from mef_odometry.recordings.folders.layouts import list_folder
from mef_odometry.recordings.folders.listing import Listing
from mef_odometry.recordings.folders.plain import list_two_folders
from mef_odometry.recordings.names import right_partner
from mef_odometry.recordings.rig import RigRecording, reading_camera


def open_rig_folder(path: Path, options: Mapping[str, FolderOptions]) -> RigRecording:
    """Each camera has its `options` under its name. They share the calibration that the user gave."""
    names, vehicle = list(options), find(path, "mav0") or path
    first = names[0]
    files = RigFiles(options[first].calibration, beside=[path, vehicle])
    folders, listings = {}, {}
    for name in names:
        with reading_camera(name):
            folders[name] = _subfolder(path, vehicle, name)
            partner = right_partner(name, names)
            listings[name] = _listing(folders[name], find(vehicle, partner) if partner else None, files)
    shared = RigCalibration(files, {name: _lenses(name, folders[name], listings[name]) for name in names})
    recorded = {name: _own_files(folders[name], listings[name]) for name in names}

    opened = {}
    for name, own in options.items():
        calibration = shared.of_camera(name, has_own=bool(listings[name].calibration))
        own = replace(own, calibration=calibration, wanted=replace(own.wanted, has_scale=True))
        with reading_camera(name):
            opened[name] = open_listed(folders[name], listings[name], own)
    lead, with_sensors = opened[first]
    T_body_first = shared.pose_in_body(first, recorded[first])
    cameras = {first: with_sensors(lead, T_body_first)}
    mounts, rigs = {}, {name: recording.rig for name, (recording, _) in opened.items()}
    for name in names[1:]:
        recording, _ = opened[name]
        frames = with_sensors(replace(lead, frames=recording.frames), T_body_first).frames
        own_files = (*recording.own_files, *recorded[name], *filter(None, [files.chain_file]))
        cameras[name] = replace(recording, frames=frames, own_files=own_files)
        with reading_camera(name):
            if (mount := shared.mount(name, rigs, recorded)) is None:
                raise MountError(
                    f"Nothing in {path} says where it sits against {first}. Add {MOUNT_FORMATS}. A camchain "
                    "goes beside the subfolders, or to --calibration."
                )
        mounts[name] = mount
    return RigRecording(path.resolve().name, cameras, mounts)


def _subfolder(path: Path, vehicle: Path, name: str) -> Path:
    folder = find(path, name) or find(vehicle, name)
    if not (folder and os.path.isdir(folder)):  # noqa: PTH112, never raises
        inside = ", ".join(each.name for each in children(vehicle).values() if each.is_dir()) or "none"
        raise InputError(
            f"{path} has no subfolder {name}. Give --cameras some of those that it has: {inside}."
        )
    return folder


def _listing(folder: Path, partner: Path | None, files: RigFiles) -> Listing:
    """A camera such as cam0 takes cam1 as its right one, if the calibration shows that they are a pair."""
    sensors = [sensor for each in (folder, partner) if each and (sensor := find(each, "sensor.yaml"))]
    right = partner if partner and files.is_pair(folder.name, partner.name, sensors) else None
    if find(folder, "data.csv") or (find(folder, "data") and find(folder, "sensor.yaml")):
        return list_euroc_cameras(folder, right)
    listing = list_two_folders(folder, right) if right else list_folder(folder)
    is_of_the_rig = listing.calibration == [files.chain_file]
    return replace(listing, calibration=[]) if is_of_the_rig else listing


def _lenses(name: str, folder: Path, listing: Listing) -> list[str]:
    """The folders of its images, as they would be typed from the rig's folder on."""
    if listing.videos:
        return [f"{name}/{video.stem}" for video in listing.videos]
    entry = next((each for each in listing.entries if each.right), listing.entries[0])
    places = [Path(os.path.relpath(image.parent, folder)) for image in (entry.image, entry.right) if image]
    return [os.path.normpath(Path(name, place)).removesuffix("/data") for place in places]


def _own_files(folder: Path, listing: Listing) -> Sequence[Path]:
    """Those that may place the camera. Beside a calibration of any kind, a sensor.yaml needs only T_BS."""
    return [*listing.calibration[:1], *filter(None, [find(folder, "sensor.yaml")])]
